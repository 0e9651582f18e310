"""Saving, copying and pickling results."""

import io
from collections.abc import Callable
from typing import Any, TypeVar

from patsy import EvalEnvironment

from ..._storage.plain import read_archive, write_archive
from ..._storage.state import fit_from_state, to_state
from ..._storage.wrapper import write_wrapped

Results = TypeVar("Results", bound="Saving")


class Saving:
    """For results that consist of a model and its fit."""

    model: Any
    _fit: Any
    _wrap: Callable[..., Any]

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Write the results to a file that every later release can open.

        Parameters
        ----------
        fname : path or binary file
            Where to write. An existing file is replaced only once the new one is complete.
        remove_data : bool
            Leave the rows out of the file. This object keeps them.

        Examples
        --------
        >>> import io
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.save(file := io.BytesIO(), remove_data=True)  # or a path: "fit.mixedlv"
        """
        fit = self._fit.without_data() if remove_data else self._fit
        write_archive(to_state(fit.problem, fit), archive := io.BytesIO())
        write_wrapped(archive.getbuffer(), fname)

    @classmethod
    def load(cls: type[Results], fname: Any) -> Results:
        """Read results written by `save`. Those of a model with groups are `GroupedResults`.

        The file holds the formula, which is code: open only files that you trust. A function in
        the formula that cannot be imported, such as a lambda, is taken from the caller's scope.

        Parameters
        ----------
        fname : path or binary file
            What `save` wrote, in this release or an earlier one.

        Returns
        -------
        MixedFactorResults or GroupedResults
            The results that were saved, with their model.

        Examples
        --------
        >>> import io
        >>> from mixedlv import MixedFactor, MixedFactorResults, datasets
        >>> MixedFactor(datasets.load_lsat7()).fit().save(file := io.BytesIO())
        >>> MixedFactorResults.load(io.BytesIO(file.getvalue())).nobs
        1000
        """
        return cls._wrap(fit_from_state(read_archive(fname), EvalEnvironment.capture(1).namespace))

    def remove_data(self) -> None:
        """Drop the training data from these results, in place.

        Estimates, Wald tests, ``summary()`` and everything on new rows keep working.

        Examples
        --------
        >>> from mixedlv import MixedFactor, datasets
        >>> results = MixedFactor(datasets.load_lsat7()).fit()
        >>> results.remove_data()
        >>> results.model.endog is None
        True
        """
        self.__dict__.update(vars(self._wrap(self._fit.without_data())))

    def __getstate__(self) -> dict[str, Any]:
        return to_state(self._fit.problem, self._fit)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(vars(self._wrap(fit_from_state(state, {}))))

    def __deepcopy__(self: Results, memo: Any = None) -> Results:
        copied = object.__new__(type(self))
        vars(copied).update(model=self.model, _fit=self._fit)  # nothing in either can change
        return copied

    __copy__ = __deepcopy__
