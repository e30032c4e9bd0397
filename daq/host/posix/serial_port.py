"""A serial port as a descriptor, which the event loop watches."""

import asyncio
import errno
import os
import sys
import termios
from collections.abc import Callable
from contextlib import suppress

import serial

assert sys.platform != "win32"

from daq.host.serial_line import (
    IN_USE,
    NO_SUCH_PORT,
    REFUSES_SETTINGS,
    USUAL_FRAMING,
    Framing,
    PortError,
    unopened_port,
)

EXAMPLE_PORT = "/dev/ttyUSB0"

_MOST_AT_ONCE = 4096
_OPEN_FAILURES: dict[int | None, str] = {
    errno.ENOENT: NO_SUCH_PORT,
    errno.EACCES: "no permission. Run `sudo usermod -aG dialout $USER`, then log in again.",
    errno.EAGAIN: IN_USE,
    errno.EBUSY: IN_USE,
}


def names_of_port(name: str) -> set[str]:
    """Every name that the same port could have."""
    # The link's own name counts too, since it leads nowhere while the adapter is unplugged.
    return {os.path.abspath(name), os.path.realpath(name)}  # noqa: PTH100


def _open(name: str, baud: int, framing: Framing, exclusive: bool) -> serial.Serial:
    port = unopened_port(name, baud, framing)
    port.timeout = 0
    port.exclusive = exclusive or None
    try:
        port.open()
    except termios.error:
        # A pseudo-terminal, such as socat's, passes whole bytes and may refuse a parity.
        if framing == USUAL_FRAMING or not os.path.realpath(name).startswith("/dev/pts/"):
            raise
        return _open(name, baud, USUAL_FRAMING, exclusive)
    return port


class SerialStream:
    """An open port. `take` gets each piece that arrives, and no bytes when the port is lost."""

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
            self._port = _open(name, baud, framing, exclusive)
        except OSError as error:
            raise PortError(_OPEN_FAILURES.get(error.errno, REFUSES_SETTINGS)) from None
        except (termios.error, ValueError):
            raise PortError(REFUSES_SETTINGS) from None
        self._take = take
        self._descriptor = self._port.fileno()
        asyncio.get_running_loop().add_reader(self._descriptor, self._read)

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, _MOST_AT_ONCE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._take(data)

    def send(self, data: bytes) -> int:
        """Returns how much it has taken. It never waits."""
        return os.write(self._descriptor, data)

    def withdraw_unsent(self) -> None:
        with suppress(OSError, termios.error):
            self._port.reset_output_buffer()

    def close(self) -> None:
        # Closing would otherwise wait for an adapter that has stopped sending.
        self.withdraw_unsent()
        asyncio.get_running_loop().remove_reader(self._descriptor)
        self._port.close()
