"""One pass over a Dask DataFrame's partitions, on the current scheduler.

Every task is a pure function of its partition, so the scheduler can run it again if a worker is
lost. Nothing is kept on the workers between passes.
"""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...._common.allocator import REUSING_MEMORY
from ...._common.runtime import blas_threads, runtime_in_force
from ...._core.passes.blocks import KeyedTotals, add_up

# Takes a partition and its number, and yields the totals of its blocks.
OfPartition = Callable[[Any, int], Iterable[Any]]
Merge = Callable[[Iterable[Any]], Any]

_FAN_IN = 8
_SECONDS_BETWEEN_CHECKS = 1.0  # of whether a pass is still wanted
_MOST_GATHERED = 2**22  # numbers in the clusters' totals on one worker: 32 MB

_ABANDONED: set[str] = set()  # the passes of this process that were interrupted


@dataclass(frozen=True)
class _Job:
    """The work of a pass on any one partition."""

    function: OfPartition
    merge: Merge
    name: str
    on_cluster: bool

    def __call__(self, part: Any, number: int) -> Any:
        if self.name in _ABANDONED:
            raise CancelledError(self.name)
        with blas_threads(), REUSING_MEMORY:
            return self.merge(self._while_wanted(self.function(part, number)))

    def _while_wanted(self, totals: Iterable[Any]) -> Iterator[Any]:
        """Give up between two blocks, since a scheduler cannot stop a task that has begun."""
        checked = time.monotonic()
        for total in totals:
            yield total
            if time.monotonic() > checked + _SECONDS_BETWEEN_CHECKS:
                checked = time.monotonic()
                if self._is_abandoned():
                    raise CancelledError(self.name)

    def _is_abandoned(self) -> bool:
        if not self.on_cluster:
            return self.name in _ABANDONED
        from distributed import Event

        return bool(Event(self.name).is_set())


def _client() -> Any:
    """Return the `distributed` client that Dask would compute with, if it would use one."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "cancel") else None


def _run(job: _Job, part: Any, number: int) -> Any:
    return job(part, number)


def _nothing(_: Any) -> None:
    """Mark a task as done, without keeping its result."""


class Pass:
    """A function's total on each partition, as tasks that are yet to be run."""

    def __init__(self, function: OfPartition, partitions: list[Any], merge: Merge = add_up) -> None:
        from dask import delayed

        self._client, self._name = _client(), f"mixedlv-{uuid.uuid4().hex}"
        job = _Job(function, merge, self._name, self._client is not None)
        shared = delayed([job], name=self._name, traverse=False)[0]  # so that it is sent once
        self._tasks = [delayed(_run)(shared, part, i) for i, part in enumerate(partitions)]
        self._merge = merge

    def total(self, label: str) -> Any:
        """Return the sum over the partitions."""
        return self._compute(merged_in_a_tree(self._tasks, self._merge), label)

    def total_by_key(
        self, finish: Callable[[KeyedTotals], Any], label: str, n_keys: int, width: int
    ) -> Any:
        """Merge `KeyedTotals` of up to this size, and return the sum of ``finish`` over the keys.

        If they are too many for one worker, Dask shuffles them so that each key is on one.
        """
        from dask import dataframe, delayed

        n_shares = -(-n_keys * width // _MOST_GATHERED)
        if n_shares <= 1:
            shares = [merged_in_a_tree(self._tasks, add_up)]
        else:
            frames = [delayed(_as_frame)(task) for task in self._tasks]
            with without_string_conversion():
                shuffled = dataframe.from_delayed(frames, _as_frame(None), verify_meta=False)
                shuffled = shuffled.shuffle("key", npartitions=n_shares, ignore_index=True)
                shares = [delayed(_from_frame)(share) for share in shuffled.to_delayed()]
        shared = delayed([finish], name=f"{self._name}-finish", traverse=False)[0]
        finished = [delayed(_finish)(shared, share) for share in shares]
        return self._compute(merged_in_a_tree(finished, add_up), label)

    def _compute(self, result: Any, label: str) -> Any:
        from dask import delayed

        marks = [delayed(_nothing)(task) for task in self._tasks]
        with runtime_in_force().bar(label, "partitions", len(marks)) as tick, blas_threads():
            if self._client is None:
                return self._compute_here(result, marks, tick)
            return self._compute_on_cluster(result, marks, tick)

    def _compute_here(self, result: Any, marks: list[Any], tick: Callable[[int], Any]) -> Any:
        import dask
        from dask.callbacks import Callback

        keys, waiter = {mark.key for mark in marks}, ThreadPoolExecutor(1)
        count = Callback(posttask=lambda key, *_: tick(1) if key in keys else None)
        try:
            with count:
                running = waiter.submit(copy_context().run, dask.compute, result, *marks)
                # Dask's own wait has no end, and Ctrl-C cannot break that once polars is imported.
                while not running.done():
                    wait([running], timeout=_SECONDS_BETWEEN_CHECKS / 10)
                return running.result()[0]
        except BaseException:
            _ABANDONED.add(self._name)
            raise
        finally:
            waiter.shutdown(wait=False)

    def _compute_on_cluster(self, result: Any, marks: list[Any], tick: Callable[[int], Any]) -> Any:
        from distributed import Event, as_completed

        futures = self._client.compute([result, *marks])
        try:
            for done in as_completed(futures, loop=self._client.loop):
                if done.status != "finished":
                    done.result()  # which raises a partition's error at once
                tick(int(done is not futures[0]))
            return futures[0].result()
        except BaseException:
            if self._client.status == "running":
                Event(self._name, self._client).set()
                self._client.cancel(futures, force=True)
            raise


def merged_in_a_tree(tasks: list[Any], merge: Merge) -> Any:
    """Return one task that merges them all, a few at a time and in a fixed order."""
    from dask import delayed

    while len(tasks) > 1:
        tasks = [delayed(merge)(tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
    return tasks[0]


def _finish(finish: Callable[[KeyedTotals], Any], share: KeyedTotals | None) -> Any:
    return None if share is None else finish(share)


def without_string_conversion() -> Any:
    """Keep Dask from making text of every column of objects, such as bytes."""
    import dask

    return dask.config.set({"dataframe.convert-string": False})


def _as_frame(found: KeyedTotals | None) -> pd.DataFrame:
    """Give each key a row, with its stratum and totals as bytes: a shuffle needs fixed columns."""
    if found is None:
        return pd.DataFrame({"key": np.zeros(0, np.int64), "entries": np.zeros(0, object)})
    entries = [row.tobytes() for row in np.column_stack([found.design_strata, found.totals])]
    return pd.DataFrame({"key": found.keys, "entries": pd.Series(entries, dtype=object)})


def _from_frame(frame: pd.DataFrame) -> KeyedTotals | None:
    if len(frame) == 0:
        return None
    entries = np.frombuffer(b"".join(frame["entries"])).reshape(len(frame), -1)
    return KeyedTotals.of(frame["key"].to_numpy(), entries[:, 0].astype(int), entries[:, 1:])
