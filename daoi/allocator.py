"""The C library's allocator, set for a program that makes and drops arrays of a few megabytes all the time."""

import ctypes
import sys
from functools import cache

M_TRIM_THRESHOLD = -1  # as in glibc's malloc.h
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8


@cache
def keep_freed_memory() -> None:
    """glibc would give each such array back to the system, and the next would fault its pages in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_MMAP_THRESHOLD, 16 * 2**20)
        mallopt(M_TRIM_THRESHOLD, 128 * 2**20)
        mallopt(M_ARENA_MAX, 1)  # so that one thread can use what another has freed
