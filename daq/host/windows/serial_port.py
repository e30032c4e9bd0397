"""A COM port. The event loop cannot watch one, so a thread reads it and another writes."""

import asyncio
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import serial

assert sys.platform == "win32"

from daq.host.serial_line import (
    IN_USE,
    NO_SUCH_PORT,
    REFUSES_SETTINGS,
    Framing,
    PortError,
    unopened_port,
)

EXAMPLE_PORT = "COM3"

_DEVICE_PREFIX = "\\\\.\\"
# A read that has missed its cancelling ends by itself after this time.
_LONGEST_READ = 0.05
_TIME_TO_END_A_THREAD = 0.2
_MOST_UNSENT = 64


def names_of_port(name: str) -> set[str]:
    """Every name that the same port could have, in one spelling."""
    return {name.upper().removeprefix(_DEVICE_PREFIX).removesuffix(":")}


def _why_not_opened(error: Exception) -> str:
    """pyserial keeps Windows' error only as text. The name of its class is in no language."""
    if "FileNotFoundError" in str(error):
        return NO_SUCH_PORT
    # Windows denies access to a port that is open.
    return IN_USE if "PermissionError" in str(error) else REFUSES_SETTINGS


def _open(name: str, baud: int, framing: Framing) -> serial.Serial:
    (plain_name,) = names_of_port(name)
    # pyserial adds the prefix that COM10 and above need.
    port = unopened_port(plain_name if plain_name.startswith("COM") else name, baud, framing)
    port.timeout = _LONGEST_READ
    port.open()
    return port


class SerialStream:
    """An open port. `take` gets each piece that arrives, and no bytes when the port is lost.

    Windows lets only one process have a port, so it is `exclusive` whatever is asked.
    """

    def __init__(
        self,
        name: str,
        baud: int,
        framing: Framing,
        take: Callable[[bytes], None],
        *,
        exclusive: bool,
    ) -> None:
        try:
            self._port = _open(name, baud, framing)
        except (OSError, ValueError) as error:
            raise PortError(_why_not_opened(error)) from None
        self._take = take
        self._loop = asyncio.get_running_loop()
        self._is_closed = False
        # No bytes end the thread that writes.
        self._unsent: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._threads = [
            threading.Thread(target=self._run, args=(task,), name=name, daemon=True)
            for task in (self._keep_reading, self._keep_writing)
        ]
        for thread in self._threads:
            thread.start()

    def _run(self, task: Callable[[], None]) -> None:
        # Once the port is closed under it, pyserial can raise anything.
        with suppress(Exception):
            task()
        self._pass_to_loop(b"")

    def _keep_reading(self) -> None:
        while not self._is_closed:
            if data := self._port.read(self._port.in_waiting or 1):
                self._pass_to_loop(data)

    def _keep_writing(self) -> None:
        while data := self._unsent.get():
            self._port.write(data)

    def _pass_to_loop(self, data: bytes) -> None:
        def take_unless_closed() -> None:
            if not self._is_closed:
                self._take(data)

        # The loop may have ended meanwhile.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(take_unless_closed)

    def send(self, data: bytes) -> int:
        """Returns how much it has taken. It never waits."""
        if not data or self._unsent.qsize() >= _MOST_UNSENT:
            return 0
        self._unsent.put(data)
        return len(data)

    def withdraw_unsent(self) -> None:
        with suppress(queue.Empty):
            while True:
                self._unsent.get_nowait()
        with suppress(OSError):
            self._port.reset_output_buffer()

    def close(self) -> None:
        """Returns once the port is free, for the guard or for a new try."""
        self._is_closed = True
        self.withdraw_unsent()
        self._unsent.put(b"")
        self._port.cancel_read()
        self._port.cancel_write()
        for thread in self._threads:
            thread.join(_TIME_TO_END_A_THREAD)
        self._port.close()
