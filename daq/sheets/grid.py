"""A sheet as rows of cells, and the limits on its size."""

from collections.abc import Sequence
from dataclasses import dataclass

from daq.errors import InputError
from daq.sheets.cells import Cell

LIMIT_MB = 50
MOST_ROWS = 100_000
# Until the header is found, title rows cannot be told from data rows.
MOST_ROWS_WITH_TITLE = MOST_ROWS + 1000


@dataclass(frozen=True)
class Grid:
    """The cells of one sheet. Only a text file has a `separator`, and only a workbook has names."""

    rows: list[list[Cell]]
    separator: str = ""
    sheet: str = ""
    other_sheets: Sequence[str] = ()


def too_many_rows() -> InputError:
    return InputError(f"has more than the limit of {MOST_ROWS:,} rows. Split it.")
