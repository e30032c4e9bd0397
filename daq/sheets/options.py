"""What the user says about a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass

from daq.sheets.cells import DecimalMark
from daq.sheets.data_rows import RowRange


@dataclass(frozen=True)
class SheetOptions:
    """`decimal` is for a sheet that leaves its mark in doubt.

    `log` is None unless the user says that the rows are scans, or are not. `every` has the seconds
    between the rows of a log that has no column of times.
    """

    columns: Sequence[str] = ()
    sheet: str | None = None
    tables: Sequence[int] = ()
    rows: RowRange | None = None
    where: Sequence[str] = ()
    group_by: str | None = None
    decimal: DecimalMark | None = None
    log: bool | None = None
    every: float | None = None
