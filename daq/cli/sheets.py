"""`pumpdaq import` and `pumpdaq export`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from daq.cli import options as o
from daq.cli.output import announce_file, complain
from daq.cli.stored import load
from daq.errors import InputError


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


def _row_range(text: str) -> tuple[int, int]:
    from daq.sheets.grid import MOST_ROWS

    match = re.fullmatch(r"\s*(\d{1,9})?\s*(?:\.\.|-)\s*(\d{1,9})?\s*", text)
    first, last = (int(match[1] or 1), int(match[2] or MOST_ROWS)) if match else (0, 0)
    if not 1 <= first <= last:
        raise InputError(f"--rows '{text}': write the first and last data row, from 1, as in 2..9.")
    return first, last


def import_(
    file: Annotated[Path, Argument(metavar="SHEET", help="CSV, TSV, text, xlsx, xls or ods.")],
    column: Annotated[
        list[str] | None,
        Option(metavar="'CHANNEL [UNIT]=HEADER'", help="A channel's column, by header or number."),
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet.")] = None,
    rows: Annotated[
        str | None, Option(metavar="A..B", help="Data rows to read: 1 is the first reading.")
    ] = None,
    decimal: Annotated[
        Decimal | None, Option(help="The decimal mark, if the sheet leaves it in doubt.")
    ] = None,
    name: o.Name = "",
    constants: o.Constants = None,
    info: o.Info = None,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    as_json: o.Json = False,
) -> None:
    """Make a run of a sheet's data rows.

    Example: pumpdaq import log.xlsx --column 'flow [l/s]=Q' --set 'speed=1450 rpm'
    """
    from daq.cli.views import present_run
    from daq.sheets.importing import import_sheet
    from daq.sheets.reading import SheetOptions

    mark = {Decimal.point: ".", Decimal.comma: ",", None: None}[decimal]
    options = SheetOptions(column or (), sheet, _row_range(rows) if rows else None, mark)
    title = o.storable(name or " ".join(filter(None, [file.stem, sheet])))
    run_id = import_sheet(file, o.rig_of(rig, constants), db, options, title, o.info_of(info))
    run = load(db, str(run_id))
    for event in run.events if as_json else ():
        complain(event.message)
    present_run(run, as_json)


def export(
    run: o.RunName,
    output: o.Output,
    samples: Annotated[bool, Option("--samples", help="Write every scan.")] = False,
    decimal: Annotated[Decimal, Option(help="comma writes a CSV with semicolons.")] = Decimal.point,
    at_speed: o.AtSpeed = None,
    at_density: o.AtDensity = None,
    rig: o.OtherRig = None,
    db: o.DbOrUrl = o.STORE,
    as_json: o.Json = False,
) -> None:
    """Write a run as .csv, .xlsx or .json, or its curves for EPANET as .inp.

    Example: pumpdaq export last -o points.csv
    """
    from daq.sheets.export import export_run
    from daq.sheets.importing import was_imported_from
    from daq.store.opening import open_store
    from daq.store.samples import read_samples

    if samples and (at_speed or at_density):
        raise InputError("Samples are readings, which cannot be converted. Leave out --samples.")
    loaded = load(db, run, rig, at_speed, at_density)
    o.refuse_overwriting(output, db)
    if output.exists() and was_imported_from(loaded, output):
        raise InputError(f"{output}: this run was imported from it. Choose another name.")
    with open_store(db) as database:
        pieces = read_samples(database, loaded.header.id, loaded.rig) if samples else None
        export_run(loaded, output, pieces, decimal_comma=decimal is Decimal.comma)
    announce_file(output, as_json)
