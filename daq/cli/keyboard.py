"""What the operator types, read without waiting. A pipe or a file works as a keyboard too."""

import codecs
import math
import os
import re
import select
import termios
import time
import tty
from contextlib import suppress
from typing import Any, Self

_STDIN = 0
_LONGEST_LINE = 200
# What arrow and function keys send.
_ESCAPES = re.compile(r"\x1b(?:\[[0-9;]*.|O.)?")
_BACKSPACES = "\x7f\b"
_CTRL_U = "\x15"
_CTRL_D = "\x04"
# People follow a key with Enter out of habit, and Enter alone would take a point.
_HABIT = 1.0


class Keyboard:
    """Standard input, key by key. Within its `with` block a terminal does not wait for Enter."""

    def __init__(self, wanted: bool = True) -> None:
        # What has been typed since the last Enter.
        self.line = ""
        # Whether the input has come to its end.
        self.ended = not wanted
        self.is_terminal = False
        self._unread = ""
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._terminal_settings: list[Any] | None = None
        self._last_key_time = -math.inf

    def __enter__(self) -> Self:
        if not self.ended and os.isatty(_STDIN):
            # Reading the terminal would stop a job in the background.
            with suppress(OSError):
                self.ended = os.tcgetpgrp(_STDIN) != os.getpgrp()
            self.is_terminal = not self.ended
        if self.is_terminal:
            self._terminal_settings = termios.tcgetattr(_STDIN)
            tty.setcbreak(_STDIN, termios.TCSANOW)
        return self

    def __exit__(self, *_: object) -> None:
        if self._terminal_settings:
            with suppress(termios.error):
                termios.tcsetattr(_STDIN, termios.TCSAFLUSH, self._terminal_settings)

    def exhausted(self) -> bool:
        """Whether it is known already that nothing more will be typed."""
        self._fill()
        return self.ended and not self._unread

    def poll(self, keys: str = "") -> str | None:
        """The next whole line, or at a terminal one of `keys` pressed on an empty line."""
        self._fill()
        while self._unread:
            character = self._unread[0]
            self._unread = self._unread[1:]
            entry = self._take(character, keys)
            if entry is not None:
                return entry
        return None

    def _take(self, character: str, keys: str) -> str | None:
        follows_a_key = time.monotonic() - self._last_key_time < _HABIT
        self._last_key_time = -math.inf
        if character == "\n":
            return None if follows_a_key else self._finish_line()
        if self.is_terminal and not self.line and character.lower() in keys:
            self._last_key_time = time.monotonic()
            return character.lower()
        if character == _CTRL_D and not self.line:
            return "q"
        self._edit_line(character)
        return None

    def _finish_line(self) -> str:
        line = self.line.strip()
        self.line = ""
        return line

    def _edit_line(self, character: str) -> None:
        if character in _BACKSPACES:
            self.line = self.line[:-1]
        elif character == _CTRL_U:
            self.line = ""
        elif character.isprintable() and len(self.line) < _LONGEST_LINE:
            self.line += character

    def _fill(self) -> None:
        if self.ended or self._unread:
            return
        data = _read_if_ready()
        if data is None:
            return
        if not data:
            self.ended = True
            # A file's last line may have no line end.
            self._unread = "\n" if self.line else ""
            return
        text = _ESCAPES.sub("", self._decoder.decode(data))
        # A terminal's Enter may be \r. In a file from Windows, \r stands before each \n.
        self._unread = text.replace("\r", "\n" if self.is_terminal else "")


def _read_if_ready() -> bytes | None:
    """None if nothing has been typed, and no bytes at the end of the input."""
    try:
        ready, _, _ = select.select([_STDIN], [], [], 0)
        return os.read(_STDIN, 1024) if ready else None
    except OSError:
        return b""
