"""Keeping freed memory at hand while a Dask worker does our work.

Dask starts its workers with ``MALLOC_TRIM_THRESHOLD_``, which also stops glibc from ever raising
the size above which it asks the system for fresh pages (see ``man mallopt``). Every temporary
array then costs its page faults, and a pass takes twice as long.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .runtime import SharedSetting

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in malloc.h
_DEFAULT_MMAP_THRESHOLD = b"131072"
_LARGEST_REUSED = 2**25  # bytes in one array: the most that glibc would have come to by itself
_MOST_KEPT = 2**28


def _first_environment() -> dict[bytes, bytes]:
    """Return the variables that glibc saw. A local cluster sets its own in ``os.environ`` later."""
    try:
        entries = Path("/proc/self/environ").read_bytes().split(b"\0")
    except OSError:  # not Linux
        return {}
    return dict(entry.partition(b"=")[::2] for entry in entries)


@contextmanager
def _reusing() -> Iterator[None]:
    given = _first_environment()
    trim = given.get(b"MALLOC_TRIM_THRESHOLD_", b"")
    mmap = given.get(b"MALLOC_MMAP_THRESHOLD_", _DEFAULT_MMAP_THRESHOLD)
    libc = ctypes.CDLL(None) if trim.isdigit() and mmap.isdigit() else None
    if libc is None or not hasattr(libc, "malloc_trim"):
        yield
        return
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
    libc.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
    try:
        yield
    finally:
        libc.mallopt(_M_MMAP_THRESHOLD, int(mmap))
        libc.mallopt(_M_TRIM_THRESHOLD, int(trim))
        libc.malloc_trim(0)


REUSING_MEMORY = SharedSetting(_reusing)
