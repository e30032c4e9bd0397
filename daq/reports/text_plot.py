"""The pump curve in characters, for a terminal."""

from collections.abc import Sequence
from typing import NamedTuple

from daq.evaluation.flags import Flag
from daq.evaluation.points import Point
from daq.reports.figures import Shown, shown_result, significant
from daq.rig.model import Rig
from daq.rig.results import Result

_COLUMNS = 56
_ROWS = 10
_LABEL_WIDTH = 7


class _Marker(NamedTuple):
    flow: float
    head: float
    symbol: str


def growing_curve(rig: Rig, points: Sequence[Point]) -> str:
    """Head over flow for the points so far. It is empty until both axes have a length."""
    flow = shown_result(rig, Result.FLOW)
    head = shown_result(rig, Result.HEAD)
    markers = _markers(points, flow, head)
    most_flow = max((marker.flow for marker in markers), default=0)
    most_head = max((marker.head for marker in markers), default=0)
    if most_flow <= 0 or most_head <= 0:
        return ""
    labels = {0: significant(most_head, 3), _ROWS: "0"}
    lines = [head.label]
    for number, row in enumerate(_rows(markers, most_flow, most_head)):
        label = labels.get(number, "").rjust(_LABEL_WIDTH)
        lines.append(f"{label} │{row}".rstrip())
    axis = " " * _LABEL_WIDTH + " └" + "─" * _COLUMNS
    lines.append(f"{axis} {significant(most_flow, 3)} {flow.unit.pretty}")
    return "\n".join(lines)


def _markers(points: Sequence[Point], flow: Shown, head: Shown) -> list[_Marker]:
    markers = []
    for point in points:
        x = flow.value_of(point)
        y = head.value_of(point)
        if x is not None and y is not None:
            markers.append(_Marker(x, y, _symbol(point, is_newest=point is points[-1])))
    return markers


def _symbol(point: Point, *, is_newest: bool) -> str:
    if Flag.OUTLIER in point.flags:
        return "?"
    if point.raw.reference:
        return "s"
    return "◉" if is_newest else "•"


def _rows(markers: Sequence[_Marker], most_flow: float, most_head: float) -> list[str]:
    """The plot's area from the top down. A negative value is drawn as 0."""
    grid = [[" "] * (_COLUMNS + 1) for _ in range(_ROWS + 1)]
    for marker in markers:
        row = round(_ROWS * (1 - max(marker.head, 0) / most_head))
        column = round(_COLUMNS * max(marker.flow, 0) / most_flow)
        grid[row][column] = marker.symbol
    return ["".join(cells) for cells in grid]
