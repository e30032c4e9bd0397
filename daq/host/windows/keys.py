"""Standard input, which may be a console, a pipe, a file or the null device."""

import codecs
import ctypes
import msvcrt
import os
import queue
import stat
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from ctypes.wintypes import BOOL, DWORD, WORD
from functools import cache

assert sys.platform == "win32"

from daq.host.windows.kernel import kernel32
from daq.host.windows.pipes import is_terminal, read_if_ready

_STDIN = 0
_KEY_EVENT = 1
_MOST_UNREAD = 100


class _InputRecord(ctypes.Structure):
    """INPUT_RECORD, as it is for a key."""

    _fields_ = (
        ("event_type", WORD),
        ("is_down", BOOL),
        ("repeat_count", WORD),
        ("key_code", WORD),
        ("scan_code", WORD),
        ("character", WORD),
        ("control_keys", DWORD),
    )


def _next_key() -> bytes:
    """Unlike `msvcrt.getwch`, this leaves Ctrl-C a signal while it waits."""
    console = msvcrt.get_osfhandle(_STDIN)
    record = _InputRecord()
    while kernel32.ReadConsoleInputW(console, ctypes.byref(record), 1, ctypes.byref(DWORD())):
        if record.event_type == _KEY_EVENT and record.is_down and record.character:
            return chr(record.character).encode(errors="replace")
    return b""


def _next_piece() -> bytes:
    return os.read(_STDIN, 4096)


@cache
def _read_in_a_thread(read: Callable[[], bytes]) -> queue.Queue[bytes]:
    """A read that waits cannot be called off, so one thread serves the whole process."""
    pieces: queue.Queue[bytes] = queue.Queue(_MOST_UNREAD)

    def keep_reading() -> None:
        with suppress(OSError):
            while piece := read():
                pieces.put(piece)
        pieces.put(b"")

    reader = threading.Thread(target=keep_reading, name="keys", daemon=True)
    reader.start()
    # An input that is empty should be known as such from the start.
    reader.join(0.05)
    return pieces


def _take_if_ready(read: Callable[[], bytes]) -> bytes | None:
    try:
        return _read_in_a_thread(read).get_nowait()
    except queue.Empty:
        return None


def _read_redirected() -> bytes | None:
    if not stat.S_ISFIFO(os.fstat(_STDIN).st_mode):
        return _next_piece()
    try:
        # While a thread waits on this pipe, loading a DLL can hang. So looking is better.
        return read_if_ready(_STDIN)
    except OSError:
        # Not every pipe can be looked into.
        return _take_if_ready(_next_piece)


class Keys:
    """A console's keys come at once, and are not shown."""

    def __init__(self) -> None:
        # Whether the input has come to its end.
        self.ended = False
        self.is_terminal = is_terminal(_STDIN)
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def read(self) -> str:
        """What has been typed since the last call."""
        try:
            data = _take_if_ready(_next_key) if self.is_terminal else _read_redirected()
        except OSError:
            data = b""
        self.ended = data == b""
        return self._decoder.decode(data or b"")

    def close(self) -> None:
        """The console's mode was never changed."""
