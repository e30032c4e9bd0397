"""Whether the rows below a gap go on with the table above it, or would spoil its curve."""

import re
from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from daq.physics.curves import FitKind, fit_curve
from daq.rig.methods import CollectedFlow
from daq.rig.model import Rig
from daq.sheets.blocks import Block
from daq.sheets.cells import Cell, rough_number
from daq.sheets.data_rows import Row
from daq.sheets.headings import Heading

# Only so many rows on each side of the gap are looked at.
_MOST_ROWS = 100
_FEWEST_FOR_A_CURVE = 3
_SAME_SPEED = 0.07
# Shares of the largest flow, and of the largest head.
_TOUCHING = 0.02
_SAME_HEAD = 0.03
_SAME_HEAD_BELOW_A_TITLE = 0.015
_CARRIES_ON = 0.15
# What a title may say of the rows below it.
_NO_READINGS = re.compile(
    r"[ck]atalog|\bmodell?(?! ?(?:no|nr|:|\w*\d))|\bfit|regress|polyn|trend|theor|calcul"
    r"|berechn|predict|data ?sheet|datenblatt|manufact|hersteller|rated|nominal|nenn|design"
    r"|auslegung|guarant|garantie|\bbep\b|system|anlage",
    re.IGNORECASE,
)
_MORE_READINGS = re.compile(
    r"repe[at]|again|wiederhol|\brun\b|trial|serie|messung|messreihe|reading|\b(up|down|back)",
    re.IGNORECASE,
)


class _Duty(NamedTuple):
    """A row's numbers as they are written. They only need to compare with their like."""

    speed: float | None
    flow: float | None
    head: float | None


class Continuation:
    """Judges the rows of one header. `columns` has each channel's heading."""

    def __init__(self, rig: Rig, columns: Mapping[str, Heading]) -> None:
        self._rig = rig
        self._columns = columns

    def goes_on(self, table: Sequence[Row], block: Block) -> bool:
        earlier = table[-_MOST_ROWS:]
        later = block.rows[:_MOST_ROWS]
        if self._is_shifted(earlier, later) or _NO_READINGS.search(block.title):
            return False
        is_short = min(len(earlier), len(later)) < _FEWEST_FOR_A_CURVE
        if is_short and not block.is_announced:
            return True
        if not block.is_set_off and self._counts_on(earlier, later):
            return True
        miss = self._miss(earlier, later)
        if miss is None:
            return not block.is_announced or self._carries_on(earlier, later)
        # A fitted curve below its readings agrees with them, but is no reading.
        if block.is_set_off and not _MORE_READINGS.search(block.title):
            return False
        is_unknown = block.is_announced and not _MORE_READINGS.search(block.title)
        return miss <= (_SAME_HEAD_BELOW_A_TITLE if is_unknown else _SAME_HEAD)

    def _carries_on(self, earlier: Sequence[Row], later: Sequence[Row]) -> bool:
        """Whether rows at further flows begin about where the curve above them leads."""
        new = self._duties(later)
        speed = new[0].speed if new else None
        old = _at_speed(self._duties(earlier), speed)
        if not new or len(old) < _FEWEST_FOR_A_CURVE:
            return True
        middle = median(duty.flow or 0.0 for duty in old)
        nearest = min(_at_speed(new, speed), key=lambda duty: abs((duty.flow or 0.0) - middle))
        return _usual_miss(old, [nearest]) <= _CARRIES_ON

    def differ(self, earlier: Sequence[Row], later: Sequence[Row]) -> bool:
        """Whether they have other heads at the same flows and the same speed."""
        return (self._miss(earlier[-_MOST_ROWS:], later[:_MOST_ROWS]) or 0.0) > _SAME_HEAD

    def _miss(self, earlier: Sequence[Row], later: Sequence[Row]) -> float | None:
        """None unless the later rows go over the same flows again, at the same speed."""
        new = self._duties(later)
        speed = new[0].speed if new else None
        old = _at_speed(self._duties(earlier), speed)
        again = _within_flows_of(old, _at_speed(new, speed))
        return _usual_miss(old, again) if again else None

    def _is_shifted(self, earlier: Sequence[Row], later: Sequence[Row]) -> bool:
        """Whether the rows above all begin in one column, and none of the later ones does."""
        if len(earlier) < _FEWEST_FOR_A_CURVE:
            return False
        start = _first_column(earlier[-1].cells)
        if any(_first_column(row.cells) == start for row in later):
            return False
        is_read = any(heading.number == start for heading in self._columns.values())
        if is_read and len(later) == 1:
            return False
        return all(_first_column(row.cells) == start for row in earlier)

    def _counts_on(self, earlier: Sequence[Row], later: Sequence[Row]) -> bool:
        """Whether a column numbers the rows straight across the gap."""
        read = {heading.number - 1 for heading in self._columns.values()}
        rows = [*earlier[-_FEWEST_FOR_A_CURVE:], *later[:_FEWEST_FOR_A_CURVE]]
        for index in set(range(min(len(row.cells) for row in rows))) - read:
            numbers = [rough_number(row.cells[index]) for row in rows]
            first = numbers[0]
            if first is not None and numbers == [first + step for step in range(len(numbers))]:
                return True
        return False

    def _duties(self, rows: Sequence[Row]) -> list[_Duty]:
        duties = [
            _Duty(self._number("speed", row), self._flow(row), self._head(row)) for row in rows
        ]
        return [duty for duty in duties if duty.flow is not None and (duty.flow or duty.head)]

    def _number(self, name: str, row: Row) -> float | None:
        heading = self._columns.get(name)
        return rough_number(heading.cell_in(row.cells)) if heading else None

    def _flow(self, row: Row) -> float | None:
        method = self._rig.flow
        if method is None:
            return None
        amount = self._number(method.channel, row)
        if isinstance(method, CollectedFlow) and "duration" in self._columns:
            seconds = self._number("duration", row)
            return (amount or 1.0) / seconds if seconds else None
        return amount

    def _head(self, row: Row) -> float | None:
        if self._rig.head is None:
            return None
        *inlets, outlet = self._rig.head.channels
        head = self._number(outlet, row)
        for inlet in inlets:
            pressure = self._number(inlet, row)
            if head is not None and pressure and self._have_one_unit(inlet, outlet):
                head -= pressure
        return head

    def _have_one_unit(self, first: str, second: str) -> bool:
        return self._columns[first].unit == self._columns[second].unit


def _first_column(cells: Sequence[Cell]) -> int:
    return next(number for number, cell in enumerate(cells, 1) if cell != "")


def _at_speed(duties: Sequence[_Duty], speed: float | None) -> list[_Duty]:
    if not speed:
        return list(duties)
    return [duty for duty in duties if abs((duty.speed or speed) / speed - 1) <= _SAME_SPEED]


def _within_flows_of(old: Sequence[_Duty], new: Sequence[_Duty]) -> list[_Duty]:
    """The new duties that lie among the old ones. One that repeats the last flow goes on."""
    flows = [duty.flow or 0.0 for duty in old]
    if not flows:
        return []
    margin = _TOUCHING * max(map(abs, flows))
    low = min(flows) - margin
    high = max(flows) + margin
    inside = [duty for duty in new if low <= (duty.flow or 0.0) <= high]
    only_touch = all(abs((duty.flow or 0.0) - flows[-1]) <= margin for duty in inside)
    return [] if only_touch else inside


def _usual_miss(old: Sequence[_Duty], new: Sequence[_Duty]) -> float:
    """How far the new heads are off the old ones' curve, as a share of the largest.

    That may be the line from point to point, or between few points a parabola.
    """
    known = sorted((duty.flow or 0.0, duty.head) for duty in old if duty.head is not None)
    asked = [(duty.flow or 0.0, duty.head) for duty in new if duty.head is not None]
    if not (known and asked):
        return 0.0
    flows, heads = np.array(known).T
    new_flows, new_heads = np.array(asked).T
    misses = np.abs(new_heads - np.interp(new_flows, flows, heads))
    if parabola := fit_curve(flows, heads, FitKind.PARABOLA):
        misses = np.minimum(misses, np.abs(new_heads - parabola(new_flows)))
    return float(np.median(misses)) / (float(np.abs(heads).max()) or 1.0)
