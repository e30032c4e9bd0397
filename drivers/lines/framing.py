"""Cutting a stream of bytes into lines. No I/O."""

import re

LONGEST_LINE = 1024

# Some instruments wrap a line in STX and ETX.
_ENDS = rb"[\r\n\x02\x03]"
_COLOUR = re.compile(rb"\x1b\[[0-9;]*m")
# A line that is not UTF-8 may have these letters of a Western code page. Any other is garbage.
_WESTERN_LINE = re.compile(rb"[\t -~" + "°µ²³äöüÄÖÜß".encode("latin-1") + rb"]*")


class LineFramer:
    """Joins pieces into lines. A line that is too long or holds garbage is dropped whole.

    >>> framer = LineFramer()
    >>> framer.feed(b"14"), framer.feed(b"50\\r\\n1\\xff2\\n")
    ([], ['1450'])
    """

    def __init__(self, line_end: str = "") -> None:
        own_end = re.escape(line_end.strip("\r\n").encode())
        self._ends = re.compile(_ENDS + b"|" + own_end if own_end else _ENDS)
        self._piece = b""

    def spoil(self) -> None:
        """Drop the line that is under way, up to its end."""
        # No line with this byte in it is printable.
        self._piece = b"\0"

    def clear(self) -> None:
        """The next byte starts a line."""
        self._piece = b""

    @property
    def mid_line(self) -> bool:
        return bool(self._piece)

    @property
    def unfinished(self) -> str | None:
        """The text that has come since the last line end."""
        return _clean_text(self._piece)

    def feed(self, data: bytes) -> list[str]:
        """Take more bytes, and return the lines that they complete."""
        *whole, self._piece = self._ends.split(self._piece + data)
        if len(self._piece) > LONGEST_LINE:
            self.spoil()
        return [text for text in map(_clean_text, whole) if text]


def _clean_text(line: bytes) -> str | None:
    if len(line) > LONGEST_LINE:
        return None
    line = _COLOUR.sub(b"", line)
    try:
        text = line.decode("utf-8-sig").replace("\u00a0", " ")
    except UnicodeDecodeError:
        if not _WESTERN_LINE.fullmatch(line):
            return None
        text = line.decode("latin-1")
    is_text = text.strip() and text.replace("\t", " ").isprintable()
    return text.strip(" ") if is_text else None
