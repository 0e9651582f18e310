"""``--dask``: the connection to a scheduler, or a cluster of the command's own."""

import gc
import logging
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

from .._common.extras import need

_SECONDS_TO_CONNECT = 5


@contextmanager
def connected(address: str | None, tell: Callable[[str], None]) -> Iterator[None]:
    """Make a client the default. On leaving, its tasks are dropped, and its own cluster closed."""
    need("dask.dataframe", "dask", "--dask")
    distributed = need("distributed", "dask", "--dask")
    with ExitStack() as stack:
        # Dask logs whatever it raises, and every task that is cut short.
        for logger in map(logging.getLogger, ("distributed", "asyncio")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        stack.callback(gc.collect)  # asyncio logs such a task when it is collected
        if address is None:
            with _interrupts_held():
                cluster = stack.enter_context(_local_cluster(distributed))
            stack.enter_context(distributed.Client(cluster))
        elif not stack.enter_context(_client_of(distributed, address)).nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for one.")
        try:
            yield
        except distributed.KilledWorker:
            raise OSError(
                "Dask's workers died on the same task several times, most likely for lack of "
                "memory. Write smaller files or groups of rows, or give the workers more."
            ) from None
        except CancelledError:
            raise OSError("Dask's scheduler dropped the work. Check that it is running.") from None


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C until the end. Processes that start meanwhile never hear it.

    A terminal sends it to the workers too, which would each print a traceback and be restarted.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # which would undo the mask, if it started later
    heard = []
    handler = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if heard:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def _local_cluster(distributed: Any) -> Iterator[Any]:
    """Start a process for each core, as threads would wait for each other between NumPy's calls."""
    import dask

    with (
        tempfile.TemporaryDirectory(prefix="mixedlv-") as folder,
        dask.config.set({"temporary-directory": folder}),
        distributed.LocalCluster(
            host="127.0.0.1",
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # else its pages take port 8787
            silence_logs=logging.CRITICAL + 1,
        ) as cluster,
    ):
        yield cluster


def _client_of(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT)
    except OSError:
        raise OSError(
            f"No Dask scheduler answered at {address} within {_SECONDS_TO_CONNECT} seconds. Check "
            "the address and that it is running, or give --dask alone to work on this computer."
        ) from None
