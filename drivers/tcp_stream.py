"""A TCP connection whose bytes arrive in the event loop, and never go out late."""

import asyncio
import re
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress

from daq.host.serial_line import PortError
from daq.host.sockets import limit_resending

_MOST_AT_ONCE = 4096
_CONNECT_TIMEOUT = 1.0
# The system resends what was written to a socket, even after it is closed or its process is dead,
# so an old start command could follow a stop. A frozen process closes nothing, so the system itself
# must give up before the guard steps in.
_RESEND_FOR = 1.5
# Where there are no pseudo-terminals, the simulator's serial ports have names as pyserial's URLs.
_SIMULATED_PORT = re.compile(r"socket://(127\.0\.0\.1):([0-9]{1,5})")
_HIGHEST_PORT = 0xFFFF


def address_of_simulated_port(name: str) -> tuple[str, int] | None:
    """
    >>> address_of_simulated_port("socket://127.0.0.1:5021"), address_of_simulated_port("COM3")
    (('127.0.0.1', 5021), None)
    """
    found = _SIMULATED_PORT.fullmatch(name)
    if found is None or int(found[2]) > _HIGHEST_PORT:
        return None
    return found[1], int(found[2])


class TcpStream:
    """`take` gets each piece that arrives, and no bytes when the connection is lost."""

    def __init__(self, connection: socket.socket, take: Callable[[bytes], None]) -> None:
        self._connection = connection
        self._take = take
        asyncio.get_running_loop().add_reader(connection.fileno(), self._read)

    def _read(self) -> None:
        try:
            data = self._connection.recv(_MOST_AT_ONCE)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self._take(data)

    def send(self, data: bytes) -> int:
        return self._connection.send(data)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._connection.fileno())
        self._connection.close()


async def connect(host: str, port: int) -> socket.socket:
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            return await _connect_to_any(host, port)
    except (socket.gaierror, UnicodeError):
        raise PortError("the host name is not known. Check its spelling.") from None
    except ConnectionRefusedError:
        raise PortError(
            "connection refused. Check the port number, and that the device is on and has "
            "a connection to spare."
        ) from None
    except OSError:
        raise PortError(
            "cannot be reached. Check power, the network cable and the address."
        ) from None


async def _connect_to_any(host: str, port: int) -> socket.socket:
    """Try each address of the host. The last one's failure is the one to report."""
    found = [(family, address) for family, *_, address in await _resolve(host, port)]
    # Windows takes 2 s to see that localhost's IPv6 address refuses, and devices speak IPv4.
    *others, last = sorted(found, key=lambda one: one[0] != socket.AF_INET)
    for family, address in others:
        with suppress(OSError):
            return await _connect_to(family, address)
    return await _connect_to(*last)


async def _resolve(host: str, port: int) -> Sequence[tuple[int, int, int, str, tuple[object, ...]]]:
    # An address in numbers needs no look-up, and so no thread.
    with suppress(socket.gaierror):
        return socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    try:
        return await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except RuntimeError:
        # No thread starts once Python is shutting down, but the safe state must still go out.
        return socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)


async def _connect_to(family: int, address: tuple[object, ...]) -> socket.socket:
    connection = socket.socket(family)
    try:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        limit_resending(connection, _RESEND_FOR)
        await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection
