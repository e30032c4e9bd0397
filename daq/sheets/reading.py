"""From a sheet to the raw points of a run, or of a run for each group of its rows."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.errors import InputError, explaining
from daq.evaluation.flags import Flag
from daq.evaluation.points import NOTABLE_FLAGS, RawPoint
from daq.evaluation.readings import RawReading
from daq.rig.methods import CollectedFlow
from daq.rig.model import Rig
from daq.sheets.data_rows import Reason, Row
from daq.sheets.hints import hints_on
from daq.sheets.import_notes import note_columns, notes_on_rows
from daq.sheets.log_reading import read_log
from daq.sheets.log_signs import FEWEST_ROWS, is_plainly_a_log, keeps_rising
from daq.sheets.matching import find_column
from daq.sheets.notes import Notes
from daq.sheets.opened import OpenedTable, open_table, place_of
from daq.sheets.options import SheetOptions
from daq.sheets.repeats import Column
from daq.sheets.selection import groups_by
from daq.sheets.sheet import Sheet
from daq.sheets.times import elapsed_of, is_newest_first


def read_sheet(path: Path, rig: Rig, options: SheetOptions, time: str) -> list[Sheet]:
    """What each run is to hold. `time` is now."""
    table = open_table(path, rig, options)
    read = read_log if options.log else _read_points
    with explaining(place_of(path, table.grid)):
        if options.group_by is None:
            return [read(table, time)]
        heading = find_column("--group-by", options.group_by, table.headings)
        sheets = []
        for group in groups_by(table.rows, heading, table.notes):
            rows = [table.rows[place] for place in group.places]
            # Each run has notes of its own.
            own = replace(table.with_rows(rows, Reason.OTHER_GROUP), notes=table.notes.copy())
            with explaining(f"{group.column} {group.value}"):
                sheet = read(own, time)
            sheets.append(replace(sheet, group=(group.column, group.value)))
        return sheets


def _read_points(table: OpenedTable, time: str) -> Sheet:
    columns = table.reader().channels(table.notes)
    is_log = False
    if table.options.log is None:
        _refuse_running_total(table.rig, columns)
        is_log = _is_a_log(table, columns)
    points = []
    rows = []
    for index, row in enumerate(table.rows):
        values = {name: column[index] for name, column in columns.items()}
        if any(values.values()):
            rows.append(row)
            point = _raw_point(table, row, values, len(rows), time)
            points.append(replace(point, is_scan=True) if is_log else point)
    if not points:
        raise InputError("has no readings: each row is all zero or missing. Is it the right sheet?")
    table = table.with_rows(rows, Reason.NO_READING)
    table.notes.add(*notes_on_rows(table, f"{len(points)} points"))
    note_columns(table)
    if not is_log:
        for hint in hints_on(table, points):
            table.notes.warn(hint)
    return Sheet(table.rig, points, table.notes, table.is_simulated, started=time)


def _refuse_running_total(rig: Rig, columns: Mapping[str, Column]) -> None:
    """A log's total over its time is the mean flow since the start, and no point's flow."""
    if not isinstance(rig.flow, CollectedFlow):
        return
    names = (rig.flow.channel, "duration")
    if all(name in columns and keeps_rising(columns[name]) for name in names):
        raise InputError(
            f"{rig.flow.channel} and duration both rise from row to row, as a running total and "
            "its times do. For that, add --log and give no column for duration. If each row is a "
            "bucket of its own, add --no-log."
        )


def _is_a_log(table: OpenedTable, columns: dict[str, Column]) -> bool:
    # An export of points says by its flags whether they are scans.
    if len(table.rows) < FEWEST_ROWS or "flags" in table.export_columns:
        return False
    elapsed = np.zeros(len(table.rows))
    knows_seconds = False
    times = table.time_column(Notes())
    if times and all(map(times.has_time, table.rows)):
        try:
            seconds = times.seconds(table.reader())
            elapsed = elapsed_of(
                -seconds if is_newest_first(seconds) else seconds, table.rows, Notes()
            )
            knows_seconds = times.is_sure
        except InputError:
            # No point needs its time, so a mistake in that column refuses nothing.
            times = None
    log = table.as_log(elapsed, columns)
    return is_plainly_a_log(table.rig, log, has_times=bool(times), knows_seconds=knows_seconds)


def _raw_point(
    table: OpenedTable, row: Row, values: Mapping[str, float | None], number: int, time: str
) -> RawPoint:
    measured = {
        name: RawReading(values[name], **vars(logged)) for name, logged in table.logged_as.items()
    }
    heading = table.export_columns.get("flags")
    marks = str(heading.cell_in(row.cells)).split() if heading else []
    return RawPoint(
        number,
        time,
        measured,
        steady=Flag.UNSTEADY not in marks,
        excluded="excluded in the imported run" if Flag.EXCLUDED in marks else None,
        reference="reference" in marks,
        noted=tuple(flag for flag in NOTABLE_FLAGS if flag in marks),
        is_scan="scan" in marks and table.options.log is None,
    )
