"""Settings for a process that does nothing but swiptsim's work: the command, or a worker."""

import atexit
import ctypes
import gc
import platform

OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's 700 makes imports a fifth slower
# glibc's numbers for its two settings, and their values in bytes.
M_MMAP_THRESHOLD, LARGEST_REUSED = -3, 2**25
M_TRIM_THRESHOLD, MOST_KEPT = -1, 2**28


def tune_process() -> None:
    """It changes no result. A program that imports swiptsim keeps its own settings."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # so that no last collection delays the exit
    if platform.libc_ver()[0] == "glibc":
        # Else each large array goes back to the system, which must clear its pages for the next.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED)
        mallopt(M_TRIM_THRESHOLD, MOST_KEPT)
