"""Finding a sheet's headers. One may have several rows: groups, names, symbols and units."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from daq.sheets.cells import Cell, count_numbers, filled_cells, is_comment_row, is_number, is_text
from daq.sheets.header import Header, HeaderReader, is_units_row
from daq.sheets.headings import Heading, is_known_unit, key_of

_SEARCHED_ROWS = 1000
# How many rows below a header are searched for its first row of data.
_SEARCHED_BELOW = 30
# Beyond these, a row of text is no header any more. So a sheet of text does not take long.
_MOST_TRIED = 5000


class _Score(NamedTuple):
    """How much a row looks like the header. Scores are compared field by field."""

    wanted_names: int
    texts_above_numbers: int
    numbers_below: int


@dataclass(frozen=True)
class _Candidate:
    """A row that may hold the columns' names."""

    header: Header
    score: _Score


class Headers(NamedTuple):
    """`main` is the likeliest of `all`, which are in the sheet's order."""

    main: Header
    all: list[Header]


def find_headers(rows: Sequence[Sequence[Cell]], wanted: Collection[str]) -> Headers:
    """The main header is the row above numbers with the most `wanted` names, then the most text.

    If there is no such row, the columns have only their numbers.
    """
    finder = _Finder(rows, {key_of(name) for name in wanted})
    main = finder.main_header()
    headers = [main]
    if main.data_start:
        headers += finder.other_headers(main)
    return Headers(main, sorted(headers, key=lambda header: header.start))


class _Finder:
    def __init__(self, rows: Sequence[Sequence[Cell]], keys: set[str]) -> None:
        self._rows = rows
        self._keys = keys
        self._reader = HeaderReader(rows)

    def main_header(self) -> Header:
        searched = self._rows[:_SEARCHED_ROWS]
        positions = [position for position, row in enumerate(searched) if _is_mostly_text(row)]
        best = max(self._best_of_each_table(positions), key=lambda each: each.score, default=None)
        width = max((len(row) for row in searched if filled_cells(row)), default=0)
        if best is None or _is_only_a_title(best.score, width):
            headings = [Heading(number, "", "", None) for number in range(1, width + 1)]
            return Header(headings, start=0, data_start=0)
        return best.header

    def other_headers(self, main: Header) -> Iterator[Header]:
        positions = [
            position
            for position, row in enumerate(self._rows)
            if not any(map(is_number, row))
            and not main.start <= position < main.data_start
            and any(map(is_text, row))
        ]
        for candidate in self._best_of_each_table(positions[:_MOST_TRIED]):
            header = candidate.header
            is_apart = header.data_start <= main.start or header.start >= main.data_start
            is_above_main = header.start < main.start <= self._first_data_row(header)
            if is_apart and not is_above_main and self._starts_a_table(candidate, main):
                yield header

    def _starts_a_table(self, candidate: _Candidate, main: Header) -> bool:
        """A row of mistyped readings is no header, since that would hide the mistake."""
        header = candidate.header
        if header.has_columns_of(main):
            return True
        if candidate.score.texts_above_numbers < 2:
            return False
        is_set_off = not header.start or len(filled_cells(self._rows[header.start - 1])) <= 1
        if is_set_off or candidate.score.wanted_names:
            return True
        names = [heading.name for heading in header.headings if heading.name]
        return len(set(names)) == len(names) and not any(re.search(r"\d", name) for name in names)

    def _best_of_each_table(self, positions: Sequence[int]) -> list[_Candidate]:
        """Of the rows above the same numbers, the best. Of equals it is the lowest."""
        best: dict[int, _Candidate] = {}
        for position in positions:
            candidate = self._candidate(position)
            if candidate is None:
                continue
            table = self._first_data_row(candidate.header)
            if table not in best or candidate.score >= best[table].score:
                best[table] = candidate
        return list(best.values())

    def _candidate(self, position: int) -> _Candidate | None:
        row = self._rows[position]
        if is_units_row(row) and self._reader.has_names_above(position):
            return None
        header = self._reader.header_at(position)
        first = self._first_data_row(header)
        data = self._rows[first] if first < len(self._rows) else []
        pairs = zip(row, data, strict=False)
        score = _Score(
            wanted_names=sum(self._is_wanted(heading, row) for heading in header.headings),
            texts_above_numbers=sum(is_text(text) and is_number(cell) for text, cell in pairs),
            numbers_below=count_numbers(data),
        )
        if score.wanted_names or (score.texts_above_numbers and not is_comment_row(row)):
            return _Candidate(header, score)
        return None

    def _first_data_row(self, header: Header) -> int:
        """The index of the first row of numbers below a header, or else the sheet's length."""
        end = min(header.data_start + _SEARCHED_BELOW, len(self._rows))
        for position in range(header.data_start, end):
            row = self._rows[position]
            if any(map(is_number, row)) and not is_comment_row(row):
                return position
        return len(self._rows)

    def _is_wanted(self, heading: Heading, row: Sequence[Cell]) -> bool:
        # In "Speed, 1450, rpm" it names the number beside it, and no column.
        if heading.number < len(row) and is_number(row[heading.number]) and _is_one_fact(row):
            return False
        names = [heading.text, heading.name, *(suffixed.name for suffixed in heading.suffixes)]
        return any(key_of(name) in self._keys for name in names)


def _is_only_a_title(score: _Score, width: int) -> bool:
    """Whether a row has no wanted name, and texts for fewer than half of the columns."""
    if score.wanted_names:
        return False
    return 2 * score.texts_above_numbers < min(width, score.numbers_below)


def _is_one_fact(row: Sequence[Cell]) -> bool:
    filled = filled_cells(row)
    return len(filled) == 3 and is_known_unit(str(filled[-1]))


def _is_mostly_text(row: Sequence[Cell]) -> bool:
    return sum(map(is_text, row)) > count_numbers(row)
