"""A sheet as rows of cells, and the limits on its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from daq.errors import InputError
from daq.sheets.cells import Cell

LIMIT_MB = 50
MOST_ROWS = 100_000
# Until the header is found, title rows cannot be told from data rows.
MOST_ROWS_WITH_TITLE = MOST_ROWS + 1000


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet. Only a text file has a `separator`, and only a workbook has names.

    `faults` says by its number why a row cannot be read. That matters only if the row is wanted.
    """

    rows: list[list[Cell]]
    separator: str = ""
    sheet: str = ""
    other_sheets: Sequence[str] = ()
    faults: Mapping[int, str] = field(default_factory=dict)


def index_of_number(text: str, count: int) -> int | None:
    """The index of the column or sheet that a user calls by number. None if there is no such one.

    >>> index_of_number("2", 3), index_of_number("4", 3), index_of_number("flow", 3)
    (1, None, None)
    """
    if not text.isdecimal():
        return None
    try:
        number = int(text)
    except ValueError:  # `int` refuses thousands of digits
        return None
    return number - 1 if 1 <= number <= count else None


def too_many_rows() -> InputError:
    return InputError(f"has more than the limit of {MOST_ROWS:,} rows. Split it.")
