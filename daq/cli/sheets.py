"""`pumpdaq import` and `pumpdaq export`."""

import re
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, assert_never

from typer import Argument, Option

from daq.cli import options as o
from daq.cli.output import announce_file, complain, print_json, say
from daq.cli.stored import exit_by_verdict, load
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.evaluation.run import Run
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
    table: Annotated[
        list[int] | None, Option(metavar="N", help="One of several tables in the sheet, from 1.")
    ] = None,
    rows: Annotated[
        str | None, Option(metavar="A..B", help="Data rows to read: 1 is the first reading.")
    ] = None,
    where: Annotated[
        list[str] | None, Option(metavar="'COLUMN=VALUE'", help="Only the rows with this value.")
    ] = None,
    group_by: Annotated[
        str | None, Option(metavar="COLUMN", help="A run for each value of this column.")
    ] = None,
    log: Annotated[
        bool | None,
        Option("--log/--no-log", help="The rows are scans, and each steady state is a point."),
    ] = None,
    every: Annotated[
        str | None,
        Option(metavar="TIME", help="The time between a log's rows, if it has no times."),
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
    from daq.rig.guarantee import load_guarantee
    from daq.sheets.importing import import_sheet
    from daq.sheets.options import SheetOptions

    if every and not log:
        raise InputError("--every is for a log. Add --log.")
    options = SheetOptions(
        columns=[o.storable(text) for text in column or ()],
        sheet=sheet,
        tables=table or (),
        rows=_row_range(rows) if rows else None,
        where=[o.storable(text) for text in where or ()],
        group_by=None if group_by is None else o.storable(group_by).strip(),
        decimal=decimal.mark if decimal else None,
        log=log,
        every=o.amount("--every", every, "0.001 ms", "24 h"),
    )
    title = o.storable(name or _default_name(file, sheet))
    loaded = o.rig_of(rig, constants)
    guaranteed = load_guarantee(guarantee, loaded) if guarantee else None
    imported = import_sheet(file, loaded, db, options, title, o.info_of(info), guaranteed)
    runs = [load(db, str(each.run_id)) for each in imported]
    if as_json:
        _print_as_json(runs, as_list=group_by is not None)
    else:
        _print_as_text(runs, [warning for each in imported for warning in each.warnings])
    for run in runs:
        exit_by_verdict(run, require_pass)


def _print_as_json(runs: Sequence["Run"], as_list: bool) -> None:
    for run in runs:
        for message in [*(event.message for event in run.events), *run.warnings]:
            complain(message)
    documents = [run.to_json() for run in runs]
    print_json(documents if as_list else documents[0])


def _print_as_text(runs: Sequence["Run"], warnings: Sequence[str]) -> None:
    from daq.cli.views import present_run

    for run in runs:
        if run is not runs[0]:
            say()
        present_run(run, as_json=False)
    # They are among the events too, where they are easily missed.
    for warning in dict.fromkeys(warnings):
        complain(f"Warning: {warning}")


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
