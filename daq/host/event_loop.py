"""The event loop. On every system it can watch a socket, and goes by `time.perf_counter`.

That is pumpdaq's monotonic clock. Before Python 3.13, `time.monotonic` moves in steps of 16 ms on
Windows, which cannot tell whether a reply came before its request or after it.
"""

import asyncio
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":
        from daq.host.windows.event_loop import FineLoop

        return FineLoop()
    else:
        # Here the two clocks are one.
        return asyncio.new_event_loop()


def run_in_new_loop(work: Coroutine[Any, Any, T]) -> T:
    """As `asyncio.run`."""
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(work)
