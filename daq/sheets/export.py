"""Writing a run to a file, in the format that the file's name asks for."""

import codecs
import csv
import json
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import BinaryIO, assert_never

from daq.errors import InputError
from daq.evaluation.run import Run
from daq.files import format_of, replacing
from daq.sheets.epanet import epanet_text
from daq.sheets.tables import Rows, Value, point_rows, sample_rows
from daq.store.samples import Piece


class Format(StrEnum):
    """The formats of an export. The value is the file's ending."""

    CSV = ".csv"
    XLSX = ".xlsx"
    JSON = ".json"
    EPANET = ".inp"


FORMATS = tuple(member.value for member in Format)

# A spreadsheet would run text that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def export_run(
    run: Run, path: Path, samples: Iterable[Piece] | None = None, *, decimal_comma: bool = False
) -> None:
    """Write a run to a file. A CSV holds `samples` in place of the points; xlsx and JSON, both."""
    suffix = format_of(path, FORMATS)
    with replacing(path) as scratch, scratch.open("wb") as file:
        write_export(run, suffix, file, samples, decimal_comma=decimal_comma)


def write_export(
    run: Run, suffix: str, file: BinaryIO, samples: Iterable[Piece] | None, *, decimal_comma: bool
) -> None:
    """Write a run to an open file, which may be a pipe. `suffix` is one of FORMATS."""
    file_format = Format(suffix)
    _check_options(file_format, samples is not None, decimal_comma)
    scans = None if samples is None else sample_rows(run, samples)
    match file_format:
        case Format.CSV:
            _write_csv(scans or point_rows(run), file, decimal_comma)
        case Format.XLSX:
            from daq.sheets.workbook import write_workbook

            write_workbook(run, scans, file)
        case Format.JSON:
            _write_json(run, scans, file)
        case Format.EPANET:
            file.write(epanet_text(run).encode())
        case _:
            assert_never(file_format)


def _check_options(file_format: Format, with_samples: bool, decimal_comma: bool) -> None:
    if with_samples and file_format is Format.EPANET:
        raise InputError("An EPANET file holds curves only. Leave out --samples.")
    if decimal_comma and file_format is not Format.CSV:
        raise InputError("--decimal comma applies only to a .csv file. Leave it out.")


def _write_csv(rows: Rows, file: BinaryIO, decimal_comma: bool) -> None:
    if decimal_comma:
        # The byte-order mark is for Excel, which is what decimal commas are asked for.
        writer = csv.writer(codecs.getwriter("utf-8-sig")(file), delimiter=";")
    else:
        writer = csv.writer(codecs.getwriter("utf-8")(file), delimiter=",")
    for row in rows:
        writer.writerow([_csv_cell(value, decimal_comma) for value in row])


def _csv_cell(value: Value, decimal_comma: bool) -> Value:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if decimal_comma and value is not None:
        return repr(value).replace(".", ",")
    return value


def _write_json(run: Run, scans: Rows | None, file: BinaryIO) -> None:
    text = codecs.getwriter("utf-8")(file)
    document = json.dumps(run.to_json(), indent=1, ensure_ascii=False, allow_nan=False)
    if scans is None:
        text.write(document + "\n")
        return
    # The scans may not fit into memory, so the document is left open and they follow one by one.
    unclosed = document.removesuffix("\n}")
    columns = json.dumps(next(scans))
    text.write(f'{unclosed},\n "scan_columns": {columns},\n "scans": [')
    separator = ""
    for row in scans:
        text.write(f"{separator}\n  {json.dumps(row, allow_nan=False)}")
        separator = ","
    text.write("\n ]\n}\n")
