"""How long work is run: workers, BLAS threads and the progress bar."""

import copy
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache, partial
from numbers import Integral
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_DELAY = 2.0  # seconds of work before a bar appears


class SharedSetting:
    """A context for a setting of the whole process, which lasts while any thread is within it."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._lock, self._users = setting, threading.Lock(), 0
        self._undo = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._undo.enter_context(self._setting())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._undo.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


# One BLAS thread is the fastest on small matrices.
_ONE_THREAD = SharedSetting(lambda: _controller().limit(limits=1, user_api="blas"))


def blas_threads(small: bool = True) -> Any:
    """Return a context in which a small problem gets one BLAS thread."""
    return _ONE_THREAD if small else nullcontext()


def _in_worker(function: Callable[[Any], Any], task: Any) -> Any:
    # Arrays can arrive unaligned in a network buffer, where NumPy rounds differently.
    function, task = copy.deepcopy((function, task))
    with blas_threads():
        return function(task)


@dataclass(frozen=True)
class Runtime:
    """The user's ``n_jobs`` and ``progress``. Neither changes a result."""

    n_jobs: int | None = 1
    progress: bool | None = False

    def __post_init__(self) -> None:
        jobs = self.n_jobs
        if jobs is not None and (
            isinstance(jobs, bool) or not isinstance(jobs, Integral) or not jobs
        ):
            raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {jobs!r}.")
        if self.progress not in (None, True, False):
            raise ValueError(f"progress must be True, False or None, not {self.progress!r}.")

    def map(self, function: Callable[[Any], Any], tasks: list[Any]) -> Iterable[Any]:
        """Apply ``function`` to each task through joblib, keeping the order."""
        if self.n_jobs == 1 or len(tasks) == 1:
            return map(function, tasks)
        try:
            pool = Parallel(self.n_jobs, return_as="generator", max_nbytes=None)
        except ValueError:  # a backend that cannot stream its results
            pool = Parallel(self.n_jobs, max_nbytes=None)
        return pool(delayed(partial(_in_worker, function))(task) for task in tasks)

    def map_in_threads(self, function: Callable[[Any], Any], tasks: list[Any]) -> Iterable[Any]:
        """Do what `map` does in threads, which share the rows and this thread's settings."""
        if self.n_jobs == 1 or len(tasks) == 1:
            return map(function, tasks)
        pool = Parallel(self.n_jobs, require="sharedmem", return_as="generator")
        context = copy_context()
        return pool(delayed(context.copy().run)(function, task) for task in tasks)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Apply these settings to the passes over a long table, from wherever they are started."""
        token = _IN_FORCE.set(self)
        try:
            yield
        finally:
            _IN_FORCE.reset(token)

    def say(self, text: str) -> None:
        """Write a line above any bars, and also into a pipe, unless progress is turned off."""
        if sys.stderr is not None and (self.progress is None or self.progress):
            tqdm.write(text, file=sys.stderr)

    @contextmanager
    def bar(
        self, label: str, unit: str, total: int | None = None
    ) -> Iterator[Callable[[int], Any]]:
        """Yield a function that advances a bar, by default shown only to someone watching."""
        watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", lambda: False)()
        if not (watched if self.progress is None else self.progress):
            yield lambda n: None
            return
        delay = _DELAY if self.progress is None else 0.0
        with tqdm(desc=label, unit=f" {unit}", total=total, delay=delay, leave=False) as shown:
            yield shown.update


_IN_FORCE: ContextVar[Runtime | None] = ContextVar("runtime", default=None)


def runtime_in_force() -> Runtime:
    """Return the settings of the call that is under way, or else the public defaults."""
    return _IN_FORCE.get() or Runtime(progress=None)
