"""Example data. The ``README.md`` beside the tables gives each one's source, credit and terms."""

from ._examples import load_bfi, load_hiv_protease, load_lsat7, load_nhefs, load_pbc
from ._synthetic import make_dichotomized_gaussian

__all__ = [
    "load_bfi",
    "load_hiv_protease",
    "load_lsat7",
    "load_nhefs",
    "load_pbc",
    "make_dichotomized_gaussian",
]
