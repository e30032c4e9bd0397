"""Machine-wide claims on a name: a port, or a run that is being recorded.

A claim is a listening socket in Linux's abstract namespace. Every user sees it, it needs no
folder, and the kernel drops it however its process ends, so it is never left behind.
"""

import errno
import hashlib
import os
import pwd
import socket
import struct
from pathlib import Path

# Linux's `struct ucred`: the ids of a process, its user and its group.
_PEER_IDS = struct.Struct("3i")


def _address(name: str) -> bytes:
    # An address has room for only 108 bytes. Its leading 0 puts it in the abstract namespace.
    digest = hashlib.sha256(os.fsencode(name)).hexdigest()
    return b"\0pumpdaq/" + digest.encode()


def claim(name: str) -> socket.socket | None:
    """Claim `name` until the returned socket is closed. None if it is already held."""
    held = socket.socket(socket.AF_UNIX)
    try:
        held.bind(_address(name))
        held.listen(socket.SOMAXCONN)
    except OSError as error:
        held.close()
        if error.errno == errno.EADDRINUSE:
            return None
        raise
    return held


def holder(name: str) -> str | None:
    """The process that holds `name`, in words. None if it is free."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(_address(name))
        except BlockingIOError:
            # The holder never accepts a connection, so earlier probes can fill its queue.
            return "another pumpdaq process"
        except ConnectionRefusedError:
            return None
        peer_ids = probe.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER_IDS.size)
    pid, uid, _ = _PEER_IDS.unpack(peer_ids)
    return _describe_process(pid, uid)


def _describe_process(pid: int, uid: int) -> str:
    try:
        command = _command_of(pid)
        user = pwd.getpwuid(uid).pw_name
    except (OSError, KeyError):
        return f"process {pid} (user {uid})"
    return f"process {pid} ({command}, user {user})"


def _command_of(pid: int) -> str:
    """The two words after the interpreter in a command line, such as "pumpdaq serve"."""
    words = Path(f"/proc/{pid}/cmdline").read_text(errors="replace").split("\0")
    return " ".join(Path(word).name for word in words[1:3]).strip()
