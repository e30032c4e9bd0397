"""Text whose columns are set apart by spaces, as rows of cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from daq.errors import InputError
from daq.sheets.cells import Cell, count_numbers, is_comment, is_time
from daq.sheets.grid import Grid

_SAMPLED_LINES = 300
# A word, with the unit in brackets that follows it.
_WORD = re.compile(r'"[^"]*"|[\[(][^\])]*[\])]|[^\s\[(]+(?: ?[\[(][^\])]*[\])])?|\S')
# Words with single spaces between them, as in a column's title.
_PHRASE = re.compile(r"\S+(?: \S+)*")


class _Span(NamedTuple):
    """The characters of a line that a column takes up."""

    start: int
    end: int

    def overlap(self, found: re.Match[str]) -> int:
        """How many characters the two share. If they are apart, it is negative."""
        return min(self.end, found.end()) - max(self.start, found.start())


@dataclass(frozen=True)
class _Layout:
    """How many columns the data has, and where. `spans` is None if they do not line up."""

    width: int
    spans: list[_Span] | None

    def place(self, parts: Sequence[re.Match[str]]) -> list[Cell] | None:
        """A row with each part in the column that it overlaps most. None if two would share one."""
        if self.spans is None:
            return None
        cells: list[Cell] = [""] * self.width
        for part in parts:
            overlaps = [span.overlap(part) for span in self.spans]
            column = overlaps.index(max(overlaps))
            if cells[column]:
                return None
            cells[column] = part[0]
        return cells


def split_aligned(lines: list[str]) -> Grid:
    """Cut lines at spaces. A line with more or fewer words than the rest is cut by position."""
    layout = _find_layout(lines[:_SAMPLED_LINES])
    if layout is None:
        return Grid([_words(line) for line in lines], separator=" ")
    rows = []
    faults = {}
    for number, line in enumerate(lines, 1):
        try:
            rows.append(_split_line(line, layout))
        except InputError as error:
            rows.append(_words(line))
            faults[number] = str(error)
    return Grid(rows, separator=" ", faults=faults)


def _words(line: str) -> list[Cell]:
    return [word.strip('"') for word in _WORD.findall(line)]


def _is_mostly_numbers(words: Sequence[Cell]) -> bool:
    return 2 * (count_numbers(words) + sum(map(is_time, words))) > len(words)


def _find_layout(lines: list[str]) -> _Layout | None:
    """The layout of the lines of numbers, if there are any."""
    rows = [list(_WORD.finditer(line)) for line in lines if _is_mostly_numbers(_words(line))]
    if not rows:
        return None
    width = _usual_width([len(row) for row in rows])
    full_rows = [row for row in rows if len(row) == width]
    spans = [_span_of(column) for column in zip(*full_rows, strict=True)]
    lined_up = all(left.end <= right.start for left, right in pairwise(spans))
    return _Layout(width, spans if lined_up else None)


def _usual_width(widths: list[int]) -> int:
    """The largest width that over a quarter of the rows have, or else the largest of all."""
    common = [width for width, count in Counter(widths).items() if count > len(widths) / 4]
    return max(common or widths)


def _span_of(column: Sequence[re.Match[str]]) -> _Span:
    start = min(word.start() for word in column)
    end = max(word.end() for word in column)
    return _Span(start, end)


def _split_line(line: str, layout: _Layout) -> list[Cell]:
    words = _words(line)
    if _is_mostly_numbers(words) and not is_comment(line):
        return _split_data(line, words, layout)
    return _split_text(line, words, layout)


def _split_data(line: str, words: list[Cell], layout: _Layout) -> list[Cell]:
    if len(words) == layout.width:
        return words
    if placed := layout.place(list(_WORD.finditer(line))):
        return placed
    if len(words) > 1:
        raise InputError(
            f"has {len(words)} values where the others have {layout.width}, and the "
            'columns do not line up. Write "-" for a missing value.'
        )
    # One number alone belongs to no column, so it is made a comment.
    return [f"# {line}"]


def _split_text(line: str, words: list[Cell], layout: _Layout) -> list[Cell]:
    """A title, a header or a comment."""
    phrases = list(_PHRASE.finditer(line))
    if len(phrases) == layout.width:
        return [phrase[0].strip('"') for phrase in phrases]
    if len(words) == layout.width:
        return words
    if is_comment(line) and len(words) == layout.width + 1:
        # A header written as a comment, as in "# flow head". Its mark is not a column.
        _, first, *rest = words
        return [f"#{first}", *rest]
    if len(phrases) <= 1:
        return [line.strip()]
    return layout.place(phrases) or [phrase[0] for phrase in phrases]
