"""A loop that selects, as on other systems, and keeps time to a millisecond."""

import asyncio
import ctypes
import sys
import time

assert sys.platform == "win32"

_winmm = ctypes.WinDLL("winmm")
_TICK_MS = 1


class FineLoop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        super().__init__()
        # asyncio ends a wait this much too early. At 16 ms, no pause between two frames would hold.
        self._clock_resolution = time.get_clock_info("perf_counter").resolution
        # Without this, each wait lasts until the next tick of 16 ms.
        _winmm.timeBeginPeriod(_TICK_MS)

    def time(self) -> float:
        return time.perf_counter()

    def close(self) -> None:
        if not self.is_closed():
            _winmm.timeEndPeriod(_TICK_MS)
        super().close()
