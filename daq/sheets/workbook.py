"""A run as an xlsx workbook, written row by row."""

import itertools
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from daq.evaluation.run import Run
from daq.sheets.tables import Rows, Value, point_rows
from daq.signals.adjustments import Adjustment

# Excel's limits. One more row goes to the header.
_MOST_ROWS = 1_048_575
_LONGEST_TEXT = 32_767

# The least width of a column in characters, by its title.
_WIDTHS = {"time": 25, "key": 40, "value": 60, "message": 100}
_USUAL_WIDTH = 10
_TITLE_MARGIN = 2


class _Book:
    """A workbook that is being written, whose sheets each have a frozen header."""

    def __init__(self, file: BinaryIO, *, may_be_huge: bool) -> None:
        self._book = Workbook(file, {"constant_memory": True, "use_zip64": may_be_huge})
        self._header_format = self._book.add_format({"bold": True, "bottom": 1})

    def add_sheet(self, name: str, rows: Rows) -> None:
        sheet = self._book.add_worksheet(name)
        self._write_header(sheet, next(rows))
        for number, row in enumerate(rows, 1):
            _write_row(sheet, number, row)

    def close(self) -> None:
        try:
            self._book.close()
        except FileCreateError as error:
            # xlsxwriter wraps the OSError, which is what callers handle.
            raise error.args[0] from None

    def _write_header(self, sheet: Worksheet, header: Iterable[Value]) -> None:
        sheet.freeze_panes(1, 0)
        for column, title in enumerate(map(str, header)):
            width = max(len(title) + _TITLE_MARGIN, _WIDTHS.get(title, _USUAL_WIDTH))
            sheet.set_column(column, column, width)
            sheet.write_string(0, column, title, self._header_format)


def write_workbook(run: Run, scans: Rows | None, file: BinaryIO) -> None:
    book = _Book(file, may_be_huge=scans is not None)
    book.add_sheet("readings", point_rows(run, results=False))
    book.add_sheet("results", point_rows(run, readings=False))
    book.add_sheet("rig", _rig_rows(run))
    book.add_sheet("events", _event_rows(run))
    if scans is not None:
        _add_sample_sheets(book, scans)
    book.close()


def _write_row(sheet: Worksheet, number: int, row: Sequence[Value]) -> None:
    for column, value in enumerate(row):
        # `write` would make a formula of "=1+1".
        if isinstance(value, str):
            sheet.write_string(number, column, value[:_LONGEST_TEXT])
        elif value is not None:
            sheet.write_number(number, column, value)


def _add_sample_sheets(book: _Book, scans: Rows) -> None:
    """Add as many sheets as the scans need."""
    header = next(scans)
    # Each sheet uses up the rows that follow its first, so the loop comes round once a sheet.
    for part, first in enumerate(scans, 1):
        rest = itertools.islice(scans, _MOST_ROWS - 1)
        name = "samples" if part == 1 else f"samples {part}"
        book.add_sheet(name, itertools.chain([header, first], rest))


def _event_rows(run: Run) -> Rows:
    yield ["time", "kind", "message"]
    for event in run.events:
        yield [event.time, event.kind.value, event.message]


def _rig_rows(run: Run) -> Rows:
    yield ["key", "value"]
    yield from _run_rows(run)
    yield from _rig_file_rows(run)
    for revision, adjustments in enumerate(run.adjustments):
        for name, adjustment in adjustments.items():
            if name in run.rig.channels:
                yield from _adjustment_rows(name, adjustment, revision)


def _run_rows(run: Run) -> Rows:
    header = run.header
    yield ["id", str(header.id)]
    yield ["uuid", header.uuid]
    yield ["name", header.name]
    yield ["status", header.status.value]
    yield ["started", header.started]
    yield ["simulated", "yes" if header.simulated else "no"]
    if header.program_version:
        yield ["program_version", header.program_version]
    for key, text in header.info.items():
        yield [key, text]
    for note in run.all_notes:
        yield ["note", note]


def _rig_file_rows(run: Run) -> Rows:
    for path, table in run.rig.written.tables():
        for key, value in table.items():
            yield [f"{path}{key}", str(value)]
    for name, constant in run.rig.written.constants.items():
        yield [f"--set {name}", constant]


def _adjustment_rows(name: str, adjustment: Adjustment, revision: int) -> Rows:
    since = f" (from change {revision} on)" if revision else ""
    if zero := adjustment.zero:
        yield [f"{name} zero{since}", f"{zero.raw!r} {zero.raw_unit}, {zero.time}"]
    if fit := adjustment.calibration:
        text = f"{fit.coefficients} from {fit.raw_unit} to {fit.unit}, {fit.time}"
        yield [f"{name} calibration{since}", text]
