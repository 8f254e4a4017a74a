"""Starting a process, and preparing it to run the engine."""

import ctypes
import gc
import platform
import sys

from threadpoolctl import threadpool_limits

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def module_command(module: str) -> list[str]:
    """With -P, a folder such as `services` in the working directory cannot shadow ours."""
    return [sys.executable, "-P", "-m", module]


def prepare_for_engine() -> None:
    """Call it once the engine is imported, since only libraries that are loaded can be limited."""
    threadpool_limits(1)
    # What the imports made lasts as long as the process, and each full collection would walk through it again.
    gc.freeze()
    if platform.libc_ver()[0] == "glibc":
        # By default each run's arrays go back to the system and are faulted in again: a fifth of a short run's time.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        libc.mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)
