"""Text from a home-made tachometer: cutting it into lines, and finding the numbers. No I/O."""

import re
from dataclasses import dataclass

LONGEST_LINE = 1024

# An Arduino prints "ovf" for a number that is too large.
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?(?:e[-+]?\d+)?|nan\b|inf\b|ovf\b)"
# A label ends in : or =. Only the two words for a speed count without.
_LABEL = r"(?P<label>[^\W\d][\w ()\[\]/]{0,40}?)\s*[:=]|(?P<word>rpm|speed)\b"
_UNIT = r"rpm|u/min|1/min|hz|rps|ms|us|°?c|v|%"
_ITEM = re.compile(
    rf"[\s,;|]*(?:{_LABEL})?\s*(?P<number>{_NUMBER})"
    # A word that is followed by : or = is the next label, and no unit.
    rf"(?:\s*(?P<unit>{_UNIT})(?![\w/]|\s*[:=]))?"
    r"(?=[\s,;|]|$)",
    re.IGNORECASE | re.ASCII,
)


class LineFramer:
    """Joins pieces into lines. A line that is too long or holds garbage is dropped whole.

    >>> framer = LineFramer()
    >>> framer.feed(b"14"), framer.feed(b"50\\r\\n1\\xff2\\n")
    ([], ['1450'])
    """

    def __init__(self) -> None:
        self._piece = b""

    def spoil(self) -> None:
        """Drop the line that is under way, up to its end."""
        # No line with this byte in it is printable.
        self._piece = b"\0"

    @property
    def mid_line(self) -> bool:
        return bool(self._piece)

    def feed(self, data: bytes) -> list[str]:
        """Take more bytes, and return the lines that they complete."""
        *whole, self._piece = re.split(rb"[\r\n]", self._piece + data)
        if len(self._piece) > LONGEST_LINE:
            self.spoil()
        return [text for text in map(_clean_text, whole) if text]


def _clean_text(line: bytes) -> str | None:
    if len(line) > LONGEST_LINE:
        return None
    text = line.decode(errors="replace").replace("\t", " ").strip(" ")
    is_garbled = "\ufffd" in text or not text.isprintable()
    return None if is_garbled else text


@dataclass(frozen=True)
class Item:
    """A number on a line, with the label before it and the unit after it, in lower case."""

    number: float
    label: str
    unit: str

    @property
    def may_be_speed(self) -> bool:
        """Whether it is what a tachometer is there to send: a bare number, or one called so."""
        return not self.label or bool(re.search("rpm|speed", self.label + self.unit))

    def is_called(self, name: str) -> bool:
        return name in (self.label, self.unit, *re.findall(r"\w+", self.label))


def parse_line(line: str) -> list[Item]:
    """The numbers on a line of data. A line of prose has none, even if it holds digits.

    >>> [item.number for item in parse_line("RPM= 1450.0 pulses: 41")]
    [1450.0, 41.0]
    >>> parse_line("Starting in 3 seconds")
    []
    """
    items = []
    position = 0
    while match := _ITEM.match(line, position):
        number = float(match["number"].lower().replace("ovf", "inf"))
        label = match["label"] or match["word"] or ""
        unit = match["unit"] or ""
        items.append(Item(number, label.lower(), unit.lower()))
        position = match.end()
    has_other_text = bool(line[position:].strip(" ,;|"))
    is_labelled = bool(items) and bool(items[0].label or items[0].unit)
    if has_other_text and not is_labelled:
        return []
    return items


def pick(items: list[Item], field: int | str) -> float | None:
    """The number at a position (from 1), or under a label."""
    if isinstance(field, int):
        return items[field - 1].number if field <= len(items) else None
    name = field.strip(" :=").lower()
    return next((item.number for item in items if item.is_called(name)), None)
