"""A column's heading: its name and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.physics.units import Kind, Unit, find_unit
from daq.sheets.cells import Cell

# Only the start of a text is searched for a unit, so that a long note does not slow the search.
_SEARCHED_FOR_BRACKETS = 300
_SEARCHED_FOR_SUFFIX = 100
_MOST_LISTED = 60

_BRACKETED = re.compile(
    r"(?P<name>.*?)\s*(?:\[(?P<square>[^\]]*)\]|\((?P<round>(?:[^()]|\([^()]*\))*)\))\s*", re.DOTALL
)
# What comes before the unit in "flow in l/s", "flow / l/s", "flow, l/s" and "flow_lps".
_BEFORE_SUFFIX = re.compile(r"(?:\s+in\s+|\s*/\s*|,\s*|[_\s]+)")


class Suffixed(NamedTuple):
    """A heading such as "flow_lps", read as a name and a unit."""

    name: str
    unit: Unit


@dataclass(frozen=True)
class Heading:
    """The heading of one column. `number` counts from 1.

    `unit` is what was written in brackets or in a row of units. `suffixed` is only a guess.
    """

    number: int
    text: str
    name: str
    unit: str | None
    suffixed: Suffixed | None = None

    def __str__(self) -> str:
        return f'column {self.number} "{self.text}"' if self.text else f"column {self.number}"

    def cell_in(self, row: Sequence[Cell]) -> Cell:
        """This column's cell of a row, which is empty if the row ends before it."""
        return row[self.number - 1] if self.number <= len(row) else ""


def key_of(name: str) -> str:
    """What is left of a name without its case, spaces, underscores and hyphens."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", folded)


def split_unit(text: str) -> tuple[str, str | None]:
    """Split a name from the unit in brackets or parentheses after it.

    >>> split_unit("Flow rate [m³/h]"), split_unit("speed")
    (('Flow rate', 'm³/h'), ('speed', None))
    """
    match = _BRACKETED.fullmatch(text[:_SEARCHED_FOR_BRACKETS])
    if not match:
        return text, None
    unit = match["square"] if match["round"] is None else match["round"]
    return match["name"], unit


def parse_heading(number: int, cell: Cell, unit_cell: Cell) -> Heading:
    """A heading, from its cell in the header and its cell in a row of units, which may be empty."""
    written = cell if isinstance(cell, str) else f"{cell:g}"
    text = " ".join(written.lstrip("#").split())
    name, unit = split_unit(text)
    if unit is None:
        unit = _unit_in(unit_cell)
    suffixed = _split_suffix(text) if unit is None else None
    return Heading(number, text, name, unit, suffixed)


def list_headings(headings: Sequence[Heading]) -> str:
    """Numbers and texts for a message, as in "1 flow; 2 head"."""
    listed = headings[:_MOST_LISTED]
    return "; ".join(f"{heading.number} {heading.text}".strip() for heading in listed)


def _unit_in(cell: Cell) -> str | None:
    """The unit in a cell of a row of units: "bar" in "bar", "[bar]" and "bar (gauge)"."""
    text = str(cell).strip()
    if not text:
        return None
    before_brackets, in_brackets = split_unit(text)
    return before_brackets or in_brackets


def _split_suffix(text: str) -> Suffixed | None:
    for gap in _BEFORE_SUFFIX.finditer(text[:_SEARCHED_FOR_SUFFIX]):
        unit = find_unit(text[gap.end() :])
        if unit.kind != Kind.OTHER and unit.symbol:
            return Suffixed(text[: gap.start()], unit)
    return None
