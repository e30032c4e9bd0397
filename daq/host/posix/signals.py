"""Ctrl-C, Ctrl-Z, a closed terminal and `kill`."""

import asyncio
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

assert sys.platform != "win32"

from daq.host.stop_signal import StopSignal

# Unlike Ctrl-C, these end Python without an exception.
_ENDING = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


def _named(number: int) -> StopSignal:
    return StopSignal(number, signal.Signals(number).name)


def stop_on_signals(stop: Callable[[StopSignal], None], *, controlling: bool) -> None:
    """For as long as the running loop lives, a signal only calls `stop` in it.

    A process that is `controlling` a pump must not be suspended, so there Ctrl-Z counts too.
    """
    numbers = [signal.SIGINT, *_ENDING]
    if controlling:
        numbers.append(signal.SIGTSTP)
    # nohup asks for SIGHUP to be ignored.
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
        numbers.remove(signal.SIGHUP)
    for number in numbers:
        asyncio.get_running_loop().add_signal_handler(number, stop, _named(number))


def ignore_further_interrupts() -> None:
    """Called in the loop. Ctrl-C then does nothing, even after the loop has ended."""
    asyncio.get_running_loop().remove_signal_handler(signal.SIGINT)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def ignore_stop_signals() -> None:
    """For a helper process. They are meant for pumpdaq, but may be sent to a whole service."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def closing_on_signals(
    close: Callable[[StopSignal], None], wait_until_closed: Callable[[], object]
) -> Iterator[None]:
    """Within the block, a signal that the program does not handle calls `close`, and exits.

    Here that is an exception, on whose way out the program itself waits.
    """

    def leave(number: int, _: object) -> None:
        close(_named(number))
        raise SystemExit(_named(number).exit_code)

    taken = []
    # Only the main thread may set a handler.
    if threading.current_thread() is threading.main_thread():
        numbers = (*_ENDING, signal.SIGTSTP)
        taken = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
