"""The library's advice, which is written for scripts, in the command's own terms."""

import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from .._common.messages import listing
from .._data.formulas.parsing import parse_literal
from .._data.inspection.ratings import STRAY_REMEDY
from .._files.contents.nonresponse import code_warning, labelled_codes
from .._files.table import Layout, Table
from .._report.fit_assessment import TOO_SLOW
from .._report.influence_notes import EVERY_ROW, ROBUST_ERRORS
from .._warnings import warn

_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""  # as repr writes it
_DROP = re.compile(rf"data\.drop\(columns=(\[{_TEXT}(?:, {_TEXT})*\])\)")
_NAN_REMEDY = "If it is a code, replace it with NaN."
_IN_FLAGS = {
    EVERY_ROW: " Rows are numbered as in --scores: the first row of data is 1.",
    ROBUST_ERRORS: "",
    "Take np.log": "In --formula, take np.log",
    _NAN_REMEDY: "If it is a code, give it to --na.",
    "replace it with NaN if it marks a gap": "give it to --na if it marks a gap",
    "Replace that text with NaN if it marks a gap": "Give that text to --na if it marks a gap",
    "set those cells to NaN": "give it to --na",
    "Correct those values or set them to NaN": "Correct those values or give them to --na",
    "set those inputs to NaN": "give those inputs to --na",
    'pooling_sd belongs to communalities="pooled"': "--pooling-sd needs --communalities pooled",
    "pooling_sd must be a number": "--pooling-sd must be a number",
    'limits are communalities="equal" and "free"': "limits are --communalities equal and free",
    "Use a larger pooling_sd": "Use a larger --pooling-sd",
    "Use a smaller pooling_sd": "Use a smaller --pooling-sd",
    'Use communalities="pooled", which keeps them finite, or "equal"': (
        "Use --communalities pooled, which keeps them finite, or equal"
    ),
    'Use communalities="pooled"': "Use --communalities pooled",
    'use communalities="equal"': "use --communalities equal",
    'latent="normal"': "--latent normal",
    'latent="grassmann"': "--latent grassmann",
    'link="probit"': "--link probit",
    "compare_latent() tests": "--compare tests",
    "orthogonal=True": "--orthogonal",
    'invariance="scalar" without it in partial': "--invariance scalar without it in --partial",
    'invariance="strict" without it in partial': "--invariance strict without it in --partial",
    "partial has ": "--partial has ",
    "partial= frees": "--partial frees",
    "The scalar fit's dif() finds": "The section on biased items finds",
    "groups cannot go with communalities=": "--groups cannot go with --communalities ",
    "are in parameter_table()": "are written by --parameters",
    "std_lv=True": "--std-lv",
    "std_lv=False": "--no-std-lv",
    "is in covariates=": "is in --covariates",
    'communalities="equal" cannot': "--communalities equal cannot",
    'Use communalities="free"': "Use --communalities free",
    "but moments have none": "but a matrix has none",
    'use single_cluster="center"': "use --single-cluster center",
    "pass them all and choose with subset=, or give the others": "put them back with",
    'Use communalities="equal"': "Use --communalities equal",
    "its own order with ordinal=": "its own order with --ordinal NAME=LOWEST,...,HIGHEST",
    "which levels= lacks": "which --levels lacks",
    "add it to levels=": "add it to --levels",
    "in levels=": "in --levels",
    "from levels=": "from --levels",
    "levels= must": "--levels must",
    "given for 'levels='": "given to --levels",
    "in nominal=": "in --nominal",
    "that column first, as in data.assign(...)": "that column first, and store it in the files",
    "Fit a sample of it as a pandas DataFrame": "Fit one of the files without --dask",
    "cov is not": "The matrix is not",
    ", use the standardized solution": ", use --standardize",
    TOO_SLOW: TOO_SLOW.replace("fit_indices()", "--fit-indices"),
    "group(label).summary(compact=True)": "the output of --standardize, without --compact",
    'standardize().rotate("oblimin")': "--standardize --rotate oblimin",
    "standardize() before rotating": "add --standardize",
}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_STRAYS = re.compile(rf"({_TEXT}) has ({_NUMBER}(?:(?:, | and ){_NUMBER})*)")
_CODES = re.compile(rf"({_TEXT}) has ((?:-?[\d.]+(?:, | and )?)+) in [\d,]+ rows?, ")
_MORE_CODES = re.compile(rf"there are such values in ((?:{_TEXT}(?:, | and )?)+)")


def with_flags(message: str, options: Namespace) -> str:
    """Return a message with flags in place of the library's remedies."""

    def flag(found: re.Match[str]) -> str:
        names = parse_literal(found[1])
        declared = [
            f"--{scale}"
            for scale in ("ordinal", "nominal")
            if any(item.partition("=")[0] in names for item in getattr(options, scale))
        ]
        if options.columns:
            return f"remove {shlex.join(names)} from {' and '.join(['--columns', *declared])}"
        # A second --exclude would replace the first.
        line = shlex.join(["--exclude", *options.exclude, *names])
        return f"{line} (and not in {' or '.join(declared)})" if declared else line

    message = _with_na(message)
    for remedy, in_flags in _IN_FLAGS.items():
        message = message.replace(remedy, in_flags)
    return _DROP.sub(flag, message)


def _with_na(message: str) -> str:
    """Spell out the ``--na`` that makes gaps of the stray values among ratings."""
    if STRAY_REMEDY not in message:
        return message
    marks = [
        f"{parse_literal(name)}={value}"
        for name, values in _STRAYS.findall(message)
        for value in re.split(", | and ", values)
    ]
    remedy = f"give {shlex.join(['--na', *marks])}"
    if re.search(r"\d and \d+ more", message):  # too many to list
        remedy = "give each to --na as NAME=VALUE, or empty those cells"
    return message.replace("set it to NaN", remedy)


@contextmanager
def one_warning_of_codes(table: Table, used: Collection[str]) -> Iterator[None]:
    """Join the library's warning about codes for "no answer" to what the file's labels show."""
    suspects = {name: set(own) for name, own in labelled_codes(table).items() if name in used}
    others: list[str] = []
    show = warnings.showwarning

    def collect(message: Warning | str, *origin: Any, **more: Any) -> None:
        text = str(message)
        found = _CODES.findall(text) if text.endswith(_NAN_REMEDY) else []
        if not found:
            return show(message, *origin, **more)
        for name, codes in found:
            own = suspects.setdefault(parse_literal(name), set())
            own.update(map(float, re.split(", | and ", codes)))
        # Past the first few, the library names columns only; they mostly share the same codes.
        known = set().union(*suspects.values())
        for name in map(parse_literal, re.findall(_TEXT, "".join(_MORE_CODES.findall(text)))):
            cells = pd.to_numeric(table.frame[name], errors="coerce")
            if ends := known & {cells.min(), cells.max()}:
                suspects.setdefault(name, set()).update(map(float, ends))
            elif name not in suspects:
                others.append(name)

    warnings.showwarning = collect
    try:
        yield
    finally:  # also before an error, which a code may have caused
        warnings.showwarning = show
        if suspects:
            more = f" There are other such values in {listing(others, len(others))}."
            warn(code_warning(table, suspects, Layout()) + (more if others else ""), UserWarning)
