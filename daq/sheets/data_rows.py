"""Which rows of a sheet hold readings, with an account of those that are left out."""

import re
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from daq.errors import InputError
from daq.sheets.cells import Cell, filled_cells, is_comment_row, is_gap, is_number
from daq.sheets.grid import MOST_ROWS, Grid, too_many_rows

# A long log may repeat this many rows of its header, as at the top of each page.
_REPEATED_HEADER_ROWS = 3
_TOTAL = re.compile(
    r"(?i)(grand )?(totals?|sum(me)?|mean|average|avg|median|min|max|mittel(wert)?|gesamt):?"
)
# A spreadsheet's error such as #DIV/0!, or a serial number such as #12.
_ONLY_LIKE_A_COMMENT = re.compile(r"#\S+[!?]|#\d+")


class Reason(Enum):
    """Why a row is left out. The value is what a note calls it."""

    HEADER = "title and header"
    EMPTY = "empty"
    COMMENT = "comments"
    TOTAL = "totals"
    TEXT = "text"
    OUTSIDE_RANGE = "outside --rows"
    NO_READING = "all zero or missing"


# The numbers of the rows that are left out, in the order that the reasons first came up.
LeftOut = defaultdict[Reason, list[int]]


class Row(NamedTuple):
    """A row, with the number that a spreadsheet shows beside it."""

    number: int
    cells: Sequence[Cell]


class RowRange(NamedTuple):
    """The first and last data row to read, counted from 1. An open end is MOST_ROWS."""

    first: int
    last: int


def find_data_rows(grid: Grid, start: int, left_out: LeftOut) -> list[Row]:
    """The data rows from the index `start` on. The other rows are added to `left_out`."""
    left_out[Reason.HEADER].extend(range(1, start + 1))
    header_rows = grid.rows[max(start - _REPEATED_HEADER_ROWS, 0) : start]
    rows = [Row(number, cells) for number, cells in enumerate(grid.rows[start:], start + 1)]
    end_of_table = _last_with_numbers(rows)
    data_rows = []
    for row in rows:
        below_table = row.number > end_of_table
        reason = _why_left_out(row.cells, header_rows, below_table)
        if reason is None:
            data_rows.append(row)
        elif not (reason is Reason.EMPTY and below_table):
            left_out[reason].append(row.number)
    if len(data_rows) > MOST_ROWS:
        raise too_many_rows()
    return data_rows


def rows_within(rows: list[Row], wanted: RowRange, left_out: LeftOut) -> list[Row]:
    """The data rows that --rows asks for. The others are added to `left_out`."""
    is_open_ended = wanted.last >= MOST_ROWS
    needed = wanted.first if is_open_ended else wanted.last
    if needed > len(rows):
        raise InputError(f"--rows counts data rows, and there are only {len(rows)}.")
    outside = rows[: wanted.first - 1] + rows[wanted.last :]
    left_out[Reason.OUTSIDE_RANGE].extend(row.number for row in outside)
    return rows[wanted.first - 1 : wanted.last]


def _last_with_numbers(rows: Sequence[Row]) -> int:
    for row in reversed(rows):
        if any(map(is_number, row.cells)):
            return row.number
    return 0


def _why_left_out(
    cells: Sequence[Cell], header_rows: Sequence[Sequence[Cell]], below_table: bool
) -> Reason | None:
    filled = filled_cells(cells)
    if not filled:
        return Reason.EMPTY
    if _is_comment(filled):
        return Reason.COMMENT
    if _is_total(filled):
        return Reason.TOTAL
    if any(map(is_number, filled)) or all(map(is_gap, filled)):
        return None
    if below_table or cells in header_rows or _is_note_or_rule(filled):
        return Reason.TEXT
    # Other text within the table may be mistyped readings, which must not be dropped silently.
    return None


def _is_comment(filled: Sequence[Cell]) -> bool:
    if not is_comment_row(filled):
        return False
    return len(filled) == 1 or not _ONLY_LIKE_A_COMMENT.fullmatch(str(filled[0]))


def _is_total(filled: Sequence[Cell]) -> bool:
    first = filled[0]
    return isinstance(first, str) and _TOTAL.fullmatch(first) is not None


def _is_note_or_rule(filled: Sequence[Cell]) -> bool:
    """Whether a row is one cell of text, or a line drawn with signs such as "====="."""
    characters = "".join(map(str, filled))
    return len(filled) == 1 or not any(map(str.isalnum, characters))
