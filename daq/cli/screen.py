"""Messages and a live panel on standard error, written by a thread.

A terminal that is paused, or a pipe that nobody reads, then holds up nothing but that thread.
"""

import logging
import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from daq.cli.output import harmless
from daq.host import pipes

if TYPE_CHECKING:
    from rich.text import Text

_STDERR = 2
_REFRESH = 0.05
_MOST_WAITING = 1000
_PATIENCE_AT_THE_END = 5
# syslog's priorities.
_WARNING = 4
_INFO = 6
_HIGHLIGHTS = {
    r"● .*": "bold green",
    r"○ .*|SIMULATED|out_of_range": "yellow",
    r"loop_fault|timeout|device_error|invalid|stale": "bold red",
}


class Screen(logging.Handler):
    """Standard error. Within its `with` block it also shows what the station logs."""

    def __init__(self) -> None:
        super().__init__()
        self.is_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        # At a terminal, this stays below the messages.
        self.panel = ""
        stream = os.fstat(_STDERR)
        self._is_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
        self._lines: deque[str] = deque(maxlen=_MOST_WAITING)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._write, name="screen", daemon=True)

    def __enter__(self) -> Self:
        logging.getLogger("pumpdaq").setLevel(logging.INFO)
        # Without a handler, what a library logs would go straight to standard error, and may block.
        logging.getLogger().addHandler(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger().removeHandler(self)
        self._closing.set()
        self._thread.join(timeout=_PATIENCE_AT_THE_END)

    def emit(self, record: logging.LogRecord) -> None:
        if not self._is_journal:
            self.say(f"{time.strftime('%H:%M:%S')} {self.format(record)}")
            return
        # The journal has a clock of its own, and takes a line's priority from its start.
        priority = _WARNING if record.levelno >= logging.WARNING else _INFO
        self.say("\n".join(f"<{priority}>{line}" for line in self.format(record).splitlines()))

    def say(self, text: str) -> None:
        self._lines.append(harmless(text))

    def _next_round(self) -> bool:
        """Wait a moment. False once the screen is closed and all is written."""
        is_closed = self._closing.wait(_REFRESH)
        return not is_closed or bool(self._lines)

    def _write(self) -> None:
        # A terminal that has gone away ends only this thread.
        with suppress(OSError):
            if self.is_terminal:
                self._write_with_panel()
            else:
                self._write_lines()

    def _write_lines(self) -> None:
        while self._next_round():
            while self._lines:
                line = f"{self._lines.popleft()}\n"
                pipes.write(_STDERR, line.encode(sys.stderr.encoding, "replace"))

    def _write_with_panel(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        console = Console(stderr=True)
        live = Live(
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        shown = ""
        with live:
            while self._next_round():
                while self._lines:
                    console.print(Text(self._lines.popleft()))
                if self.panel != shown:
                    shown = self.panel
                    live.update(_panel_text(shown, console.height), refresh=True)


def _panel_text(panel: str, height: int) -> "Text":
    from rich.text import Text

    # In a small window the top goes, and the prompt at the bottom stays.
    room = height - 2
    text = Text("\n".join(harmless(panel).split("\n")[-room:]))
    for pattern, style in _HIGHLIGHTS.items():
        text.highlight_regex(pattern, style)
    return text
