"""The command's flags."""

import argparse
import re
from pathlib import Path
from typing import NoReturn

from .._core.kinds import LINKS
from .._data.formulas.statements import has_lines
from .._inference.groups.invariance import DEFAULT_INVARIANCE, LEVELS
from .._inference.model.factor_distributions import (
    DEFAULT_COMMUNALITIES,
    DEFAULT_LATENT,
    read_latent,
)
from .._inference.model.problem import STRUCTURES, read_pooling_sd
from .._inference.solutions.rotation import METHODS
from .._version import __version__
from .scales import read_levels


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "FILE --dataset is required" in message:
            message = "name a FILE, before any flag that takes a list, or else a --dataset"
        raise ValueError(f"{message[0].upper()}{message[1:]}. See mixedlv --help.")


def _factors(text: str) -> int | str:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"give a whole number from 1 up, or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _nobs(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 3):
        raise argparse.ArgumentTypeError(f"give a whole number from 3 up, not {text!r}")
    return int(text)


def _address(text: str) -> str:
    if not re.fullmatch(r"\w+://\S+|[^\s/]+:[0-9]{1,5}", text):
        raise argparse.ArgumentTypeError(
            f"give a scheduler's address, such as tcp://host:8786, or nothing, not {text!r}. Name "
            "the FILE before --dask"
        )
    return text


def parser() -> argparse.ArgumentParser:
    """Return the parser. Flags may not be abbreviated, so that adding one breaks nobody."""
    top = _Parser(
        prog="mixedlv",
        description="Factor analysis of a file's continuous, binary, ordinal and nominal columns.",
        epilog="Exit status: 0 after a fit, even one with warnings; 2 for a mistake in the input.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"mixedlv {__version__}")
    source = top.add_mutually_exclusive_group(required=True).add_argument
    source(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="CSV, TSV, Excel, Stata, SPSS, SAS .xpt, Parquet or Feather; with --dask, a folder of "
        "Parquet files",
    )
    source("--dataset", choices=["pbc", "nhefs", "lsat7", "bfi"], help="a bundled table")

    model = top.add_argument_group("model")
    chosen = model.add_mutually_exclusive_group().add_argument
    chosen(
        "--formula",
        metavar="F",
        help='such as "np.log(a) + b + c ~ age", or confirmatory: "f =~ a + b + c; g =~ d + e"',
    )
    chosen(
        "--columns", nargs="+", metavar="NAME", help="the indicators (default: all usable columns)"
    )
    chosen("--exclude", nargs="+", metavar="NAME", default=[], help="all usable columns but these")
    add = model.add_argument
    for flag, text in (
        (
            "--ordinal",
            'ordered indicators: names, "health=poor,fair,good" to give the order, or '
            "auto for whole numbers with 3 to 11 levels",
        ),
        ("--nominal", "unordered indicators"),
    ):
        add(flag, nargs="+", action="extend", default=[], metavar="NAME", help=text)
    add(
        "--levels",
        nargs="+",
        metavar="LEVEL",
        help="one order, lowest first, for every column whose values all lie in it",
    )
    add(
        "--nobs",
        type=_nobs,
        metavar="N",
        help="if the file is a correlation or covariance matrix: its number of observations",
    )
    add(
        "--factors",
        type=_factors,
        metavar="K|auto",
        help="auto chooses by BIC (default: 1)",
    )
    add("--covariates", metavar="F", help='with =~ lines: such as "age + C(site)"')
    add("--orthogonal", action="store_true", help="with =~ lines: uncorrelated factors")
    add(
        "--std-lv",
        action=argparse.BooleanOptionalAction,
        help="with =~ lines: fix each factor's variance at 1, or with --no-std-lv its first "
        "loading (without either: the variance, unless a loading has a label, a value or NA)",
    )
    add(
        "--latent",
        choices=list(DEFAULT_COMMUNALITIES),
        default=DEFAULT_LATENT,
        help=f"the factors' distribution (default: {DEFAULT_LATENT}, the paper's)",
    )
    add(
        "--link",
        choices=list(LINKS),
        default="logit",
        help="of binary and ordinal indicators; probit needs --latent normal (default: logit)",
    )
    add(
        "--communalities",
        choices=list(STRUCTURES),
        help="(default: equal; with =~ lines or --latent normal, free)",
    )
    add(
        "--pooling-sd",
        type=float,
        metavar="SD",
        help="how far pooled communalities may differ (default: 0.5)",
    )
    add("--missing", choices=["fiml", "drop", "raise"], default="fiml", help="(default: fiml)")

    add = top.add_argument_group("groups, with =~ lines").add_argument
    add("--groups", metavar="NAME", help="the column of the groups to compare")
    add(
        "--invariance",
        choices=list(LEVELS),
        help=f"what the groups share (default: {DEFAULT_INVARIANCE})",
    )
    add(
        "--partial",
        nargs="+",
        action="extend",
        metavar="NAME",
        help='what they do not share after all: variables, or parameters such as "x3~1"',
    )

    add = top.add_argument_group("survey design").add_argument
    add("--sampling-weights", metavar="NAME", help="the column of weights, on any scale")
    add("--strata", metavar="NAME", help="the column of strata")
    add("--clusters", metavar="NAME", help="the column of primary sampling units")
    add(
        "--single-cluster",
        choices=["raise", "center"],
        default="raise",
        help="what to do with a stratum that has one cluster (default: raise)",
    )

    add = top.add_argument_group("output").add_argument
    add(
        "--compact",
        action="store_true",
        help="print the standardized solution as one table, in place of every estimate; implies "
        "--standardize",
    )
    add("--standardize", action="store_true", help="also print loadings that are correlations")
    add(
        "--rotate",
        choices=list(METHODS),
        metavar="METHOD",
        help=f"also print the rotated solution: {', '.join(METHODS)}",
    )
    add(
        "--compare",
        action="store_true",
        help="also test the model against quantification, and against the other --latent",
    )
    add(
        "--fit-indices",
        action=argparse.BooleanOptionalAction,
        help="compute the fit indices however long they take, or skip them (without either: if "
        "they take not much longer than the fit)",
    )
    add(
        "--no-reliability",
        dest="reliability",
        action="store_false",
        help="skip alpha, omega and the scores' reliability",
    )
    add("--methods", action="store_true", help="also print a methods paragraph for a paper")
    add("--report", type=Path, metavar="OUT.html", help="write a page with tables and plots")
    add(
        "--scores",
        type=Path,
        metavar="OUT.csv",
        help="write each row's factor scores, as CSV or .parquet; with --dask, into a folder",
    )
    add(
        "--parameters",
        type=Path,
        metavar="OUT.csv",
        help="with =~ lines: write the parameter table",
    )

    top.add_argument_group("tables too large for memory").add_argument(
        "--dask",
        nargs="?",
        const=True,
        type=_address,
        metavar="ADDRESS",
        help="work on Parquet files a partition at a time, on the scheduler at this address or "
        "else on this computer's cores",
    )

    add = top.add_argument_group("reading the file, where it is ambiguous").add_argument
    add("--encoding", metavar="NAME", help="such as utf-8, cp1252, cp1251 or gbk")
    add("--delimiter", metavar="CHAR", help="a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", metavar="NAME", help="of an Excel workbook, or a SAS file's data set")
    add("--header-row", type=int, metavar="N", help="the line with the names; 0 if there is none")
    add("--last-row", type=int, metavar="N", help="the last line of data")
    add(
        "--na",
        nargs="+",
        action="extend",
        default=[],
        metavar="TEXT",
        help="further marks for a gap; NAME=TEXT holds for one column",
    )
    return top


def settled(options: argparse.Namespace) -> argparse.Namespace:
    """Fill in defaults, and refuse flags that contradict each other, before reading the file."""
    if has_lines(options.formula):
        for flag in ("factors", "rotate"):
            if getattr(options, flag):
                raise ValueError(f"The formula's =~ lines fix the factors. Leave out --{flag}.")
        options.communalities = options.communalities or "free"
    else:
        for flag, is_given in (
            ("--orthogonal", options.orthogonal),
            ("--std-lv", options.std_lv),
            ("--no-std-lv", options.std_lv is False),
            ("--parameters", options.parameters),
            ("--groups", options.groups is not None),
        ):
            if is_given:
                raise ValueError(f"{flag} needs a --formula of =~ lines. Leave it out.")
        if options.covariates is not None:
            raise ValueError(
                '--covariates needs a --formula of =~ lines. Otherwise write "a + b + c ~ age".'
            )
        options.communalities = options.communalities or DEFAULT_COMMUNALITIES[options.latent]
        options.factors = options.factors or 1
    if options.groups is None and (options.invariance or options.partial):
        raise ValueError("--invariance and --partial say what groups share. Give --groups too.")
    if options.groups is not None and options.compare:
        raise ValueError("--compare is for a model of one group. Leave out it or --groups.")
    if options.dask and options.dataset:
        raise ValueError("--dask reads Parquet files, and a --dataset is small. Leave out --dask.")
    if options.dask and options.nobs:
        raise ValueError("--nobs is for a matrix, and --dask for rows. Leave out one of them.")
    options.standardize = options.standardize or options.compact
    options.levels = options.levels and read_levels(options.levels)
    read_latent(options.latent, options.link)
    read_pooling_sd(options.communalities, options.pooling_sd)
    return options
