"""A stream of bytes to a serial port or a TCP socket, that can be lost and opened again."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from daq.errors import DriverError
from daq.host.serial_line import NO_SUCH_PORT, USUAL_FRAMING, Framing, PortError
from daq.host.serial_port import SerialStream
from drivers.tcp_stream import TcpStream, address_of_simulated_port, connect

_MOST_KEPT = 8192
_REOPEN_AFTER = 0.5


class Stream(Protocol):
    """An open port or connection. Neither method waits."""

    def send(self, data: bytes) -> int: ...

    def close(self) -> None: ...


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
        self._port: Stream | None = None
        self._waiters: list[asyncio.Future[None]] = []
        self._next_try = 0.0
        self._opened = 0.0

    @abstractmethod
    async def _connect(self) -> Stream:
        """Open it, with `_take` for what arrives, or raise a `PortError`."""

    @property
    def is_open(self) -> bool:
        return self._port is not None

    async def open(self) -> None:
        """Make sure that the link is open, and its pause is over. Tries are spaced out."""
        if self._port is None:
            await self._open_anew()
        if self.connect_pause and (left := self.ready_at - time.perf_counter()) > 0:
            await asyncio.sleep(left)

    async def _open_anew(self) -> None:
        if time.perf_counter() < self._next_try:
            raise LinkDownError(self.problem)
        try:
            self._port = await self._connect()
        except PortError as error:
            self.problem = str(error)
            self._next_try = time.perf_counter() + _REOPEN_AFTER
            raise LinkDownError(self.problem) from None
        self._opened = time.perf_counter()
        self.openings += 1
        self.received.clear()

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
        return time.perf_counter() - max(self.last_received, self.ready_at) > self.dead_after

    def withdraw_unsent(self) -> None:
        """Make sure that what has not left this computer yet never does."""
        self.close(self.problem)

    def close(self, problem: str = "closed.") -> None:
        port = self._port
        if port is None:
            return
        self._port = None
        self.problem = problem
        port.close()
        self._wake()

    def send(self, data: bytes) -> None:
        try:
            if self._port is not None and self._port.send(data) < len(data):
                self.close("takes no more data. Check the adapter.")
        except OSError:
            self._lose()
        if self._port is None:
            raise LinkDownError(self.problem)

    async def wait(self, deadline: float) -> bool:
        """Wait for more bytes. False if the monotonic `deadline` came first."""
        before = self.last_received
        if self._port is not None and time.perf_counter() < deadline:
            loop = asyncio.get_running_loop()
            waiter = loop.create_future()
            self._waiters.append(waiter)
            timer = loop.call_later(deadline - time.perf_counter(), _end, waiter)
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

    def _take(self, data: bytes) -> None:
        if not data:
            self._lose()
            return
        self.received += data
        # A device that never stops talking must not fill the memory.
        del self.received[:-_MOST_KEPT]
        self.last_received = time.perf_counter()
        self.on_data()
        self._wake()


class TcpLink(Link):
    """A TCP connection."""

    dead_after = 1.0

    def __init__(self, host: str, port: int, connect_pause: float = 0.0) -> None:
        super().__init__(f"{host}:{port}", connect_pause)
        self._address = (host, port)

    async def _connect(self) -> Stream:
        return TcpStream(await connect(*self._address), self._take)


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
        if isinstance(self._port, SerialStream):
            self._port.withdraw_unsent()

    async def _connect(self) -> Stream:
        if address := address_of_simulated_port(self.where):
            try:
                return TcpStream(await connect(*address), self._take)
            except PortError:
                raise PortError(NO_SUCH_PORT) from None
        return SerialStream(
            self.where, self._baud, self._framing, self._take, exclusive=self._exclusive
        )
