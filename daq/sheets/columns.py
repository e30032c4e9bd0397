"""The numbers in a table's columns."""

from collections.abc import Mapping, Sequence

from daq.errors import InputError
from daq.physics.units import convert
from daq.sheets.cells import CellError, DecimalMark, decimal_marks, is_number, read_column
from daq.sheets.data_rows import Row
from daq.sheets.grid import Grid
from daq.sheets.headings import Heading
from daq.sheets.notes import Notes
from daq.sheets.repeats import Column, means_of_repeats
from daq.sheets.sources import Source

_ROWS_SEARCHED_FOR_MARKS = 2000
# What loggers write for "no reading". Each counts as that only far beyond the column's numbers.
_NO_READING = {
    *(-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0),
    *(999.9, 9999.0, 9999.9, 99999.0, 32767.0, 65535.0),
}
_FAR_BEYOND = 5


class ColumnReader:
    """Reads the rows that are wanted. A fault in any other row of the sheet does not matter."""

    def __init__(
        self,
        grid: Grid,
        rows: Sequence[Row],
        sources: Mapping[str, Source],
        decimal: DecimalMark | None,
    ) -> None:
        self.rows = rows
        self._sources = sources
        self._decimal = decimal
        self._marks = _sheet_marks(grid, rows, sources)

    def channels(self, notes: Notes) -> dict[str, Column]:
        """Each channel's numbers, one for each row."""
        columns = {
            name: [self._in_unit_of(source, one, notes) for one in source.with_repeats]
            for name, source in self._sources.items()
        }
        return means_of_repeats(columns, [row.number for row in self.rows], notes)

    def numbers(self, heading: Heading) -> Column:
        cells = [heading.cell_in(row.cells) for row in self.rows]
        try:
            return read_column(cells, self._marks, self._decimal, heading.unit or "")
        except CellError as error:
            raise InputError(f"row {self.rows[error.index].number}, {heading}: {error}") from None

    def _in_unit_of(self, first: Source, source: Source, notes: Notes) -> Column:
        numbers = _without_codes(self.numbers(source.heading), source.heading, notes)
        unit = source.scale.unit
        if unit == first.scale.unit:
            return numbers
        return [None if one is None else convert(one, unit, first.scale.unit) for one in numbers]


def _without_codes(numbers: Column, heading: Heading, notes: Notes) -> Column:
    codes = _NO_READING.intersection(numbers)
    if not codes:
        return numbers
    largest = max((abs(one) for one in numbers if one and one not in codes), default=0.0)
    codes = {code for code in codes if 0 < _FAR_BEYOND * largest < abs(code)}
    for code in sorted(codes):
        notes.warn(f'{heading} has {code:g}, which is taken for a logger\'s "no reading".')
    return [None if one in codes else one for one in numbers]


def refuse_broken_rows(grid: Grid, rows: Sequence[Row], width: int) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    for row in rows:
        if fault := grid.faults.get(row.number):
            raise InputError(f"row {row.number}: {fault}")
        if grid.separator and any(map(is_number, row.cells[width:])):
            raise InputError(
                f"row {row.number}: has more cells than the header's {width}, so its values "
                "may be in the wrong columns. Is a decimal comma taken for a separator? "
                "Save the sheet with semicolons."
            )


def _sheet_marks(
    grid: Grid, rows: Sequence[Row], sources: Mapping[str, Source]
) -> set[DecimalMark]:
    """The decimal marks that these rows use."""
    sample = rows[:_ROWS_SEARCHED_FOR_MARKS]
    if marks := decimal_marks(cell for row in sample for cell in row.cells):
        return marks
    # With nothing to go by, 1.234 is taken as programs write it. It stays in doubt in a workbook,
    # between semicolons, and beside a 1,234.
    if grid.separator in ("", ";") or _has_comma(rows, sources):
        return set()
    return {"."}


def _has_comma(rows: Sequence[Row], sources: Mapping[str, Source]) -> bool:
    for source in sources.values():
        if any("," in str(source.heading.cell_in(row.cells)) for row in rows):
            return True
    return False
