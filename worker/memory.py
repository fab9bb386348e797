"""Gives the system back the memory that a worker no longer uses."""

import ctypes


def release_freed_memory() -> None:
    """glibc keeps what a run has freed, which may be a gigabyte. Other C libraries have no such call."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
