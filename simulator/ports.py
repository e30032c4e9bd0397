"""The simulator's sockets: a TCP port or a pseudo-terminal, which can be unplugged."""

import asyncio
import os
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from daq.host.pseudo_terminal import HAS_PSEUDO_TERMINALS, PseudoTerminal

Send = Callable[[bytes], None]
# Sending this closes a TCP connection. On a serial port it does nothing.
HANG_UP = b""
Receive = Callable[[bytes], None]
# Given the function that sends to one client, returns the one that takes that client's bytes.
Listener = Callable[[Send], Receive]

# A client that was just accepted takes a few turns of the event loop to show up.
_TURNS_TO_ACCEPT = 5
_READ_SIZE = 4096
_PIECE_DELAY = 0.003
_GAP_BETWEEN_REPLIES = 1e-6


def send_in_turn(pieces: list[bytes], delay: float, busy_until: float, send: Send) -> float:
    """Send a reply after `delay` seconds. Returns when its last piece goes out.

    A device does one thing at a time, so a late reply keeps it busy and holds up its next ones.
    """
    now = time.perf_counter()
    due = max(now + delay, busy_until + _GAP_BETWEEN_REPLIES)
    for piece in pieces:
        if due <= now:
            send(piece)
        else:
            asyncio.get_running_loop().call_at(due, send, piece)
        busy_until = due
        due += _PIECE_DELAY
    return busy_until


class _Client(asyncio.Protocol):
    """One connection to a TcpPort. While it is open, its transport is in `clients`."""

    def __init__(self, listener: Listener, clients: set[asyncio.Transport]) -> None:
        self._receive = listener(self._send)
        self._clients = clients

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        # On Windows asyncio leaves this off, and a reply would wait behind its echo.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._transport = transport
        self._clients.add(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self._transport)

    def data_received(self, data: bytes) -> None:
        self._receive(data)

    def _send(self, data: bytes) -> None:
        if data == HANG_UP:
            self._transport.close()
        elif not self._transport.is_closing():
            self._transport.write(data)


class TcpPort:
    """A TCP port that listens on loopback only. With `port` 0 the system picks one."""

    def __init__(self, port: int = 0) -> None:
        self.host = "127.0.0.1"
        self.port = port
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.Transport] = set()

    @property
    def plugged(self) -> bool:
        return self._server is not None

    async def plug(self, listener: Listener) -> None:
        """Start listening. After an unplug, it is on the same port again."""
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Client(listener, self._clients), self.host, self.port
        )
        _, self.port = self._server.sockets[0].getsockname()

    def send_to_all(self, data: bytes) -> None:
        for client in self._clients:
            if not client.is_closing():
                client.write(data)

    async def unplug(self) -> None:
        """Stop listening, and drop every client."""
        server = self._server
        if server is None:
            return
        self._server = None
        # asyncio leaks a client that it has accepted just before its server is closed.
        asyncio.get_running_loop().remove_reader(server.sockets[0].fileno())
        await self._drop_clients()
        server.close()

    async def _drop_clients(self) -> None:
        for _ in range(_TURNS_TO_ACCEPT):
            for client in list(self._clients):
                client.abort()
            await asyncio.sleep(0)


class SerialPort(ABC):
    """A serial line. Its one device speaks on, whether or not a client has the port open."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What a rig file names as its `port`, once it has been plugged in."""

    @property
    @abstractmethod
    def plugged(self) -> bool: ...

    @abstractmethod
    async def plug(self, listener: Listener) -> None: ...

    @abstractmethod
    async def unplug(self) -> None: ...


def serial_port(link: Path) -> SerialPort:
    """A pseudo-terminal behind `link`, if this system has them."""
    return TerminalPort(link) if HAS_PSEUDO_TERMINALS else SerialPortOverTcp()


class TerminalPort(SerialPort):
    """A pseudo-terminal behind a link, as /dev/serial/by-id has one for a USB adapter."""

    def __init__(self, link: Path) -> None:
        self._link = link
        self._terminal: PseudoTerminal | None = None

    @property
    def name(self) -> str:
        return str(self._link)

    @property
    def plugged(self) -> bool:
        return self._terminal is not None

    def is_set_to(self, baud: int) -> bool:
        """Whether the client has set the port to this baud rate."""
        return self._terminal is not None and self._terminal.is_set_to(baud)

    async def plug(self, listener: Listener) -> None:
        """Open a new pseudo-terminal, and point the link at it."""
        terminal = PseudoTerminal()
        self._terminal = terminal
        self._remove_link()
        self._link.symlink_to(terminal.name)

        def send(data: bytes) -> None:
            # A late reply may fall due after an unplug, when the descriptor is another file's.
            if self._terminal is terminal:
                with suppress(BlockingIOError):
                    os.write(terminal.device_end, data)

        receive = listener(send)

        def read() -> None:
            with suppress(BlockingIOError):
                receive(os.read(terminal.device_end, _READ_SIZE))

        asyncio.get_running_loop().add_reader(terminal.device_end, read)

    async def unplug(self) -> None:
        """Close the pseudo-terminal, and remove the link."""
        terminal = self._terminal
        if terminal is None:
            return
        self._terminal = None
        asyncio.get_running_loop().remove_reader(terminal.device_end)
        self._remove_link()
        terminal.close()

    def _remove_link(self) -> None:
        if self._link.is_symlink():
            self._link.unlink()


class SerialPortOverTcp(SerialPort):
    """A serial line on a loopback port, under the name that pyserial has for such a one."""

    def __init__(self) -> None:
        self._port = TcpPort()

    @property
    def name(self) -> str:
        return f"socket://{self._port.host}:{self._port.port}"

    @property
    def plugged(self) -> bool:
        return self._port.plugged

    async def plug(self, listener: Listener) -> None:
        receive = listener(self._send)
        await self._port.plug(lambda _: receive)

    def _send(self, data: bytes) -> None:
        if data != HANG_UP:
            self._port.send_to_all(data)

    async def unplug(self) -> None:
        await self._port.unplug()
