"""The ``mixedlv`` command: read a table, call the library, print."""

import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from .. import datasets
from .._common.messages import listing
from .._common.writing import check_target, replacing
from .._files.contents.cells import mask_gaps
from .._files.contents.spellings import merging_notes
from .._files.folder import find_pieces, is_parquet
from .._files.reader import read_file, refuse_other_options
from .._files.table import Layout, Table
from .._report.plots.canvas import matplotlib
from .._report.tables.formats import escape_csv, visible
from .advice import one_warning_of_codes, with_flags
from .arguments import parser, settled
from .cluster import connected
from .columns import refuse_too_many, restore_identifiers
from .matrix import build_from_matrix, read_matrix
from .model import build, candidates, design_columns, restore_levels
from .partitions import open_partitions
from .printing import Output, in_flags
from .scores import as_text, check_folder, score_format, write_scores

_OTHER_FORMATS = {".pdf", ".docx", ".png", ".xlsx", ".xls", ".dta", ".sav", ".tsv", ".json"}
_PATIENCE, _ALL_UP_TO = 3, 12  # --factors auto tries every number for up to 12 variables


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            options = parser().parse_args(argv)
            warnings.showwarning = partial(_show_warning, options)
            try:
                _run(settled(options))
            except ValueError as error:
                raise ValueError(with_flags(str(error), options)) from None
            sys.stdout.flush()
    except BrokenPipeError:  # as from `mixedlv ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError) as error:
        of_a_file = (
            isinstance(error, OSError) and error.filename and f"{error.filename}: {error.strerror}."
        )
        _tell("error", of_a_file or error)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def _tell(kind: str, message: object) -> None:
    print(f"mixedlv: {kind}: {visible(' '.join(str(message).split()))}", file=sys.stderr)


def _show_warning(options: Namespace, message: Any, *origin: Any, **more: Any) -> None:
    _tell("warning", with_flags(str(message), options))


@contextmanager
def _opened(options: Namespace) -> Iterator[Table]:
    """Yield the table, and keep any cluster that holds it for as long as it is in use."""
    layout = Layout(**{name: v for name, v in vars(options).items() if name in Layout._fields})
    if not options.dask:
        yield _read(options, layout)
        return
    refuse_other_options(layout, "Parquet")
    pieces, notes = find_pieces(options.file)
    with connected(None if options.dask is True else options.dask, partial(_tell, "note")):
        yield open_partitions(pieces, layout, notes)


def _read(options: Namespace, layout: Layout) -> Table:
    if options.file and options.file.is_dir():
        raise ValueError(
            f"{options.file} is a folder. Add --dask to read its Parquet files as one table, or "
            "name one file."
        )
    if options.file:
        return read_file(options.file, layout)
    frame = getattr(datasets, f"load_{options.dataset}")()
    for name in frame if layout.na else ():
        frame[name] = mask_gaps(frame[name], layout.gap_marks(name))
    return Table(frame)


def _notes_on_reading(table: Table, used: list[str], options: Namespace) -> list[str]:
    """Return what was assumed of the file, and of those columns that the model may use."""
    design = design_columns(options)
    groups = [name for key, name in design.items() if key != "sampling_weights"]
    read = dict.fromkeys([*used, *design.values()])
    return [
        *table.notes,
        *(text for name in read for text in table.remarks.get(name, ())),
        *merging_notes(table, [name for name in used if name not in groups], Layout()),
        *(
            f"{name!r} has {listing(table.alike[name])}, which are read as different labels."
            for name in groups
            if name in table.alike
        ),
    ]


def _run(options: Namespace) -> None:
    _check_outputs(options)
    with _opened(options) as table:
        _analyse(table, options)


def _analyse(table: Table, options: Namespace) -> None:
    restore_levels(table, options)
    matrix = None if options.dask else read_matrix(table, options)
    restore_identifiers(table)
    table.frame.index += 1  # the numbers by which notes and --scores name the rows
    used = candidates(table, options)
    if options.formula is None:
        refuse_too_many(table, used)
    for note in _notes_on_reading(table, used, options):  # first, as they may explain an error
        _tell("note", note)
    with one_warning_of_codes(table, used):
        model, left_out, relabelled = (
            build_from_matrix(matrix, options) if matrix else build(table, options)
        )
    if left_out:
        lines = (f"  {visible(name)}: {visible(reason)}\n" for name, reason in left_out.items())
        print("Columns left out:\n" + "".join(lines), flush=True)
    printed = []
    if options.factors == "auto":
        selection = model.select_n_factors(
            patience=_PATIENCE if len(model.endog_names) > _ALL_UP_TO else None
        )
        results = selection.best
        printed.append(in_flags(selection.summary(), options))
    else:
        results = model.fit()
    codes = []
    for name in (n for n in model.endog_names if n in table.labels and n not in relabelled):
        meanings = ", ".join(f"{code:g} = {label}" for code, label in table.labels[name].items())
        codes.append(f"The codes of {name} are labelled {meanings}.")
    if options.rotate and results.model.n_factors == 1:
        _tell("note", "The model has one factor, which --rotate leaves as it is.")
    output = Output(results, options)
    printed += output.summaries(codes)
    if options.compare:
        printed += _comparisons(results, options)
    if options.methods:
        printed.append(output.methods())
    if options.scores:
        write_scores(output.shown, table, options)
    if options.parameters:
        _write_parameters(results, options.parameters)
    if options.report:
        output.write_report()
    print(*printed, sep="\n\n")


def _comparisons(results: Any, options: Namespace) -> list[str]:
    """Return the comparisons that can be made. It is a mistake to ask only if none can."""
    printed, refusals = [], {}
    for rival, compare in (
        ("quantification", results.compare_quantification),
        ("the other --latent", results.compare_latent),
    ):
        try:
            printed.append(in_flags(compare().summary(), options))
        except ValueError as reason:
            refusals[rival] = str(reason)
    if not printed:
        raise ValueError(" ".join(refusals.values()))
    for rival, text in refusals.items():
        _tell("note", f"No comparison was made with {rival}. {with_flags(text, options)}")
    return printed


def _check_outputs(options: Namespace) -> None:
    """Fail before the fit, not after it."""
    taken = [options.file] if options.file else []
    others = options.report, options.parameters
    for path, suffix in (
        (options.report, ".html"),
        (options.scores, ".csv"),
        (options.parameters, ".csv"),
    ):
        if path is None:
            continue
        if options.dask and path is options.scores:
            check_folder(path, options.file)
            if any(other.resolve().is_relative_to(path.resolve()) for other in others if other):
                raise ValueError(f"{path} is for the scores alone. Put the other output elsewhere.")
        elif check_target(path).is_file() and options.dask and is_parquet(path.expanduser()):
            raise ValueError(
                f"{path} is a Parquet file and would be overwritten. Rename the output."
            )
        if path is options.scores:
            suffix = f".{score_format(options)}"
        if path.suffix.lower() in _OTHER_FORMATS:
            raise ValueError(
                f"{path} would be written as {suffix[1:].upper()}. End its name in {suffix}."
            )
        if any(path.resolve() == other.resolve() for other in taken):
            raise ValueError(
                f"{path} is given twice and would be overwritten. Choose another name."
            )
        taken.append(path)
    if options.report:
        matplotlib("figure")


def _write_parameters(results: Any, path: Path) -> None:
    table = results.parameter_table()
    for names in ("lhs", "rhs", "label"):
        table[names] = table[names].map(escape_csv)
    if "group" in table:
        table["group"] = table["group"].map(as_text)
    with replacing(path) as stream:
        stream.write(table.to_csv(index=False, lineterminator="\n").encode())
