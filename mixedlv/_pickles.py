"""Pickles name a class by its module. This keeps the names in released ones valid."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from ._models.public import ConfirmatoryFactor, MixedFactor, MixedFactorResults, QuantifiedFactor
from ._results.distribution import GaussianGrassmann

_MOVED = {  # a released name, and the module that has it now
    "_core.refine.Estimate": "_core.search.refine",
    "_data.examples.load_hiv_protease": "datasets",
    "_data.examples.load_lsat7": "datasets",
    "_data.examples.load_nhefs": "datasets",
    "_data.examples.load_pbc": "datasets",
    "_data.synthetic.make_dichotomized_gaussian": "datasets",
    "_inference.bootstrap.BootstrapResults": "_results.bootstrap",
    "_inference.likelihood_ratio.EqualCommunalitiesTest": "_results.equal_communalities",
    "_inference.quantification.QuantificationComparison": "_results.quantification",
    "_inference.selection.FactorSelection": "_results.selection",
}
_CACHES = (  # these were pickled only as cached values, which `OnlyFields` throws away
    "_core.likelihood._Gaps",
    "_core.likelihood._Mixture",
    "_core.likelihood.Conditioner",
    "_core.likelihood.Posterior",
    "_core.objective.Objective",
    "_core.objective.Units",
    "_core.parameters.Shape",
)


class _Discarded:
    def __new__(cls, *fields: Any) -> "_Discarded":
        return super().__new__(cls)


def _alias(old: str, target: Any) -> None:
    module, _, name = f"{__package__}.{old}".rpartition(".")
    # All our modules are imported by now, so one that is not there is one that has gone.
    setattr(sys.modules.setdefault(module, ModuleType(module)), name, target)


def keep_old_ones_loading() -> None:
    for public in (
        GaussianGrassmann,
        ConfirmatoryFactor,
        MixedFactor,
        QuantifiedFactor,
        MixedFactorResults,
    ):
        public.__module__ = __package__  # the one module that is promised to stay
    for old, home in _MOVED.items():
        _alias(old, getattr(import_module(f"{__package__}.{home}"), old.rpartition(".")[2]))
    for old in _CACHES:
        _alias(old, _Discarded)
