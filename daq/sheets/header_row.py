"""Finding a sheet's header row, and any row of units that goes with it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.physics.units import Kind, find_unit
from daq.sheets.cells import Cell, count_numbers, filled_cells, is_comment_row, is_number, is_text
from daq.sheets.headings import Heading, key_of, parse_heading, split_unit

_SEARCHED_ROWS = 1000
# How many filled rows below a header are searched for its first row of data.
_SEARCHED_BELOW = 11


@dataclass(frozen=True)
class Header:
    """A sheet's columns. `data_start` is the index of the first row below the header."""

    headings: list[Heading]
    data_start: int


class _Row(NamedTuple):
    """A row that is not empty. `position` is its index in the sheet."""

    position: int
    cells: Sequence[Cell]


class _Score(NamedTuple):
    """How much a row looks like the header. Scores are compared field by field."""

    wanted_names: int
    texts_above_numbers: int
    numbers_below: int


class _Candidate(NamedTuple):
    """A row that may be the header."""

    header: Header
    score: _Score


def find_header(rows: Sequence[Sequence[Cell]], wanted: Collection[str]) -> Header:
    """The row above numbers that has the most `wanted` names, and then the most text.

    If there is no such row, the columns have only their numbers.
    """
    searched = enumerate(rows[:_SEARCHED_ROWS])
    filled = [_Row(position, cells) for position, cells in searched if filled_cells(cells)]
    keys = {key_of(name) for name in wanted}
    best = max(_candidates(filled, keys), key=lambda candidate: candidate.score, default=None)
    width = max((len(row.cells) for row in filled), default=0)
    if best is None or _is_only_a_title(best.score, width):
        return _header_without_names(width)
    return best.header


def _header_without_names(width: int) -> Header:
    headings = [Heading(number, text="", name="", unit=None) for number in range(1, width + 1)]
    return Header(headings, data_start=0)


def _is_only_a_title(score: _Score, width: int) -> bool:
    """Whether a row has no wanted name, and texts for fewer than half of the columns."""
    if score.wanted_names:
        return False
    return 2 * score.texts_above_numbers < min(width, score.numbers_below)


def _candidates(filled: Sequence[_Row], keys: set[str]) -> Iterator[_Candidate]:
    for place, row in enumerate(filled):
        above = filled[place - 1].cells if place else []
        if not _is_mostly_text(row.cells) or (above and _is_units_row(row.cells)):
            continue
        below = filled[place + 1 : place + 1 + _SEARCHED_BELOW]
        header = _read_header(row, above, below)
        score = _score(row, header, below, keys)
        if score.wanted_names or (score.numbers_below and not is_comment_row(row.cells)):
            yield _Candidate(header, score)


def _read_header(row: _Row, above: Sequence[Cell], below: Sequence[_Row]) -> Header:
    """A row read as the header, with the units in the row below it, or else in the row above."""
    if below and _is_units_row(below[0].cells):
        last_row = below[0]
        units = last_row.cells
    else:
        last_row = row
        units = _units_above(above, len(row.cells))
    headings = []
    for index, cell in enumerate(row.cells):
        unit_cell = units[index] if index < len(units) else ""
        headings.append(parse_heading(index + 1, cell, unit_cell))
    return Header(headings, data_start=last_row.position + 1)


def _score(row: _Row, header: Header, below: Sequence[_Row], keys: set[str]) -> _Score:
    wanted_names = sum(_is_wanted(heading, keys) for heading in header.headings)
    numbers_below = count_numbers(_first_data_row(header, below))
    texts_above_numbers = _count_texts(row.cells) if numbers_below else 0
    return _Score(wanted_names, texts_above_numbers, numbers_below)


def _is_wanted(heading: Heading, keys: set[str]) -> bool:
    without_suffix = heading.suffixed.name if heading.suffixed else ""
    return any(key_of(name) in keys for name in (heading.text, heading.name, without_suffix))


def _first_data_row(header: Header, below: Sequence[_Row]) -> Sequence[Cell]:
    for row in below:
        if row.position >= header.data_start and not is_comment_row(row.cells):
            return row.cells
    return []


def _count_texts(row: Sequence[Cell]) -> int:
    return sum(map(is_text, row))


def _is_mostly_text(row: Sequence[Cell]) -> bool:
    return _count_texts(row) > count_numbers(row)


def _is_units_row(row: Sequence[Cell]) -> bool:
    """Whether a row has no number, and units in at least half of its filled cells."""
    filled = filled_cells(row)
    if any(map(is_number, filled)):
        return False
    units = [text for text in map(str, filled) if _is_unit(text)]
    # A row of nothing but gaps, such as "-", is a row of data.
    return any(map(is_text, units)) and 2 * len(units) >= len(filled)


def _is_unit(text: str) -> bool:
    return _has_no_name(text) or find_unit(text).kind != Kind.OTHER


def _has_no_name(text: str) -> bool:
    """Whether a text is empty, or all in brackets."""
    name, _ = split_unit(text)
    return not name


def _units_above(row: Sequence[Cell], width: int) -> Sequence[Cell]:
    """A row of bracketed units over the header, which may be written as a comment."""
    cells = [str(cell).lstrip("# ") for cell in row]
    if len(cells) == width and all(map(_has_no_name, cells)):
        return cells
    return []
