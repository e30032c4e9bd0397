"""What the operator types, read without waiting. A pipe or a file works as a keyboard too."""

import math
import time
from typing import Self

from daq.host.keys import Keys

_LONGEST_LINE = 200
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
        self._is_wanted = wanted
        self._keys: Keys | None = None
        self._unread = ""
        self._last_key_time = -math.inf

    def __enter__(self) -> Self:
        if self._is_wanted:
            self._keys = Keys()
        return self

    def __exit__(self, *_: object) -> None:
        if self._keys:
            self._keys.close()

    @property
    def ended(self) -> bool:
        """Whether the input has come to its end."""
        return self._keys is None or self._keys.ended

    @property
    def is_terminal(self) -> bool:
        return self._keys is not None and self._keys.is_terminal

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
        follows_a_key = time.perf_counter() - self._last_key_time < _HABIT
        self._last_key_time = -math.inf
        if character == "\n":
            return None if follows_a_key else self._finish_line()
        if self.is_terminal and not self.line and character.lower() in keys:
            self._last_key_time = time.perf_counter()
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
        if self._keys is None or self.ended or self._unread:
            return
        text = self._keys.read()
        if self._keys.ended:
            # A file's last line may have no line end.
            self._unread = "\n" if self.line else ""
            return
        # A terminal's Enter may be \r. In a file from Windows, \r stands before each \n.
        self._unread = text.replace("\r", "\n" if self.is_terminal else "")
