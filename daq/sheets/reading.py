"""From a sheet to raw points, with an account of all that was left out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from daq.errors import InputError, explaining
from daq.evaluation.flags import Flag
from daq.evaluation.points import NOTABLE_FLAGS, RawPoint
from daq.evaluation.readings import RawReading
from daq.physics.units import Unit, convert
from daq.rig.model import Rig
from daq.sheets.cells import CellError, DecimalMark, decimal_marks, is_number, read_column
from daq.sheets.data_rows import LeftOut, Reason, Row, RowRange, find_data_rows, rows_within
from daq.sheets.grid import Grid
from daq.sheets.header_row import find_header
from daq.sheets.headings import Heading, key_of
from daq.sheets.import_notes import notes_on_columns, notes_on_rows
from daq.sheets.matching import Choice, Source, match_columns, parse_choice
from daq.sheets.repeats import means_of_repeats
from daq.sheets.sheet_file import read_grid

_ROWS_SEARCHED_FOR_MARKS = 2000

# One row's number for each channel. A gap is None.
_Values = dict[str, float | None]


@dataclass(frozen=True)
class SheetOptions:
    """What the user says about a sheet. `decimal` is for a sheet that leaves its mark in doubt."""

    columns: Sequence[str] = ()
    sheet: str | None = None
    rows: RowRange | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True)
class Sheet:
    """The points that a sheet holds, with notes on how it was read."""

    points: list[RawPoint]
    notes: list[str]
    simulated: bool


class _ExportColumns:
    """The columns that pumpdaq's own exports add. In any other sheet they are ignored."""

    def __init__(self, headings: Sequence[Heading], sources: Mapping[str, Source]) -> None:
        by_key = {}
        if any(source.corrected for source in sources.values()):
            by_key = {key_of(heading.text): heading for heading in headings}
        self._flags = by_key.get("flags")
        self._simulated = by_key.get("simulated")

    def flags_of(self, row: Row) -> list[str]:
        if self._flags is None:
            return []
        return str(self._flags.cell_in(row.cells)).split()

    def any_simulated(self, rows: Sequence[Row]) -> bool:
        if self._simulated is None:
            return False
        return any(self._simulated.cell_in(row.cells) == "yes" for row in rows)


def read_sheet(path: Path, rig: Rig, options: SheetOptions, time: str) -> Sheet:
    """Read a sheet's data rows as points, which all get the same `time`."""
    choices = [parse_choice(text, rig) for text in options.columns]
    grid = read_grid(path, options.sheet, [choice.column for choice in choices])
    where = f'{path}, sheet "{grid.sheet}"' if grid.sheet else path
    with explaining(where):
        return _read(grid, rig, choices, options, time)


def _read(grid: Grid, rig: Rig, choices: list[Choice], options: SheetOptions, time: str) -> Sheet:
    notes = _notes_on_other_sheets(grid, options)
    chosen_headers = [choice.column for choice in choices]
    header = find_header(grid.rows, [*rig.channels, *chosen_headers])
    if not header.headings:
        raise InputError("is empty. Is it the right file?")
    sources = match_columns(rig, header.headings, choices, notes)

    left_out: LeftOut = defaultdict(list)
    rows = find_data_rows(grid, header.data_start, left_out)
    if options.rows:
        rows = rows_within(rows, options.rows, left_out)
    if grid.separator:
        _refuse_extra_cells(rows, len(header.headings))
    columns = _read_columns(grid, rows, sources, options.decimal, notes)
    filled = _rows_with_readings(rows, columns, left_out)

    export_columns = _ExportColumns(header.headings, sources)
    points = [
        _raw_point(number, time, values, sources, export_columns.flags_of(row))
        for number, (row, values) in enumerate(filled, 1)
    ]
    notes += notes_on_rows([row.number for row, _ in filled], left_out)
    notes += notes_on_columns(rig, header.headings, sources)
    return Sheet(points, notes, simulated=export_columns.any_simulated(rows))


def _notes_on_other_sheets(grid: Grid, options: SheetOptions) -> list[str]:
    if not grid.other_sheets or options.sheet is not None:
        return []
    others = ", ".join(grid.other_sheets)
    return [f'Read sheet "{grid.sheet}". --sheet reads another: {others}.']


def _refuse_extra_cells(rows: Sequence[Row], width: int) -> None:
    for row in rows:
        if any(map(is_number, row.cells[width:])):
            raise InputError(
                f"row {row.number}: has more cells than the header's {width}, so its values "
                "may be in the wrong columns. Is a decimal comma taken for a separator? "
                "Save the sheet with semicolons."
            )


def _read_columns(
    grid: Grid,
    rows: Sequence[Row],
    sources: Mapping[str, Source],
    decimal: DecimalMark | None,
    notes: list[str],
) -> dict[str, list[float | None]]:
    """Each channel's numbers, one for each row."""
    marks = _sheet_marks(grid, rows, sources)

    def read(source: Source, unit: Unit) -> list[float | None]:
        heading = source.heading
        cells = [heading.cell_in(row.cells) for row in rows]
        try:
            numbers = read_column(cells, marks, decimal, heading.unit or "")
        except CellError as error:
            raise InputError(f"row {rows[error.index].number}, {heading}: {error}") from None
        if source.unit == unit:
            return numbers
        return [None if one is None else convert(one, source.unit, unit) for one in numbers]

    columns = {
        name: [read(one, source.unit) for one in (source, *source.repeats)]
        for name, source in sources.items()
    }
    return means_of_repeats(columns, [row.number for row in rows], notes)


def _sheet_marks(
    grid: Grid, rows: Sequence[Row], sources: Mapping[str, Source]
) -> set[DecimalMark]:
    """The decimal marks that the sheet as a whole uses."""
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


def _rows_with_readings(
    rows: Sequence[Row], columns: Mapping[str, Sequence[float | None]], left_out: LeftOut
) -> list[tuple[Row, _Values]]:
    """The rows that have a value other than 0. The others are added to `left_out`."""
    filled = []
    for index, row in enumerate(rows):
        values = {name: column[index] for name, column in columns.items()}
        if any(values.values()):
            filled.append((row, values))
        else:
            left_out[Reason.NO_READING].append(row.number)
    if not filled:
        raise InputError("has no rows of readings below its header. Is it the right sheet?")
    return filled


def _raw_point(
    number: int, time: str, values: _Values, sources: Mapping[str, Source], flags: Sequence[str]
) -> RawPoint:
    measured = {
        name: RawReading(
            values[name],
            source.unit.symbol,
            corrected=source.corrected,
            unit_assumed=source.unit_assumed,
        )
        for name, source in sources.items()
    }
    return RawPoint(
        number,
        time,
        measured,
        steady=Flag.UNSTEADY not in flags,
        excluded="excluded in the imported run" if Flag.EXCLUDED in flags else None,
        reference="reference" in flags,
        noted=tuple(flag for flag in NOTABLE_FLAGS if flag in flags),
    )
