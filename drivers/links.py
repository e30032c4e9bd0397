"""A stream of bytes to a serial port or a TCP socket, that can be lost and opened again."""

import asyncio
import errno
import os
import socket
import struct
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import serial

from daq.errors import DriverError

_MOST_AT_ONCE = 4096
_MOST_KEPT = 2 * _MOST_AT_ONCE
_REOPEN_AFTER = 0.5
_CONNECT_TIMEOUT = 1.0
# The system resends what was written to a socket, even after it is closed or its process is dead.
# Lingering for 0 s drops that instead, so an old start command cannot follow a stop.
_LINGER_FOR_NO_TIME = struct.pack("ii", 1, 0)
# A frozen process closes nothing, so the system itself must give up before the guard steps in.
_RESEND_FOR_MS = 1500

_IN_USE = "is in use by another program. Close that program."
_REFUSES_SETTINGS = "refuses these settings. Check that it is a serial port, baud and parity."
_OPEN_FAILURES: dict[int | None, str] = {
    errno.ENOENT: "no such port. Check the USB plug; `pumpdaq scan` lists the ports there are.",
    errno.EACCES: "no permission. Run `sudo usermod -aG dialout $USER`, then log in again.",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}


class LinkDownError(DriverError):
    """The port or connection is not there."""


def _nothing() -> None:
    pass


def _end(waiter: asyncio.Future[None]) -> None:
    if not waiter.done():
        waiter.set_result(None)


class Link(ABC):
    """An open or closed port. Bytes gather in `received`, and `on_data` hears of new ones."""

    # The seconds that one byte takes on the wire, or 0 on a network.
    character_time = 0.0
    # After this many seconds without a byte, opening it anew may help.
    dead_after: float

    def __init__(self, where: str, connect_pause: float = 0.0) -> None:
        self.where = where
        self.connect_pause = connect_pause
        # Counts up each time that it is opened.
        self.openings = 0
        self.received = bytearray()
        self.last_received = 0.0
        self.on_data: Callable[[], None] = _nothing
        # Why it is closed.
        self.problem = "not opened yet."
        self._port: socket.socket | serial.Serial | None = None
        self._waiters: list[asyncio.Future[None]] = []
        self._next_try = 0.0
        self._opened = 0.0

    @abstractmethod
    async def _connect(self) -> socket.socket | serial.Serial: ...

    @property
    def is_open(self) -> bool:
        return self._port is not None

    async def open(self) -> None:
        """Make sure that the link is open, and its pause is over. Tries are spaced out."""
        if self._port is None:
            await self._open_anew()
        if self.connect_pause and (left := self.ready_at - time.monotonic()) > 0:
            await asyncio.sleep(left)

    async def _open_anew(self) -> None:
        if time.monotonic() < self._next_try:
            raise LinkDownError(self.problem)
        try:
            self._port = await self._connect()
        except LinkDownError as error:
            self.problem = str(error)
            self._next_try = time.monotonic() + _REOPEN_AFTER
            raise
        self._opened = time.monotonic()
        self.openings += 1
        self.received.clear()
        descriptor = self._port.fileno()
        asyncio.get_running_loop().add_reader(descriptor, self._read, descriptor)

    @property
    def ready_at(self) -> float:
        return self._opened + self.connect_pause

    @property
    def has_received(self) -> bool:
        """Whether anything has come since it was opened."""
        return self.last_received > self._opened

    @property
    def seems_dead(self) -> bool:
        """A serial server or an adapter can stop working without closing its port."""
        return time.monotonic() - max(self.last_received, self.ready_at) > self.dead_after

    def withdraw_unsent(self) -> None:
        """Make sure that what has not left this computer yet never does."""
        self.close(self.problem)

    def close(self, problem: str = "closed.") -> None:
        port = self._port
        if port is None:
            return
        self._port = None
        self.problem = problem
        asyncio.get_running_loop().remove_reader(port.fileno())
        port.close()
        self._wake()

    def send(self, data: bytes) -> None:
        try:
            if self._port is not None and os.write(self._port.fileno(), data) < len(data):
                self.close("takes no more data. Check the adapter.")
        except OSError:
            self._lose()
        if self._port is None:
            raise LinkDownError(self.problem)

    async def wait(self, deadline: float) -> bool:
        """Wait for more bytes. False if the monotonic `deadline` came first."""
        before = self.last_received
        if self._port is not None and time.monotonic() < deadline:
            loop = asyncio.get_running_loop()
            waiter = loop.create_future()
            self._waiters.append(waiter)
            timer = loop.call_later(deadline - time.monotonic(), _end, waiter)
            try:
                await waiter
            finally:
                timer.cancel()
                self._waiters.remove(waiter)
        if self.last_received != before:
            return True
        if self._port is None:
            raise LinkDownError(self.problem)
        return False

    def _wake(self) -> None:
        for waiter in self._waiters:
            _end(waiter)

    def _lose(self) -> None:
        # An unplugged adapter must be closed at once, or it comes back under another name.
        self.close("was unplugged or closed by the other end. Check the cable and the power.")

    def _read(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, _MOST_AT_ONCE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._lose()
            return
        self.received += data
        # A device that never stops talking must not fill the memory.
        del self.received[:-_MOST_KEPT]
        self.last_received = time.monotonic()
        self.on_data()
        self._wake()


class TcpLink(Link):
    """A TCP connection."""

    dead_after = 1.0

    def __init__(self, host: str, port: int, connect_pause: float = 0.0) -> None:
        super().__init__(f"{host}:{port}", connect_pause)
        self._address = (host, port)

    async def _connect(self) -> socket.socket:
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT):
                return await self._connect_to_any()
        except (socket.gaierror, UnicodeError):
            raise LinkDownError("the host name is not known. Check its spelling.") from None
        except ConnectionRefusedError:
            raise LinkDownError(
                "connection refused. Check the port number, and that the device is on and has "
                "a connection to spare."
            ) from None
        except OSError:
            raise LinkDownError(
                "cannot be reached. Check power, the network cable and the address."
            ) from None

    async def _connect_to_any(self) -> socket.socket:
        """Try each address of the host. The last one's failure is the one to report."""
        *others, last = [(family, address) for family, *_, address in await self._resolve()]
        for family, address in others:
            with suppress(OSError):
                return await self._connect_to(family, address)
        return await self._connect_to(*last)

    async def _resolve(self) -> Sequence[tuple[int, int, int, str, tuple[object, ...]]]:
        # An address in numbers needs no look-up, and so no thread.
        with suppress(socket.gaierror):
            return socket.getaddrinfo(
                *self._address, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST
            )
        try:
            loop = asyncio.get_running_loop()
            return await loop.getaddrinfo(*self._address, type=socket.SOCK_STREAM)
        except RuntimeError:
            # No thread starts once Python is shutting down, but the safe state must still go out.
            return socket.getaddrinfo(*self._address, type=socket.SOCK_STREAM)

    @staticmethod
    async def _connect_to(family: int, address: tuple[object, ...]) -> socket.socket:
        connection = socket.socket(family)
        try:
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER_FOR_NO_TIME)
            if hasattr(socket, "TCP_USER_TIMEOUT"):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _RESEND_FOR_MS)
            await asyncio.get_running_loop().sock_connect(connection, address)
        except BaseException:
            connection.close()
            raise
        return connection


class Framing(NamedTuple):
    """How a serial port sends one character."""

    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1

    @property
    def bits(self) -> int:
        parity_bits = 0 if self.parity == "none" else 1
        return 1 + self.data_bits + parity_bits + self.stop_bits

    def __str__(self) -> str:
        return f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"


USUAL_FRAMING = Framing()


class SerialLink(Link):
    """A serial port."""

    # Opening the port resets an Arduino, which must have the time to start and speak.
    dead_after = 5.0

    def __init__(
        self,
        port: str,
        baud: int,
        framing: Framing = USUAL_FRAMING,
        *,
        exclusive: bool = True,
        connect_pause: float = 0.0,
    ) -> None:
        super().__init__(port, connect_pause)
        self._baud = baud
        self._framing = framing
        self._exclusive = exclusive
        self.character_time = framing.bits / baud

    def withdraw_unsent(self) -> None:
        if isinstance(self._port, serial.Serial):
            with suppress(OSError, termios.error):
                self._port.reset_output_buffer()

    def close(self, problem: str = "closed.") -> None:
        # Closing would otherwise wait for an adapter that has stopped sending.
        self.withdraw_unsent()
        super().close(problem)

    async def _connect(self) -> serial.Serial:
        try:
            return self._open_port()
        except OSError as error:
            raise LinkDownError(_OPEN_FAILURES.get(error.errno, _REFUSES_SETTINGS)) from None
        except (termios.error, ValueError):
            raise LinkDownError(_REFUSES_SETTINGS) from None

    def _open_port(self) -> serial.Serial:
        try:
            return self._open_with(self._framing)
        except termios.error:
            # A pseudo-terminal, such as socat's, passes whole bytes and may refuse a parity.
            if not os.path.realpath(self.where).startswith("/dev/pts/"):
                raise
            return self._open_with(USUAL_FRAMING)

    def _open_with(self, framing: Framing) -> serial.Serial:
        return serial.Serial(
            self.where,
            self._baud,
            bytesize=framing.data_bits,
            parity=framing.parity[0].upper(),
            stopbits=framing.stop_bits,
            timeout=0,
            exclusive=self._exclusive or None,
        )
