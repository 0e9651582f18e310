"""The results object."""

from typing import TYPE_CHECKING, Any

from patsy import EvalEnvironment

from .._data.messages import level
from .._inference.fit import Fit, Settings
from .._inference.quantification import QuantificationComparison
from .._inference.runtime import Runtime
from .._report.fit_summary import summarise
from .._report.summary import Summary
from .._storage.plain import read_archive, write_archive
from .._storage.state import fit_from_state, to_state
from .estimates import EstimateTables
from .parameters import ParameterResults
from .rows import RowOutput

if TYPE_CHECKING:
    from .._model import FactorModel


class MixedFactorResults(EstimateTables, RowOutput, ParameterResults):
    """A fitted `MixedFactor` or `QuantifiedFactor`, as returned by ``fit``.

    It is read-only, and each table is a fresh pandas object that lists the variables in the order
    written. The loadings are in identified form: their columns are orthogonal, in falling order of
    size, each with a positive sum.

    Attributes
    ----------
    model : MixedFactor or QuantifiedFactor
    """

    model: "FactorModel"

    def __init__(self, model: "FactorModel", fit: Fit) -> None:
        self.__dict__.update(model=model, _fit=fit)

    @classmethod
    def _wrap(cls, fit: Fit) -> "MixedFactorResults":
        from .._model import model_of

        return cls(model_of(fit.problem), fit)

    def __repr__(self) -> str:
        problem = self._fit.problem
        return (
            f"<MixedFactorResults: {type(self.model).__name__}, n_factors={problem.n_factors}, "
            f"nobs={self.nobs}, llf={self.llf:.3f}, converged={self.converged}>"
        )

    def summary(
        self,
        *,
        alpha: float = 0.05,
        title: str | None = None,
        sort: bool = False,
        threshold: float | None = None,
    ) -> Summary:
        """Return the estimates as tables, with notes on the data and on anything doubtful.

        Parameters
        ----------
        alpha : float
            One less the intervals' coverage.
        title : str, optional
        sort : bool
            Group the loadings by each variable's main factor, largest first.
        threshold : float, optional
            Leave out loadings smaller than this in size.
        """
        return summarise(self, title, level(alpha), sort, threshold)

    def compare_quantification(
        self, alpha: float = 0.05, *, n_jobs: int | None = 1, progress: bool | None = None
    ) -> QuantificationComparison:
        """Test this model against treating the 0/1 variables as Gaussian.

        Parameters
        ----------
        alpha : float
            The level at which one model is preferred.
        n_jobs, progress
            As in `MixedFactor.fit`.
        """
        return QuantificationComparison(self, alpha, Settings(runtime=Runtime(n_jobs, progress)))

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the results to a file that every later release can open.

        Parameters
        ----------
        fname : path or binary file
        remove_data : bool
            Leave the rows out of the file. This object keeps them.
        """
        fit = self._fit.without_data() if remove_data else self._fit
        write_archive(to_state(fit.problem, fit), fname)

    @classmethod
    def load(cls, fname: Any) -> "MixedFactorResults":
        """Read results written by `save`.

        The file holds the formula, which is code: open only files that you trust. A function in
        the formula that cannot be imported, such as a lambda, is taken from the caller's scope.

        Parameters
        ----------
        fname : path or binary file
        """
        return cls._wrap(fit_from_state(read_archive(fname), EvalEnvironment.capture(1).namespace))

    def remove_data(self) -> None:
        """Drop the training data from these results, in place.

        Estimates, Wald tests, ``summary()`` and everything on new rows keep working.
        """
        self.__dict__.update(vars(self._wrap(self._fit.without_data())))

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self._fit.problem, self._fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(self._wrap(fit_from_state(state, {}))))

    def __deepcopy__(self, memo: Any = None) -> "MixedFactorResults":
        return type(self)(self.model, self._fit)  # nothing in either can change

    __copy__ = __deepcopy__
