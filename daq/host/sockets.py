"""TCP options whose names and forms differ between systems."""

import math
import socket
import struct
import sys
from contextlib import suppress

if sys.platform == "win32":
    # With more than 512 sockets the event loop fails, and the rig's buses need some.
    MOST_CLIENTS = 400
    _LINGER = struct.Struct("HH")
    # TCP_MAXRT
    _RESEND_LIMIT_OPTION = 5
else:
    MOST_CLIENTS = math.inf
    _LINGER = struct.Struct("ii")
    # macOS's TCP_RXT_CONNDROPTIME
    _RESEND_LIMIT_OPTION = 0x80


def limit_resending(connection: socket.socket, seconds: float) -> None:
    """Have the system give up on unsent bytes after this time, and when the socket is closed."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER.pack(1, 0))
    # Not every system has such a limit.
    with suppress(OSError):
        if sys.platform == "linux":
            milliseconds = round(seconds * 1000)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)
        elif sys.platform in ("win32", "darwin"):
            connection.setsockopt(socket.IPPROTO_TCP, _RESEND_LIMIT_OPTION, math.floor(seconds))


def send_local_datagram(address: str, data: bytes) -> None:
    """Send to a Unix socket, without waiting. Where there is none, nothing happens."""
    if sys.platform != "win32":
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(data, address)
