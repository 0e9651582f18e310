"""``--scores``: each row's number, identifiers, scores and errors, in a file or a folder."""

import io
import re
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._common.extras import need
from .._common.runtime import Runtime
from .._common.writing import replacing, replacing_folder
from .._data.columns.coding import lookup
from .._data.formulas.covariates import lacks_covariate
from .._data.formulas.design import read_indicator
from .._data.sources.survey_design import group_codes
from .._files.contents.numerals import is_number
from .._files.folder import PARQUET_SUFFIXES
from .._files.table import Table
from .._report.tables.formats import escape_csv
from .._results.fit.row_model import RowModel
from .columns import identifiers

_OWN_PART = re.compile(r"scores-[0-9]+\.(csv|parquet)")


def as_text(identifier: Any) -> str:
    text = str(identifier)
    escaped = escape_csv(text)
    return text if escaped == text or is_number(text) else escaped


def score_format(options: Namespace) -> str:
    """Return the format that the name implies; or else CSV for a file, and Parquet for a folder."""
    suffix = options.scores.suffix.lower()
    if suffix in PARQUET_SUFFIXES or (options.dask and suffix != ".csv"):
        need("pyarrow.parquet", "parquet", "Writing Parquet files")
        return "parquet"
    return "csv"


def check_folder(path: Path, source: Path) -> None:
    """Refuse a folder of scores that would spoil the input, or replace anything but scores."""
    target, source = path.expanduser().resolve(), source.resolve()
    if target.is_relative_to(source) or source.is_relative_to(target):
        raise ValueError(
            f"The scores in {path} would overwrite the data or be taken for them. Choose a "
            "folder apart from the data."
        )
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist.")
    if target.is_dir():
        for other in target.iterdir():
            if not (_OWN_PART.fullmatch(other.name) and other.is_file()):
                raise ValueError(
                    f"{path} would be replaced, but holds {other.name!r}, which is no file of "
                    "scores. Choose another name."
                )
    elif target.exists() and not target.is_file():
        raise ValueError(f"With --dask the scores are a folder, which {path} cannot be.")


def _encoded(labels: pd.DataFrame, scores: pd.DataFrame, kind: str) -> bytes:
    """Return a file with a line for each row of ``labels``, which may lack its scores."""
    scores = scores.reindex(labels.index)
    if kind == "csv":
        labels = labels.astype(object).map(as_text, na_action="ignore").rename(columns=escape_csv)
        lines = pd.concat([labels, scores], axis=1)
        return lines.to_csv(index_label="row", lineterminator="\n").encode()
    names = ["row", *scores]
    for name in labels:  # Parquet's columns must differ, so an identifier gives way
        while name in names:
            name += "_"
        names.insert(-scores.shape[1], name)
    lines = pd.concat([labels.index.to_series(), labels, scores], axis=1).set_axis(names, axis=1)
    lines.to_parquet(buffer := io.BytesIO(), index=False)
    return buffer.getvalue()


def _label_types(labels: pd.DataFrame) -> dict[str, Any]:
    dtypes = labels.convert_dtypes().dtypes
    return {name: "string" if dtype.kind == "O" else dtype for name, dtype in dtypes.items()}


def write_scores(results: Any, table: Table, options: Namespace) -> None:
    labels = table.as_labels()[identifiers(table)]
    if table.partitions is not None:
        model, drop = results._scoring_model(), options.missing == "drop"
        return _write_parts(model, drop, table.partitions, _label_types(labels), options)
    scores = results.factor_scores().join(results.factor_scores_bse().add_suffix("_se"))
    with replacing(options.scores) as stream:
        stream.write(_encoded(labels.astype(_label_types(labels)), scores, score_format(options)))


def _write_parts(
    model: RowModel, drop: bool, data: Any, types: dict[str, Any], options: Namespace
) -> None:
    """Write each partition's file as it arrives, so the workers need not see the folder."""
    from dask import delayed
    from distributed import as_completed, get_client

    kind = score_format(options)
    task = delayed(partial(_of_partition, model, drop, types, kind))
    parts = data[[name for name in data.columns if name in {*types, *model.inputs}]].to_delayed()
    numbers = {part: i for i, part in enumerate(get_client().compute([task(p) for p in parts]))}
    digits = max(5, len(str(len(parts))))
    with (
        replacing_folder(options.scores) as folder,
        Runtime(progress=None).bar("Scoring", "partitions", len(parts)) as advance,
    ):
        for part in as_completed(list(numbers)):
            with replacing(folder / f"scores-{numbers.pop(part):0{digits}}.{kind}") as stream:
                stream.write(part.result())
            part.release()
            advance(1)


def _of_partition(
    model: RowModel, drop: bool, types: dict[str, Any], kind: str, frame: pd.DataFrame
) -> bytes:
    names = model.factors[0].names
    scores = model.scores(model.code(frame[_were_kept(model, drop, frame)]))
    scores.columns = [*names, *(f"{name}_se" for name in names)]
    try:
        labels = frame[list(types)].astype(types)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The identifiers differ in type between the files ({error}).") from None
    return _encoded(labels, scores, kind)


def _were_kept(model: RowModel, drop: bool, frame: pd.DataFrame) -> Any:
    """Flag the training rows that the fit kept. It lacks a level only if it left those rows out."""
    design = model.design
    covariates = design.covariates.read(frame)
    lost = lacks_covariate(covariates, len(frame)) | design.covariates.has_new_level(covariates)
    for term, variable in zip(design.terms, design.variables, strict=True):
        codes, misfits = lookup(variable, read_indicator(term.evaluate(frame), term.name))
        lost |= np.isnan(codes) if drop else misfits
    if model.groups is not None:
        codes, labels = group_codes(frame[model.groups.name])
        lost |= ~np.array([*map(model.groups.has, labels.tolist()), False])[codes]
    return ~lost
