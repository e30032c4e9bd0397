"""Which rows of a sheet hold readings, with an account of those that are left out."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from daq.errors import InputError
from daq.sheets.cells import Cell, filled_cells, is_comment_row, is_gap, is_number
from daq.sheets.grid import MOST_ROWS

_TOTAL = re.compile(
    r"(?i)(?:(grand )?(totals?|sum(me)?|mean|average|avg|median|min|max|mittel(wert)?|gesamt)"
    r"|durchschnitt|promedio|moyenne|st(?:d|andard)?\.? ?(?:dev(?:iation)?|abw(?:eichung)?)\.?):?"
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
    OTHER_TABLE = "another table"
    OUTSIDE_RANGE = "outside --rows"
    NOT_SELECTED = "not selected by --where"
    OTHER_GROUP = "in another run"
    NO_TIME = "no time"
    NO_READING = "all zero or missing"


class Row(NamedTuple):
    """A row, with the number that a spreadsheet shows beside it."""

    number: int
    cells: Sequence[Cell]


class RowRange(NamedTuple):
    """The first and last data row to read, counted from 1. An open end is MOST_ROWS."""

    first: int
    last: int

    @property
    def is_open(self) -> bool:
        return self.last >= MOST_ROWS


def rows_within(rows: Sequence[Row], wanted: RowRange) -> Sequence[Row]:
    """The data rows that --rows asks for."""
    needed = wanted.first if wanted.is_open else wanted.last
    if needed > len(rows):
        raise InputError(f"--rows counts data rows, and there are only {len(rows)}.")
    return rows[wanted.first - 1 : wanted.last]


def why_no_data(cells: Sequence[Cell]) -> Reason | None:
    """None for a row that may hold readings, whatever stands around it."""
    filled = filled_cells(cells)
    if not filled:
        return Reason.EMPTY
    if _is_comment(filled):
        return Reason.COMMENT
    if _is_total(filled):
        return Reason.TOTAL
    if any(map(is_number, filled)) or all(map(is_gap, filled)):
        return None
    # Other text within a table may be mistyped readings, which must not be dropped silently.
    return Reason.TEXT if _is_note_or_rule(filled) else None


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
