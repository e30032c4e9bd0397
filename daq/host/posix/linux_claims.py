"""A claim as a listening socket in Linux's abstract namespace, which needs no folder."""

import errno
import socket
import struct
import sys

assert sys.platform == "linux"

# `struct ucred`: the ids of a process, its user and its group.
_PEER_IDS = struct.Struct("3i")


def _address(key: str) -> bytes:
    # The leading 0 puts it in the abstract namespace.
    return b"\0pumpdaq/" + key.encode()


def take(key: str) -> socket.socket | None:
    held = socket.socket(socket.AF_UNIX)
    try:
        held.bind(_address(key))
        held.listen(socket.SOMAXCONN)
    except OSError as error:
        held.close()
        if error.errno == errno.EADDRINUSE:
            return None
        raise
    return held


def is_taken(key: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        # The holder never accepts a connection, so earlier probes can have filled its queue.
        return probe.connect_ex(_address(key)) != errno.ECONNREFUSED


def owner(key: str) -> int | None:
    """The id of the process that has taken it, if that can be told."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(_address(key)):
            return None
        peer_ids = probe.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER_IDS.size)
    pid: int = _PEER_IDS.unpack(peer_ids)[0]
    return pid
