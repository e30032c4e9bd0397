"""`pumpdaq import` and `pumpdaq export`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, assert_never

from typer import Argument, Option

from daq.cli import options as o
from daq.cli.output import announce_file, complain
from daq.cli.stored import exit_by_verdict, load
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.sheets.cells import DecimalMark
    from daq.sheets.data_rows import RowRange

# "2..9" or "2-9". Either end may be left out.
_ROW_RANGE = re.compile(r"\s*(?P<first>\d{1,9})?\s*(?:\.\.|-)\s*(?P<last>\d{1,9})?\s*")


class Decimal(StrEnum):
    """The choices of --decimal."""

    point = "point"
    comma = "comma"

    @property
    def mark(self) -> "DecimalMark":
        match self:
            case Decimal.point:
                return "."
            case Decimal.comma:
                return ","
            case _:
                assert_never(self)


def _row_range(text: str) -> "RowRange":
    from daq.sheets.data_rows import RowRange
    from daq.sheets.grid import MOST_ROWS

    if match := _ROW_RANGE.fullmatch(text):
        first = int(match["first"] or 1)
        last = int(match["last"] or MOST_ROWS)
        if 1 <= first <= last:
            return RowRange(first, last)
    raise InputError(f"--rows '{text}': write the first and last data row, from 1, as in 2..9.")


def _default_name(file: Path, sheet: str | None) -> str:
    parts = [part for part in (file.stem, sheet) if part]
    return " ".join(parts)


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
    guarantee: o.GuaranteeFile = None,
    require_pass: o.RequirePass = False,
    name: o.Name = "",
    constants: o.Constants = None,
    info: o.Info = None,
    rig: o.RigFile = o.RIG,
    db: o.DbFile = o.DB,
    as_json: o.Json = False,
) -> None:
    """Make a run of a sheet's data rows. It exits 1 if a --guarantee is missed.

    Example: pumpdaq import log.xlsx --column 'flow [l/s]=Q' --set 'speed=1450 rpm'
    """
    from daq.cli.views import present_run
    from daq.rig.guarantee import load_guarantee
    from daq.sheets.importing import import_sheet
    from daq.sheets.reading import SheetOptions

    options = SheetOptions(
        columns=column or (),
        sheet=sheet,
        rows=_row_range(rows) if rows else None,
        decimal=decimal.mark if decimal else None,
    )
    title = o.storable(name or _default_name(file, sheet))
    loaded = o.rig_of(rig, constants)
    guaranteed = load_guarantee(guarantee, loaded) if guarantee else None
    run_id = import_sheet(file, loaded, db, options, title, o.info_of(info), guaranteed)
    run = load(db, str(run_id))
    if as_json:
        for event in run.events:
            complain(event.message)
    present_run(run, as_json)
    exit_by_verdict(run, require_pass)


def export(
    run: o.RunName,
    output: o.Output,
    samples: Annotated[bool, Option("--samples", help="Write every scan.")] = False,
    decimal: Annotated[Decimal, Option(help="comma writes a CSV with semicolons.")] = Decimal.point,
    at_speed: o.AtSpeed = None,
    at_density: o.AtDensity = None,
    rig: o.OtherRig = None,
    original: o.Original = False,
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
    loaded = load(db, run, rig, at_speed, at_density, original=original)
    o.refuse_overwriting(output, db)
    if output.exists() and was_imported_from(loaded, output):
        raise InputError(f"{output}: this run was imported from it. Choose another name.")
    with open_store(db) as database:
        pieces = None
        if samples:
            pieces = read_samples(database, loaded.header.id, loaded.rig, original=original)
        export_run(loaded, output, pieces, decimal_comma=decimal is Decimal.comma)
    announce_file(output, as_json)
