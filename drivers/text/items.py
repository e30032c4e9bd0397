"""What a line of text is taken apart into."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.physics.units import Unit


class Notation(NamedTuple):
    """What the rig file says about a device's text. None is "not said"."""

    separator: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Item:
    """One field of a line: a number, or the place where one is missing."""

    # As it was printed.
    text: str = ""
    number: float = math.nan
    label: str = ""
    unit: Unit | None = None
    # The words after it that are no unit.
    remark: str = ""
    # Whether it stands among words, as in "Waiting 5 s", with no : or = to make them a label.
    is_in_prose: bool = False
    # Why it can be read in two ways, with the fix.
    doubt: str | None = None

    @property
    def is_blank(self) -> bool:
        return math.isnan(self.number) and self.doubt is None


class Line(NamedTuple):
    """A line, and its items in order."""

    text: str
    items: Sequence[Item]
    # How many cells before the first item hold a time stamp or a word.
    skipped_cells: int = 0
    # In a JSON object the order means nothing, and a key is named in full.
    has_keys: bool = False
