"""Ctrl-C, Ctrl-Break and a closed window. Windows tells of each in a thread of its own.

After a closed window, it ends the process as soon as that thread returns, or else in about 5 s.
"""

import asyncio
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

assert sys.platform == "win32"

from daq.host.stop_signal import StopSignal
from daq.host.windows.kernel import ConsoleHandler, kernel32

_CTRL_C = StopSignal(signal.SIGINT, "SIGINT")
_CTRL_BREAK = StopSignal(signal.SIGBREAK, "Ctrl-Break")
# By the number of the console's event. The last three have the numbers of SIGHUP and SIGTERM.
_SIGNALS = {
    0: _CTRL_C,
    1: _CTRL_BREAK,
    2: StopSignal(1, "the closing of its window"),
    5: StopSignal(signal.SIGTERM, "a log-off"),
    6: StopSignal(signal.SIGTERM, "a shutdown"),
}

# Each returns whether it has dealt with the signal. The newest is asked first.
_listeners: list[Callable[[StopSignal], bool]] = []


def _tell_listeners(event: int) -> bool:
    return any(listener(_SIGNALS[event]) for listener in _listeners[::-1])


@cache
def _install_handler() -> object:
    """The cache keeps the handler alive."""
    handler = ConsoleHandler(_tell_listeners)
    kernel32.SetConsoleCtrlHandler(handler, True)
    return handler


def _listen(listener: Callable[[StopSignal], bool]) -> None:
    _install_handler()
    _listeners.append(listener)


def _is_a_key(one: StopSignal) -> bool:
    return one in (_CTRL_C, _CTRL_BREAK)


def stop_on_signals(stop: Callable[[StopSignal], None], *, controlling: bool) -> None:
    """For as long as the running loop lives, a signal only calls `stop` in it."""
    loop = asyncio.get_running_loop()

    def pass_to_loop(one: StopSignal) -> bool:
        if loop.is_closed():
            return False
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(stop, one)
        if not _is_a_key(one):
            # The process ends by itself, once the rig is safe and the run is stored.
            threading.Event().wait()
        return True

    _listen(pass_to_loop)


def ignore_further_interrupts() -> None:
    """Ctrl-C then does nothing, even after the loop has ended."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def ignore_stop_signals() -> None:
    """For a helper process. It has no console, so none reaches it."""


@contextmanager
def closing_on_signals(
    close: Callable[[StopSignal], None], wait_until_closed: Callable[[], object]
) -> Iterator[None]:
    """Within the block, a signal that the program does not handle calls `close`, and exits.

    Only Ctrl-C wakes a program that sleeps, so for the others it is Windows that ends it.
    """

    def close_first(one: StopSignal) -> bool:
        has_own_handler = signal.getsignal(signal.SIGBREAK) != signal.SIG_DFL
        if one != _CTRL_C and not (one == _CTRL_BREAK and has_own_handler):
            close(one)
            wait_until_closed()
        return False

    _listen(close_first)
    try:
        yield
    finally:
        _listeners.remove(close_first)
