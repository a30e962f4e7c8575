"""Settings of the interpreter and the allocator, for a process that holds thousands of zones for months."""

import asyncio
import ctypes
import gc
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_TRIM_S = 30


def tune_process() -> None:
    """Call it before any thread starts."""
    # The loops give up the interpreter lock at each read and write. By default they would wait 5 ms to get it back.
    sys.setswitchinterval(0.001)
    # Zones make few cycles, and each full collection walks all of them.
    gc.set_threshold(20_000, 20, 20)
    # With glibc: one heap, so that what one thread frees another can use; and large arrays come from it too.
    with suppress(OSError, AttributeError):
        for option, value in ((_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 16 << 20), (_M_TRIM_THRESHOLD, 32 << 20)):
            ctypes.CDLL(None).mallopt(option, value)


async def return_memory() -> None:
    """Every so often, give the system the free pages inside the heap, such as a takeover leaves."""
    with suppress(OSError, AttributeError):
        trim = ctypes.CDLL(None).malloc_trim
        while True:
            await asyncio.sleep(_TRIM_S)
            trim(0)
    await asyncio.Future()
