"""The catalogue diagram: head, efficiency and power stacked over one flow axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from daq.evaluation.acceptance import Acceptance
from daq.evaluation.curves import Curve
from daq.evaluation.efficiency import POWER_OF
from daq.evaluation.flags import Flag, in_order
from daq.evaluation.points import Point
from daq.evaluation.run import Run
from daq.evaluation.series import series
from daq.evaluation.systems import System
from daq.physics import Array
from daq.reports.curve_text import curve_title
from daq.reports.detail_plots import draw_cross
from daq.reports.drawing import (
    BLACK,
    GREY,
    RED,
    CurveStyle,
    add_legend,
    curve_styles,
    mark_simulated,
    new_figure,
    one_line,
)
from daq.reports.figures import Shown, shown_results
from daq.rig.results import Result

_MOST_MARKERS = 400
_MOST_POINTS_FOR_SCALING = 4000
_HEADROOM = 1.05
_SAME_SPEED = 0.002
_MOST_LEGEND_ENTRIES = 24
_MOST_LEGEND_COLUMNS = 5
# In characters: the legend's width, and what an entry needs beside its label.
_LEGEND_WIDTH = 100
_LEGEND_SYMBOL_WIDTH = 9

_SYSTEM_COLOUR = "#555555"
_SYSTEM_STYLE: dict[str, Any] = {
    "color": _SYSTEM_COLOUR,
    "linewidth": 0.9,
    "marker": "^",
    "markersize": 4.5,
    "markerfacecolor": "white",
}
_DUTY_STYLE: dict[str, Any] = {
    "color": BLACK,
    "linestyle": "",
    "marker": "o",
    "markersize": 7,
    "markerfacecolor": "#ffd84d",
}


@dataclass(frozen=True)
class _Panel:
    """One result over flow. It takes values in their stored units."""

    axes: Axes
    flow: Shown
    result: Shown

    def plot(self, flows: Any, values: Any, density: float | None, **style: Any) -> None:
        x = self.flow.convert(np.array(flows, dtype=float), density)
        y = self.result.convert(np.array(values, dtype=float), density)
        self.axes.plot(x, y, **style)

    def positions(self, points: Sequence[Point]) -> tuple[Array, Array]:
        x = [self.flow.value_of(point) for point in points]
        y = [self.result.value_of(point) for point in points]
        return np.array(x, dtype=float), np.array(y, dtype=float)


def draw_diagram(runs: Sequence[Run], *, title: bool = True) -> Figure:
    """The curves of all runs, in the units of the first. Call it through `save_figure`."""
    curves = [curve for run in runs for curve in run.curves]
    figure, panels = _empty_diagram(runs[0], _panel_keys(curves))
    head_panel = panels[0]
    entries = [
        *_draw_curves(panels, runs),
        *_draw_systems(head_panel, runs),
        *_draw_guarantees(head_panel, runs),
    ]
    _finish_axes(panels, curves)
    figure.align_ylabels()
    if entries:
        _add_legend(figure, [*entries[:_MOST_LEGEND_ENTRIES], *_marker_entries(curves)])
    else:
        axes = head_panel.axes
        axes.text(0.5, 0.5, "No point has flow and head", ha="center", transform=axes.transAxes)
    if title:
        figure.suptitle(_title(runs), weight="bold")
    _add_remarks(head_panel.axes, runs)
    return figure


def _panel_keys(curves: Sequence[Curve]) -> list[str]:
    """Head, and the efficiency and power that most curves have. Shaft power wins a tie."""

    def curves_with(power: str) -> int:
        return sum(bool(_points_with(curve, power)) for curve in curves)

    efficiency = max(POWER_OF, key=lambda key: curves_with(POWER_OF[key]))
    power = POWER_OF[efficiency]
    if not curves_with(power):
        return [Result.HEAD.key]
    return [Result.HEAD.key, efficiency, power]


def _points_with(curve: Curve, key: str) -> list[Point]:
    return series(curve.points, key).points


def _empty_diagram(run: Run, keys: Sequence[str]) -> tuple[Figure, list[_Panel]]:
    figure = new_figure(height_inches=4.8 if len(keys) == 1 else 7.6)
    heights = [2 if key == Result.HEAD.key else 1 for key in keys]
    grid = figure.subplots(len(keys), sharex=True, height_ratios=heights, squeeze=False)
    shown = shown_results(run.rig)
    flow = shown[Result.FLOW.key]
    panels = [_Panel(axes, flow, shown[key]) for axes, key in zip(grid.flat, keys, strict=True)]
    return figure, panels


def _draw_curves(panels: Sequence[_Panel], runs: Sequence[Run]) -> list[Line2D]:
    """Draw each curve in each panel, and return their entries for the legend."""
    styles = curve_styles()
    entries = []
    for run in runs:
        for curve in run.curves:
            style = next(styles)
            for panel in panels:
                _draw_fit(panel, curve, style)
                _draw_points(panel, curve, style)
                _draw_best_point(panel, curve, style)
            label = curve_title(curve)
            if len(runs) > 1:
                label = f"run {run.header.id}: {one_line(run.header.name, 40)}, {label}"
            entries.append(_curve_entry(label, style))
    return entries


def _draw_fit(panel: _Panel, curve: Curve, style: CurveStyle) -> None:
    key = panel.result.key
    # Efficiency has no fit of its own: it follows from those of head and power.
    is_efficiency = key in POWER_OF
    fit = curve.fits.by_key.get(POWER_OF[key] if is_efficiency else key)
    if fit is None:
        return
    flows = fit.flows()
    values = curve.fits.efficiency(key, flows) if is_efficiency else fit(flows)
    panel.plot(
        flows, values, curve.density, color=style.colour, linestyle=style.dashes, linewidth=1.4
    )


def _draw_points(panel: _Panel, curve: Curve, style: CurveStyle) -> None:
    points = _points_with(curve, panel.result.key)
    step = len(points) // _MOST_MARKERS + 1
    drawn = points[::step]
    used = [point for point in drawn if Flag.EXCLUDED not in point.flags]
    excluded = [point for point in drawn if Flag.EXCLUDED in point.flags]
    if used:
        _draw_used_points(panel, used, style)
    if excluded:
        panel.axes.plot(*panel.positions(excluded), "x", color=GREY, markersize=6)


def _draw_used_points(panel: _Panel, points: Sequence[Point], style: CurveStyle) -> None:
    x, y = panel.positions(points)
    x_errors = [panel.flow.uncertainty_of(point) or 0.0 for point in points]
    y_errors = [panel.result.uncertainty_of(point) or 0.0 for point in points]
    axes = panel.axes
    axes.errorbar(
        x, y, xerr=x_errors, yerr=y_errors, fmt="none", ecolor=style.colour, elinewidth=0.8
    )
    axes.plot(x, y, style.marker, color=style.colour, markersize=3.6, clip_on=False)
    doubtful = [point for point in points if point.doubts]
    axes.plot(*panel.positions(doubtful), "o", markersize=11, markerfacecolor="none", color=RED)


def _draw_best_point(panel: _Panel, curve: Curve, style: CurveStyle) -> None:
    value = getattr(curve.best, panel.result.key, None)
    if curve.best is None or value is None:
        return
    panel.plot(
        [curve.best.flow_m3h],
        [value],
        curve.density,
        marker="*",
        linestyle="",
        markersize=11,
        markerfacecolor="white",
        color=style.colour,
        zorder=5,
    )


def _draw_systems(panel: _Panel, runs: Sequence[Run]) -> list[Line2D]:
    """Draw the system curves, and return their entries for the legend."""
    drawn = [(run, system) for run in runs for system in run.systems if system.curve]
    for run, system in drawn:
        label = _system_label(run, system, len(runs)) if len(drawn) > 1 else None
        _draw_system(panel, run, system, label)
    return list(_system_entries([system for _, system in drawn]))


def _system_label(run: Run, system: System, run_count: int) -> str:
    if run_count > 1 and len(run.systems) == 1:
        return f"run {run.header.id}"
    return one_line(system.name, 20)


def _draw_system(panel: _Panel, run: Run, system: System, label: str | None) -> None:
    highest_head = max((point.results.head_m or 0 for point in run.points), default=0)
    flows, heads = system.line(highest_head)
    density = system.density
    panel.plot(flows, heads, density, **_SYSTEM_STYLE | {"marker": ""})
    given_flows, given_heads = zip(*system.points, strict=True)
    panel.plot(given_flows, given_heads, density, linestyle="", **_SYSTEM_STYLE)
    duty_flows = [duty.flow_m3h for duty in system.duties]
    duty_heads = [duty.head_m for duty in system.duties]
    panel.plot(duty_flows, duty_heads, density, zorder=6, **_DUTY_STYLE)
    if label is not None:
        x = panel.flow.convert(flows[-1], density)
        y = panel.result.convert(heads[-1], density)
        panel.axes.text(x, y, f"{label} ", ha="right", va="bottom", color=_SYSTEM_COLOUR)


def _draw_guarantees(panel: _Panel, runs: Sequence[Run]) -> list[Line2D]:
    """Draw each run's tolerance cross, and return their entry for the legend."""
    acceptances = [
        run.acceptance for run in runs if run.acceptance and _has_curve_for(run, run.acceptance)
    ]
    for acceptance in acceptances:
        draw_cross(panel.axes, runs[0].rig, acceptance)
    if not acceptances:
        return []
    return [_entry("guarantee", marker="+", linestyle="", markersize=11, color=RED)]


def _has_curve_for(run: Run, acceptance: Acceptance) -> bool:
    """Whether a curve is drawn at the guaranteed speed. Beside others, the cross would mislead."""
    if acceptance.curve is None:
        return False
    guaranteed = acceptance.curve.speed_rpm or 1
    return any(abs((curve.speed_rpm or 1) / guaranteed - 1) < _SAME_SPEED for curve in run.curves)


def _finish_axes(panels: Sequence[_Panel], curves: Sequence[Curve]) -> None:
    """Label the axes, and start each at 0 unless that would hide a point."""
    for panel in panels:
        panel.axes.set_ylabel(panel.result.label)
        if not any(_has_negative_value(curve, panel.result.key) for curve in curves):
            _, top = panel.axes.get_ylim()
            panel.axes.set_ylim(0, _HEADROOM * top)
    if not any(_has_negative_flow(curve) for curve in curves):
        panels[0].axes.set_xlim(left=0)
    bottom = panels[-1]
    bottom.axes.set_xlabel(bottom.flow.label)


def _has_negative_value(curve: Curve, key: str) -> bool:
    values = series(curve.points, key).values
    return bool((values[:_MOST_POINTS_FOR_SCALING] < 0).any())


def _has_negative_flow(curve: Curve) -> bool:
    flows = series(curve.points, Result.HEAD.key).flows
    return bool((flows < 0).any())


def _entry(label: str, **style: Any) -> Line2D:
    """An entry for the legend."""
    return Line2D([], [], label=label, **style)


def _curve_entry(label: str, style: CurveStyle) -> Line2D:
    return _entry(
        label, color=style.colour, marker=style.marker, linestyle=style.dashes, markersize=4
    )


def _system_entries(systems: Sequence[System]) -> Iterator[Line2D]:
    if systems:
        yield _entry("system curve", **_SYSTEM_STYLE)
    duties = [duty for system in systems for duty in system.duties]
    if not all(duty.measured for duty in duties):
        yield _entry("operating point (extrapolated beyond the curve)", **_DUTY_STYLE)
    elif duties:
        yield _entry("operating point", **_DUTY_STYLE)


def _marker_entries(curves: Sequence[Curve]) -> Iterator[Line2D]:
    """The entries for the special markers that these curves have."""
    style = {"linestyle": "", "markersize": 9, "markerfacecolor": "white"}
    flags: set[Flag] = set()
    for curve in curves:
        for point in curve.points:
            flags.update(point.flags)
    if any(curve.best for curve in curves):
        yield _entry("best point", marker="*", color=BLACK, **style)
    doubts = {doubt.flag for curve in curves for point in curve.used for doubt in point.doubts}
    if doubts:
        yield _entry(", ".join(in_order(doubts)), marker="o", color=RED, **style)
    if Flag.EXCLUDED in flags:
        yield _entry("excluded", marker="x", color=GREY, **style)


def _add_legend(figure: Figure, entries: Sequence[Line2D]) -> None:
    longest_label = max(len(str(entry.get_label())) for entry in entries)
    columns = _LEGEND_WIDTH // (longest_label + _LEGEND_SYMBOL_WIDTH)
    add_legend(figure, min(columns, _MOST_LEGEND_COLUMNS), handles=entries)


def _title(runs: Sequence[Run]) -> str:
    if len(runs) > 1:
        return f"{len(runs)} runs compared"
    return one_line(runs[0].header.name)


def _add_remarks(axes: Axes, runs: Sequence[Run]) -> None:
    if any(run.header.simulated for run in runs):
        mark_simulated(axes)
    if basis := str(runs[0].basis):
        axes.set_title(f"Converted to {basis}", loc="left", size=9)
    if amended := [run for run in runs if run.header.amended]:
        numbers = ", ".join(str(run.header.id) for run in amended)
        axes.set_title(f"Amended: see the report of run {numbers}", loc="right", size=9)
