"""A log's column of times: which one it is, and the seconds that it gives."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from daq.errors import InputError
from daq.physics import Array
from daq.physics.units import Kind
from daq.sheets.cells import is_gap, is_number, is_time, rough_number
from daq.sheets.clock_times import SECONDS_A_DAY, SECONDS_AN_HOUR, Stamp, read_stamp, seconds_of
from daq.sheets.columns import ColumnReader
from daq.sheets.data_rows import Row
from daq.sheets.headings import Heading, key_of, scale_of
from daq.sheets.notes import Notes

_NAMES = re.compile(
    r"t|.*(time|zeit|elapsed|epoch|unix|tiempo|temps|tempo|时间).*|hora|heure|ts|millis|ms|secs?|seconds"
    r"|date|datum"
)
_MILLISECONDS = re.compile(r".*millis.*|ms")
_ROWS_TRIED = 200
# A column is one of times if at most this share of its steps go the other way.
_MOST_STEPS_BACK = 0.1
# With no unit, numbers of these sizes are a spreadsheet's days since 1900, or ms since 1970.
_SPREADSHEET_DAYS = (30_000, 80_000)
_LONGEST_STEP_IN_DAYS = 0.005
_EPOCH_SECONDS = (5e8, 5e9)
_EPOCH_MILLISECONDS = (5e11, 5e12)
# Where the clock goes back or jumps, so many seconds are put between the two parts.
_BREAK = 60.0
_LONGEST_PAUSE = 100 * SECONDS_A_DAY
_MOST_JUMPS = 3
_LAST_HOUR = 23


def find_time_column(headings: Sequence[Heading], rows: Sequence[Row]) -> Heading | None:
    """The first column of times of day, or else the first of numbers that are named as times."""
    tried = rows[:_ROWS_TRIED]
    for heading in headings:
        cells = [heading.cell_in(row.cells) for row in tried]
        with_clock = [cell for cell in cells if ":" in str(cell) and read_stamp(str(cell))]
        # One that stays the same has the time at which the log was begun.
        moves = len({*with_clock, heading.cell_in(rows[-1].cells)}) > 1
        if 2 * len(with_clock) > len(cells) and moves:
            return heading
    for heading in headings:
        numbers = [rough_number(heading.cell_in(row.cells)) for row in tried]
        if _is_named_as_time(heading) and _runs_one_way(
            [one for one in numbers if one is not None]
        ):
            return heading
    return None


def _is_named_as_time(heading: Heading) -> bool:
    if _seconds_in(heading.unit) or any(_seconds_in(str(each.scale)) for each in heading.suffixes):
        return True
    is_something_else = heading.unit and scale_of(heading.unit).unit.kind != Kind.OTHER
    return not is_something_else and _NAMES.fullmatch(key_of(heading.name)) is not None


def _runs_one_way(numbers: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(numbers) if after != before]
    back = sum(step < 0 for step in steps)
    return bool(steps) and min(back, len(steps) - back) <= _MOST_STEPS_BACK * len(steps)


def _seconds_in(unit: str | None) -> float | None:
    if (unit or "").strip().lower() in ("d", "day", "days", "tage"):
        return SECONDS_A_DAY
    found = scale_of(unit or "").unit
    return found.factor if found.kind == Kind.TIME else None


class TimeColumn:
    """Reads one. `unit` is the one that --column gives it."""

    def __init__(
        self, heading: Heading, unit: str | None, headings: Sequence[Heading], notes: Notes
    ) -> None:
        self.heading = heading
        # False once its unit has had to be guessed.
        self.is_sure = True
        self._unit = unit
        self._headings = headings
        self._notes = notes

    @property
    def _written_unit(self) -> str | None:
        suffixes = [str(each.scale) for each in self.heading.suffixes]
        units = [self._unit, self.heading.unit, *filter(_seconds_in, suffixes)]
        return next(filter(None, units), None)

    def has_time(self, row: Row) -> bool:
        return not is_gap(self.heading.cell_in(row.cells))

    def _holds_numbers(self, rows: Sequence[Row]) -> bool:
        cells = [self.heading.cell_in(row.cells) for row in rows[:_ROWS_TRIED]]
        return 2 * sum(map(is_number, cells)) > len(cells)

    def seconds(self, reader: ColumnReader) -> Array:
        """Each row's time, from any start."""
        if self._holds_numbers(reader.rows):
            numbers: Array = np.array(reader.numbers(self.heading), dtype=float)
            return (numbers - float(numbers[0])) * self._factor(numbers)
        stamps = [self._stamp(row) for row in reader.rows]
        if days := self._date_column(reader.rows, stamps):
            stamps = [
                stamp._replace(day=str(days.cell_in(row.cells)))
                for stamp, row in zip(stamps, reader.rows, strict=True)
            ]
        elif all(stamp.has_two_parts for stamp in stamps) and self._has_minutes_first(stamps):
            stamps = [Stamp(stamp.seconds / 60, day="", turn=SECONDS_AN_HOUR) for stamp in stamps]
        return np.array(seconds_of(stamps))

    def _factor(self, numbers: Array) -> float:
        """The seconds in 1 of the column's numbers."""
        if (unit := self._written_unit) is not None:
            if factor := _seconds_in(unit):
                return factor
            raise InputError(
                f'{self.heading}: "{unit}" is no known unit of time. Say what it is in: '
                f"--column 'time [UNIT]={self.heading.number}', with s, ms, min, h or d."
            )
        usual = float(np.median(numbers))
        step = abs(float(np.ptp(numbers))) / len(numbers)
        if _is_within(usual, _EPOCH_MILLISECONDS) or _MILLISECONDS.fullmatch(
            key_of(self.heading.name)
        ):
            return 1e-3
        if _is_within(usual, _SPREADSHEET_DAYS) and step < _LONGEST_STEP_IN_DAYS:
            return SECONDS_A_DAY
        # A spreadsheet's time of day is a share of the day. No pump's log is over in a second.
        if numbers.min() >= 0 and numbers.max() <= 1:
            return SECONDS_A_DAY
        if not _is_within(usual, _EPOCH_SECONDS):
            self.is_sure = False
            self._notes.warn(
                f"{self.heading} has no unit: read as seconds. For another, add "
                f"--column 'time [UNIT]={self.heading.number}'."
            )
        return 1.0

    def _stamp(self, row: Row) -> Stamp:
        text = str(self.heading.cell_in(row.cells))
        stamp = read_stamp(text)
        if stamp is None:
            raise InputError(
                f'row {row.number}, {self.heading}: "{text[:40]}" is not a time. '
                'Correct it, or write "-".'
            )
        return stamp

    def _date_column(self, rows: Sequence[Row], stamps: Sequence[Stamp]) -> Heading | None:
        if stamps[0].day:
            return None
        for heading in self._headings:
            cells = (heading.cell_in(row.cells) for row in rows)
            if all(is_time(cell) and ":" not in str(cell) for cell in cells):
                return heading
        return None

    def _has_minutes_first(self, stamps: Sequence[Stamp]) -> bool:
        """Whether 10:05 is minutes and seconds. If not, a steady state only seems short."""
        unit = (self._written_unit or "").lower()
        if unit:
            return not unit.startswith("h")
        if len({stamp.seconds for stamp in stamps}) < len(stamps) / 2:
            return False
        hours = [stamp.seconds // SECONDS_AN_HOUR for stamp in stamps]
        if (_LAST_HOUR, 0) in pairwise(hours):
            return False
        self.is_sure = False
        self._notes.warn(
            f"{self.heading} is read as minutes and seconds. If it has hours and minutes, add "
            f"--column 'time [h]={self.heading.number}'."
        )
        return True


def _is_within(number: float, limits: tuple[float, float]) -> bool:
    low, high = limits
    return low <= number <= high


def is_newest_first(seconds: Array) -> bool:
    steps = np.diff(seconds)
    return bool((steps < 0).sum() > (steps > 0).sum())


def elapsed_of(seconds: Array, rows: Sequence[Row], notes: Notes) -> Array:
    """Times that rise from 0, from those of a clock that may be coarse, or may be set back."""
    steps = np.diff(seconds)
    back = np.flatnonzero(steps < 0)
    if not steps.any() or len(back) > max(_MOST_STEPS_BACK * np.count_nonzero(steps), 1):
        raise InputError(
            "its times do not rise from row to row. If it has several logs, choose one with "
            "--where or split them with --group-by. Or name the column: --column 'time=NUMBER'."
        )
    if len(back):
        numbers = ", ".join(str(rows[place + 1].number) for place in back[:10].tolist())
        notes.warn(
            f"The clock goes back at row {numbers}. The log is taken to go on after a pause of "
            f"{_BREAK:g} s there."
        )
        steps[back] = _BREAK
    # A computer with no clock of its own starts in 1970, and then learns the date.
    for place in np.flatnonzero(steps > _LONGEST_PAUSE)[:_MOST_JUMPS].tolist():
        notes.warn(
            f"The clock jumps by {steps[place] / SECONDS_A_DAY:.0f} days at row "
            f"{rows[place + 1].number}. The log is taken to go on after a pause of {_BREAK:g} s."
        )
        steps[place] = _BREAK
    return _spread_out(np.concatenate([[0.0], np.cumsum(steps)]))


def _spread_out(seconds: Array) -> Array:
    """The rows that share a time, spread evenly over one tick of the clock.

    >>> _spread_out(np.array([0.0, 0.0, 1.0, 1.0, 2.0])).tolist()
    [0.0, 0.5, 1.0, 1.5, 2.0]
    """
    ticks, firsts, counts = np.unique(seconds, return_index=True, return_counts=True)
    tick = float(np.diff(ticks).min())
    places = np.arange(len(seconds)) - np.repeat(firsts, counts)
    spread: Array = seconds + tick * places / np.repeat(counts, counts)
    return spread
