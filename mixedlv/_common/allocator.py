"""Keeping freed memory at hand while a Dask worker does our work.

Dask starts its workers with ``MALLOC_TRIM_THRESHOLD_``, which also stops glibc from ever raising
the size above which it asks the system for fresh pages (see ``man mallopt``). Every temporary
array then costs its page faults, and a pass takes twice as long.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from .runtime import SharedSetting

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in malloc.h
_DEFAULT_MMAP_THRESHOLD = 2**17
_LARGEST_REUSED = 2**25  # bytes in one array: the most that glibc would have come to by itself
_MOST_KEPT = 2**28


@contextmanager
def _reusing() -> Iterator[None]:
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    mmap = os.environ.get("MALLOC_MMAP_THRESHOLD_", str(_DEFAULT_MMAP_THRESHOLD))
    libc = ctypes.CDLL(None) if sys.platform == "linux" else None
    if libc is None or not (trim.isdigit() and mmap.isdigit() and hasattr(libc, "malloc_trim")):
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
