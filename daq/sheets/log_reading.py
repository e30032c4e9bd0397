"""Reading a table as a log: its rows are scans, and each steady state is a point."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq.errors import InputError
from daq.evaluation.points import RawPoint
from daq.evaluation.steady_states import Found, find_steady_states
from daq.physics import Array
from daq.physics.plateaus import FEWEST_SCANS
from daq.rig.model import Origin, Rig
from daq.sheets.cells import Cell, is_text
from daq.sheets.clock_times import SECONDS_A_DAY
from daq.sheets.data_rows import Reason, Row
from daq.sheets.headings import cell_text, list_headings
from daq.sheets.hints import hints_on
from daq.sheets.import_notes import note_columns, notes_on_rows, ranges
from daq.sheets.opened import OpenedTable
from daq.sheets.sheet import Sheet
from daq.sheets.times import elapsed_of, is_newest_first
from daq.store.recording import shifted

# A logger writes a word such as "ERR" where it has no reading, and has only a few such words.
_MOST_CODES = 3
# Many different texts in more than this share of the cells are numbers in an unknown spelling.
_MOST_SHARE_OF_WORDS = 0.2
_MOST_STATES_NOTED = 100
_LONGEST_LOG = 366 * SECONDS_A_DAY


def read_log(table: OpenedTable, time: str) -> Sheet:
    """A log's own dates have no zone, so its run is dated to end at `time`."""
    table, elapsed = _with_times(table)
    table = replace(table, rows=_without_words(table))
    log = table.as_log(elapsed, table.reader().channels(table.notes))
    if all(np.isnan(numbers).all() for numbers in log.numbers.values()):
        raise InputError("has no readings. Is it the right sheet?")
    rig = table.rig.for_run_of(Origin(logged=tuple(sorted(log.numbers))))
    table = replace(table, rig=rig)
    found = find_steady_states(rig, log)
    started = shifted(time, -float(elapsed[-1]))
    points = [
        RawPoint(number, shifted(started, state.span.end), state.measured, window=state.span)
        for number, state in enumerate(found.states, 1)
    ]
    table.notes.add(*notes_on_rows(table, f"{len(elapsed)} scans over {elapsed[-1]:.5g} s"))
    note_columns(table)
    _note_states(table, found, elapsed)
    for hint in hints_on(table, points):
        table.notes.warn(hint)
    return Sheet(rig, points, table.notes, table.is_simulated, started, log)


def _with_times(table: OpenedTable) -> tuple[OpenedTable, Array]:
    """The rows that have a time, the oldest first, and their seconds."""
    if table.options.every:
        return _checked(table, table.options.every * np.arange(float(len(table.rows))))
    times = table.time_column(table.notes)
    if times is None:
        raise InputError(
            f"has no column of times. Columns found: {list_headings(table.headings)}.\n"
            "Name it with --column 'time=NUMBER', or give the time between two rows with "
            "--every 'NUMBER s'."
        )
    timed = [row for row in table.rows if times.has_time(row)]
    table = replace(table.with_rows(timed, Reason.NO_TIME), time_heading=times.heading)
    _require_scans(table)
    seconds = times.seconds(table.reader())
    if is_newest_first(seconds):
        table = replace(table, rows=table.rows[::-1])
        seconds = seconds[::-1]
    first = cell_text(times.heading.cell_in(table.rows[0].cells))
    last = cell_text(times.heading.cell_in(table.rows[-1].cells))
    table.notes.add(f"The times are in {times.heading}, from {first} to {last}.")
    return _checked(table, elapsed_of(seconds, table.rows, table.notes))


def _require_scans(table: OpenedTable) -> None:
    if len(table.rows) < FEWEST_SCANS:
        raise InputError(f"has fewer than {FEWEST_SCANS} rows with a time, so it is no log.")


def _checked(table: OpenedTable, elapsed: Array) -> tuple[OpenedTable, Array]:
    _require_scans(table)
    if not elapsed[-1] <= _LONGEST_LOG:
        row = table.rows[int(np.diff(elapsed).argmax()) + 1]
        raise InputError(
            f"by its times it is longer than the limit of a year. Check their unit, and row "
            f"{row.number}, which has the longest step."
        )
    return table, elapsed


def _without_words(table: OpenedTable) -> Sequence[Row]:
    """The rows, with a gap for each of a logger's few words among a column's numbers."""
    rows = list(table.rows)
    for source in table.sources.values():
        for heading in [one.heading for one in source.with_repeats]:
            cells = [heading.cell_in(row.cells) for row in rows]
            places = [place for place, cell in enumerate(cells) if _is_word(cell, heading.unit)]
            words = {cells[place] for place in places}
            is_a_code = len(words) <= _MOST_CODES and len(places) < len(rows)
            is_rare = len(places) <= _MOST_SHARE_OF_WORDS * len(rows)
            if not places or not (is_a_code or is_rare):
                continue
            for place in places:
                emptied = list(rows[place].cells)
                emptied[heading.number - 1] = ""
                rows[place] = Row(rows[place].number, emptied)
            numbers = ranges(sorted(rows[place].number for place in places))
            word = str(cells[places[0]])[:20]
            table.notes.warn(
                f'{heading} has text such as "{word}" in rows {numbers}. Those scans have a gap.'
            )
    return rows


def _is_word(cell: Cell, unit: str | None) -> bool:
    if not isinstance(cell, str):
        return False
    text = cell.removesuffix(unit or "")
    return any(map(str.isalpha, text)) and is_text(text)


def _note_states(table: OpenedTable, found: Found, elapsed: Array) -> None:
    notes = table.notes
    for number, state in enumerate(found.states[:_MOST_STATES_NOTED], 1):
        first, last = np.searchsorted(elapsed, state.span).tolist()
        rows = sorted([table.rows[first].number, table.rows[last].number])
        notes.add(
            f"Point {number} is the mean of rows {rows[0]}..{rows[1]}, from {state.span.start:.5g} "
            f"to {state.span.end:.5g} s."
        )
    if found.at_rest:
        notes.add("No point was taken where the pump was at rest.")
    if found.unsteady:
        notes.warn(
            f"Where the readings kept their level but were not steady, no point was taken: "
            f"{'; '.join(found.unsteady[:3])}. The limits are in [steady] in the rig file."
        )
    if not found.states:
        notes.warn(_no_steady_state(table.rig))


def _no_steady_state(rig: Rig) -> str:
    return (
        f"There is no point: the pump never ran for {rig.window:g} s with its readings steady. "
        "The scans are stored, and the report shows their trend."
    )
