"""A column's heading: its names and its unit."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from daq.physics.references import Scale, find_scale
from daq.physics.units import Kind
from daq.sheets.cells import Cell

# Only the start of a text is searched for a unit, so that a long note does not slow the search.
_SEARCHED_FOR_BRACKETS = 300
_SEARCHED_FOR_SUFFIX = 100
_MOST_LISTED = 60

_BRACKETS = r"(?:\[(?P<square>[^\]]*)\]|\((?P<round>(?:[^()]|\([^()]*\))*)\))"
_BRACKETED = re.compile(rf"(?P<name>.*?)\s*{_BRACKETS}\s*", re.DOTALL)
_CHINESE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
# What comes before the unit in "flow in l/s", "flow / l/s", "flow, l/s" and "flow_lps".
_BEFORE_SUFFIX = re.compile(r"(?:\s+in\s+|\s*/\s*|,\s*|[_\s.]+|-(?=[^\W\d]))")
# As in "Q x10^-3" and "n/1000". Some mean that the number was multiplied, and some the unit.
_FACTOR = re.compile(
    r"(?<![\d.,])(?:10\s*(?:\^|\*\*|[-−⁻]\d\b|[⁻¹²³⁴⁵⁶])|1e[-+]?\d)"
    r"|(?:[×*·/]|(?<![a-z])x)\s*(?:10+|0[.,]0*1)(?![\d.,])",
    re.IGNORECASE,
)
_POWER_OF_TEN_AT_THE_END = re.compile(r".*(?<![\d.,])100+")


class Suffixed(NamedTuple):
    """A heading such as "flow_lps", read as a name and a unit."""

    name: str
    scale: Scale


@dataclass(frozen=True)
class Heading:
    """The heading of one column. `number` counts from 1.

    `unit` is what was written in brackets or in a row of units. A header of several rows has more
    text `above` and `below` the row of names, and `group` is a cell above that may span this one.
    """

    number: int
    text: str
    name: str
    unit: str | None
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    group: str = ""
    # The unit to the left of its empty cell in a row of units. The two cells may be merged.
    unit_beside: str = ""

    def __str__(self) -> str:
        return f'column {self.number} "{self.label}"' if self.label else f"column {self.number}"

    @property
    def label(self) -> str:
        return " ".join(dict.fromkeys(filter(None, (*self.above, self.text, *self.below))))

    @property
    def other_names(self) -> list[str]:
        """What its other rows call it: "Inlet" over "pressure" is "Inlet pressure"."""
        if not (self.above or self.below or self.group):
            return []
        texts = [*(self.above or [self.group]), self.text, *self.below]
        names = [split_unit(text)[0] for text in texts if text]
        own = [split_unit(text)[0] for text in (*self.above, *self.below)]
        return [*own, *self.above, *self.below, " ".join(names), " ".join(reversed(names))]

    @cached_property
    def suffixes(self) -> list[Suffixed]:
        """The ways to read a unit out of its text, if it has no other. They are only guesses."""
        return [] if self.unit is not None else list(_suffixes(self.text))

    @property
    def has_factor(self) -> bool:
        if any(is_factor(text) for text in (self.name, *self.below)):
            return True
        return any(_POWER_OF_TEN_AT_THE_END.fullmatch(each.name) for each in self.suffixes)

    def cell_in(self, row: Sequence[Cell]) -> Cell:
        """This column's cell of a row, which is empty if the row ends before it."""
        return row[self.number - 1] if self.number <= len(row) else ""


def is_factor(text: str) -> bool:
    """
    >>> [is_factor(text) for text in ("Q x10^-3", "10-3", "Q/1000", "Q 1000", "P10")]
    [True, True, True, False, False]
    """
    return _FACTOR.search(text[:_SEARCHED_FOR_SUFFIX]) is not None


def key_of(name: str) -> str:
    """What is left of a name without its case, spaces, underscores and hyphens."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", folded)


def cell_text(cell: Cell) -> str:
    """A cell of a header or a label, on one line."""
    written = cell if isinstance(cell, str) else f"{cell:.12g}"
    return " ".join(written.lstrip("#").split())


def split_unit(text: str) -> tuple[str, str | None]:
    """Split a name from the unit in brackets or parentheses after it.

    >>> split_unit("Flow rate [m³/h]"), split_unit("speed")
    (('Flow rate', 'm³/h'), ('speed', None))
    """
    match = _BRACKETED.fullmatch(text[:_SEARCHED_FOR_BRACKETS].translate(_CHINESE_BRACKETS))
    if not match:
        return text, None
    return match["name"], _inside(match)


def _inside(brackets: re.Match[str]) -> str:
    return brackets["square"] if brackets["round"] is None else brackets["round"]


def scale_of(text: str) -> Scale:
    """The unit that a sheet's text spells, with its reference."""
    return find_scale(text, in_any_case=True)


def is_known_unit(text: str) -> bool:
    unit = scale_of(text).unit
    return unit.kind != Kind.OTHER and bool(unit.symbol)


def name_and_unit(text: str) -> tuple[str, str | None]:
    """As `split_unit`, but a known unit may stand before more words or brackets.

    >>> name_and_unit("p1 [bar] (abs)"), name_and_unit("Q (l/s) measured")
    (('p1', 'bar (abs)'), ('Q measured', 'l/s'))
    """
    name, unit = split_unit(text)
    # In "p [bar] (a)", the last brackets hold no amperes.
    if unit is not None and is_known_unit(unit) and unit.lower() not in ("a", "g"):
        return name, unit
    searched = text[:_SEARCHED_FOR_BRACKETS].translate(_CHINESE_BRACKETS)
    for brackets in re.finditer(_BRACKETS, searched):
        inside = _inside(brackets)
        before = searched[: brackets.start()].strip()
        after = searched[brackets.end() :].strip()
        if is_known_unit(f"{inside} {after}") and scale_of(f"{inside} {after}").reference:
            return before, f"{inside} {after}"
        if find_scale(inside).unit.kind != Kind.OTHER and inside.strip():
            return f"{before} {after}".strip(), inside
    # In "p_bar (abs)" the brackets hold only a part of the unit.
    for suffixed in _suffixes(text):
        if unit is not None and suffixed.scale.reference:
            return suffixed.name, str(suffixed.scale)
    return name, unit


def unit_and_remark(text: str) -> tuple[str | None, str]:
    """What a cell in a row of units holds.

    >>> [unit_and_remark(text) for text in ("[bar]", "bar (abs)", "bar (pump side)")]
    [('bar', ''), ('bar (abs)', ''), ('bar', 'pump side')]
    """
    if not text:
        return None, ""
    without_square_brackets = text.replace("[", "").replace("]", "")
    if scale_of(without_square_brackets).reference:
        return without_square_brackets, ""
    before_brackets, in_brackets = split_unit(text)
    if not before_brackets:
        return in_brackets, ""
    return (text, "") if is_known_unit(text) else (before_brackets, in_brackets or "")


def list_headings(headings: Sequence[Heading]) -> str:
    """Numbers and texts for a message, as in "1 flow; 2 head"."""
    listed = headings[:_MOST_LISTED]
    return "; ".join(f"{heading.number} {heading.label}".strip() for heading in listed)


def _suffixes(text: str) -> Iterator[Suffixed]:
    """The longest comes first, so that "Q_l_min" is in l/min, and not in minutes."""
    for gap in _BEFORE_SUFFIX.finditer(text[:_SEARCHED_FOR_SUFFIX]):
        suffix = text[gap.end() :]
        # A name has no slash, so "m3_h" and "m3.h" stand for m3/h, and "N_m" for Nm.
        for spelling in (suffix, re.sub(r"[_.]", "/", suffix), suffix.replace("_", " ")):
            if is_known_unit(spelling):
                yield Suffixed(text[: gap.start()], scale_of(spelling))
                break
