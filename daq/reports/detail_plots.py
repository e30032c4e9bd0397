"""The smaller plots of a report: the tolerance cross, and head against NPSH."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.evaluation.acceptance import Acceptance
from daq.evaluation.npsh import SuctionSeries
from daq.evaluation.run import Run
from daq.reports.drawing import BLUE, GREY, RED, add_legend, new_figure
from daq.reports.figures import Shown, shown_result, significant
from daq.rig.model import Rig
from daq.rig.results import Result

_HEIGHT_INCHES = 3.2


class _Bar(NamedTuple):
    """One bar of the tolerance cross, in the units of the axes."""

    guaranteed: float
    low: float
    high: float
    found: float


def _bar(rig: Rig, acceptance: Acceptance, result: Result) -> _Bar:
    assert acceptance.curve
    density = acceptance.curve.density
    shown = shown_result(rig, result)
    criterion = next(each for each in acceptance.criteria if each.name == result.key)
    values = (criterion.guaranteed, criterion.low, criterion.high, criterion.found)
    return _Bar(*(shown.convert(value or 0.0, density) for value in values))


def draw_cross(axes: Axes, rig: Rig, acceptance: Acceptance) -> None:
    """Draw the tolerances of flow and head through the guarantee point, in the rig's units."""
    flow = _bar(rig, acceptance, Result.FLOW)
    head = _bar(rig, acceptance, Result.HEAD)
    x = flow.guaranteed
    y = head.guaranteed
    axes.plot(
        [flow.low, flow.high], [y, y], "|-", color=RED, linewidth=1.6, zorder=6, label="guarantee"
    )
    axes.plot([x, x], [head.low, head.high], "_-", color=RED, linewidth=1.6, zorder=6)


def draw_acceptance(run: Run, acceptance: Acceptance) -> Figure:
    """A close view of the tolerance cross, and of the curve that was judged."""
    assert acceptance.curve
    flow = shown_result(run.rig, Result.FLOW)
    head = shown_result(run.rig, Result.HEAD)
    figure = new_figure(_HEIGHT_INCHES)
    axes = figure.subplots()
    _draw_head_curve(axes, acceptance, flow, head)
    draw_cross(axes, run.rig, acceptance)

    head_bar = _bar(run.rig, acceptance, Result.HEAD)
    x = _bar(run.rig, acceptance, Result.FLOW).guaranteed
    y = head_bar.guaranteed
    axes.plot([0, 2 * x], [0, 2 * y], ":", color=GREY, label="line from the origin")
    axes.set_xlim(0.7 * x, 1.3 * x)
    # The curve stays in view, however far it is from the guaranteed head.
    margin = 0.2 * y
    axes.set_ylim(min(y, head_bar.found) - margin, max(y, head_bar.found) + margin)
    axes.set(xlabel=flow.label, ylabel=head.label)
    add_legend(figure, columns=4)
    return figure


def _draw_head_curve(axes: Axes, acceptance: Acceptance, flow: Shown, head: Shown) -> None:
    curve = acceptance.curve
    assert curve
    assert acceptance.head
    flows = acceptance.head.flows()
    fitted_x = flow.convert(flows, curve.density)
    fitted_y = head.convert(acceptance.head(flows), curve.density)
    axes.plot(fitted_x, fitted_y, color=BLUE, label="curve that is judged")
    measured = [(flow.value_of(point), head.value_of(point)) for point in curve.used]
    measured_x, measured_y = zip(*measured, strict=True)
    axes.plot(measured_x, measured_y, "o", color=BLUE, markersize=4, label="measured")


def draw_suction(run: Run, series: SuctionSeries) -> Figure:
    """Head against NPSH in one suction test, with the head at which NPSH3 is read."""
    head = shown_result(run.rig, Result.HEAD)
    density = series.points[0].density
    figure = new_figure(_HEIGHT_INCHES)
    axes = figure.subplots()
    npsh, heads_m = zip(*series.heads_by_npsh, strict=True)
    heads = [head.convert(head_m, density) for head_m in heads_m]
    axes.plot(npsh, heads, "o-", color=BLUE, markersize=4, label="measured")
    limit = head.convert(series.limit_m, density)
    axes.axhline(limit, color=GREY, linestyle="--", label="3 % of the first stage's head lost")
    if series.npsh3_m is not None:
        axes.plot(
            series.npsh3_m,
            limit,
            "D",
            color=RED,
            label=f"NPSH3 = {significant(series.npsh3_m, 3)} m",
        )
    axes.set_xlim(left=0)
    if series.speed_rpm != series.measured_rpm:
        axes.set_title(f"Converted to {series.speed_rpm:.0f} rpm", loc="left", size=9)
    axes.set(xlabel=shown_result(run.rig, Result.NPSH_AVAILABLE).label, ylabel=head.label)
    add_legend(figure, columns=3)
    return figure
