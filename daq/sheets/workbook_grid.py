"""A sheet of an xlsx, xls or ods workbook as rows of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from daq.errors import InputError
from daq.sheets.cells import Cell
from daq.sheets.grid import LIMIT_MB, MOST_ROWS_WITH_TITLE, Grid, index_of_number, too_many_rows

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_MOST_CELLS = 25_000_000
# xlsx and ods files are zip archives.
_ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_DAMAGE_ERRORS = (zipfile.BadZipFile, zlib.error, RuntimeError, IndexError, EOFError)

# A cell that is not empty, as in <c r="B7">. The groups are its column and its row.
_XLSX_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_ODS_TAG = re.compile(
    rb"<table:(?P<name>table|table-row|table-cell|covered-table-cell)(?P<attributes>\s[^>]*)?>"
)
_ODS_REPEAT = re.compile(rb'-repeated="(\d{1,18})"')


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP_SIGNATURE, _XLS_SIGNATURE))


def read_workbook(data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The sheet that has this name or number. With None, one after another, but for charts."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(_ZIP_SIGNATURE):
            _check_zip(data)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = _worksheets(book)
            for name in names if sheet is None else [_find_worksheet(book, sheet)]:
                yield _read_sheet(book, name, [other for other in names if other != name])
    except (CalamineError, *_DAMAGE_ERRORS) as error:
        raise InputError(
            f"cannot be read as a workbook ({error}). Remove any password, and save it again."
        ) from None


def _read_sheet(book: "CalamineWorkbook", name: str, others: list[str]) -> Grid:
    sheet = book.get_sheet_by_name(name)
    values = sheet.to_python(skip_empty_area=False) if sheet.height else []
    _check_extent(len(values), columns=1)
    rows = [list(map(_cell, row)) for row in values]
    return Grid(rows, sheet=name, other_sheets=others)


def _worksheets(book: "CalamineWorkbook") -> list[str]:
    """Hidden ones come last. A chart sheet has cells too, but only a copy of what it draws."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if not sheets:
        raise InputError("has only charts. Is it the right file?")
    sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
    return [sheet.name for sheet in sheets]


def _find_worksheet(book: "CalamineWorkbook", wanted: str) -> str:
    name = _find_sheet(wanted, book.sheet_names)
    names = _worksheets(book)
    if name not in names:
        raise InputError(f'sheet "{name}" is a chart. The sheets of cells are: {", ".join(names)}.')
    return name


def _find_sheet(wanted: str, names: list[str]) -> str:
    for name in names:
        if name.strip().lower() == wanted.strip().lower():
            return name
    index = index_of_number(wanted, len(names))
    if index is not None:
        return names[index]
    raise InputError(f'has no sheet "{wanted}". Its sheets are: {", ".join(names)}.')


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _check_zip(data: bytes) -> None:
    """Refuse a workbook that would fill the memory.

    The reader fills in every cell up to the furthest, so this looks how far that is first.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked_bytes = sum(entry.file_size for entry in archive.infolist())
        if unpacked_bytes > LIMIT_MB * 2**20:
            raise InputError(f"is larger than the limit of {LIMIT_MB} MB when unpacked. Split it.")
        for name in archive.namelist():
            if name == "content.xml":
                _check_ods(archive.read(name))
            elif "worksheets/" in name:
                _check_xlsx(archive.read(name))


def _check_xlsx(worksheet: bytes) -> None:
    cells = _XLSX_CELL.findall(worksheet)
    if not cells:
        return
    last_row = max(int(row) for _, row in cells)
    columns = {letters for letters, _ in cells}
    _check_extent(last_row, max(map(_column_number, columns)))


def _column_number(letters: bytes) -> int:
    """A column's number, from its letters.

    >>> _column_number(b"A"), _column_number(b"AB")
    (1, 28)
    """
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _check_ods(content: bytes) -> None:
    row = 0
    column = 0
    widest = 0
    for tag in _ODS_TAG.finditer(content):
        attributes = tag["attributes"] or b""
        if tag["name"] == b"table":
            row = 0
            widest = 0
        elif tag["name"] == b"table-row":
            row += _repeats(attributes)
            column = 0
        else:
            column += _repeats(attributes)
            # An empty cell has no type.
            if b"value-type" in attributes:
                widest = max(widest, column)
                _check_extent(row, widest)


def _repeats(attributes: bytes) -> int:
    """How many rows or cells an ods tag stands for."""
    found = _ODS_REPEAT.search(attributes)
    return int(found[1]) if found else 1


def _check_extent(rows: int, columns: int) -> None:
    if rows > MOST_ROWS_WITH_TITLE:
        raise too_many_rows()
    if rows * columns > _MOST_CELLS:
        raise InputError(f"reaches to row {rows} and column {columns}. Clear the stray cells.")
