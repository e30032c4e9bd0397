"""Standard input, with a terminal set to pass on each key at once."""

import codecs
import os
import re
import sys
import termios
import tty
from contextlib import suppress
from typing import Any

assert sys.platform != "win32"

from daq.host.posix.pipes import read_if_ready

_STDIN = 0
# What arrow and function keys send.
_ESCAPES = re.compile(r"\x1b(?:\[[0-9;]*.|O.)?")


class Keys:
    """Until it is closed, a terminal neither waits for Enter nor shows what is typed."""

    def __init__(self) -> None:
        # Whether the input has come to its end.
        self.ended = False
        self.is_terminal = False
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._terminal_settings: list[Any] | None = None
        if os.isatty(_STDIN):
            # Reading the terminal would stop a job in the background.
            with suppress(OSError):
                self.ended = os.tcgetpgrp(_STDIN) != os.getpgrp()
            self.is_terminal = not self.ended
        if self.is_terminal:
            self._terminal_settings = termios.tcgetattr(_STDIN)
            tty.setcbreak(_STDIN, termios.TCSANOW)

    def read(self) -> str:
        """What has been typed since the last call."""
        try:
            data = read_if_ready(_STDIN)
        except OSError:
            data = b""
        self.ended = data == b""
        return _ESCAPES.sub("", self._decoder.decode(data or b""))

    def close(self) -> None:
        if self._terminal_settings:
            with suppress(termios.error):
                termios.tcsetattr(_STDIN, termios.TCSAFLUSH, self._terminal_settings)
