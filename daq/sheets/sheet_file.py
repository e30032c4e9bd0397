"""Opening a sheet file of any format. Its content tells the format, and its name does not."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from daq.errors import InputError, explaining
from daq.files import decode, read_bytes
from daq.sheets.grid import LIMIT_MB, Grid
from daq.sheets.text_grid import read_text
from daq.sheets.workbook_grid import is_workbook, read_workbook


def read_grids(path: Path, sheet: str | None, expected: Sequence[str] = ()) -> Iterator[Grid]:
    """The cells of each of a file's sheets. The `expected` headers tell code pages apart."""
    data = read_bytes(path, LIMIT_MB)
    with explaining(path):
        if is_workbook(data):
            yield from read_workbook(data, sheet)
            return
        text = decode(data, expected).rstrip("\0")
        if "\0" in text:
            raise InputError("is not a sheet. Use CSV, TSV, aligned text, xlsx, xls or ods.")
        if sheet is not None:
            raise InputError("is a text file, which has no sheets. Leave out --sheet.")
        yield read_text(text)
