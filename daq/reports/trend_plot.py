"""The drawing of a run's trend: a panel for each channel, with each point's window marked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.evaluation.run import Run
from daq.physics import Array
from daq.reports.drawing import BLUE, GREY, ORANGE, mark_simulated, new_figure, one_line
from daq.reports.trend import Band, Trend, window_of

_INCHES_A_PANEL = 1.0
_INCHES_AROUND = 0.7
_MOST_WINDOWS = 500
# A number needs this share of the width.
_ROOM_FOR_A_NUMBER = 0.025
# The line is broken over a pause of this many usual steps.
_STEPS_IN_A_PAUSE = 10
# An axis spans at least this share of its values, so that noise does not look like a large swing.
_LEAST_SPAN = 0.1
# Each unit of time is used up to so many seconds.
_TIME_UNITS = (("s", 1, 600), ("min", 60, 4 * 3600), ("h", 3600, np.inf))


def trend_caption(run: Run, trend: Trend) -> str:
    sentences = ["The readings over the whole run."]
    if trend.scans_a_step > 1:
        sentences.append(
            f"The line is the mean of {trend.scans_a_step} scans at a time, and the band around it "
            "reaches from their lowest to their highest."
        )
    if run.points:
        sentences.append("Each numbered stripe is the time that a point was averaged over.")
    if any(point.raw.window is None for point in run.points):
        sentences.append("It is placed by the time at which the point was stored.")
    return " ".join(sentences)


def draw_trend(run: Run, trend: Trend) -> Figure:
    figure = new_figure(_INCHES_AROUND + _INCHES_A_PANEL * max(len(trend.bands), 2))
    panels = list(figure.subplots(len(trend.bands), sharex=True, squeeze=False)[:, 0])
    end = float(np.nanmax(trend.elapsed))
    unit, seconds = next((unit, seconds) for unit, seconds, most in _TIME_UNITS if end <= most)
    for axes, (name, band) in zip(panels, trend.bands.items(), strict=True):
        _draw_band(axes, trend.elapsed / seconds, band)
        title = one_line(name.replace("_", " "), 18)
        symbol = one_line(run.rig.channels[name].value_unit.pretty, 14)
        axes.set_ylabel(f"{title}\n[{symbol}]" if symbol else title, size=8)
    _mark_windows(run, panels, seconds, end)
    panels[-1].set_xlabel(f"time [{unit}]")
    if end:
        panels[-1].set_xlim(0, end / seconds)
    figure.align_ylabels(panels)
    if run.header.simulated:
        mark_simulated(panels[0], above=12)
    return figure


def _draw_band(axes: Axes, times: Array, band: Band) -> None:
    has_value = ~np.isnan(band.mean)
    if not has_value.any():
        axes.text(0.5, 0.5, "no value", transform=axes.transAxes, ha="center", color=GREY)
        axes.set_yticks([])
        return
    # A slow channel has a value at only some steps, and its line goes from one to the next.
    known_times = times[has_value]
    steps = np.diff(known_times)
    pauses = 1 + np.flatnonzero(steps > _STEPS_IN_A_PAUSE * np.median(steps if len(steps) else 0))
    x = np.insert(known_times, pauses, np.nan)
    lowest, mean, highest = (np.insert(each[has_value], pauses, np.nan) for each in band)
    axes.fill_between(x, lowest, highest, color=BLUE, alpha=0.3, linewidth=0)
    axes.plot(x, mean, color=BLUE, linewidth=0.9, marker="." if len(x) == 1 else "")
    axes.margins(y=0.1)
    bottom, top = axes.get_ylim()
    missing = _LEAST_SPAN * max(abs(bottom), abs(top)) - (top - bottom)
    if missing > 0:
        axes.set_ylim(bottom - missing / 2, top + missing / 2)


def _mark_windows(run: Run, panels: list[Axes], seconds: float, end: float) -> None:
    last_number_at = -np.inf
    for point in run.points[:_MOST_WINDOWS]:
        window = window_of(run, point)
        colour = ORANGE if point.raw.excluded is None else GREY
        for axes in panels:
            # The edge keeps a short window in a long run visible.
            axes.axvspan(
                window.start / seconds, window.end / seconds, color=colour, alpha=0.2, lw=0.5
            )
        middle = (window.start + window.end) / 2
        if middle <= end and middle - last_number_at >= _ROOM_FOR_A_NUMBER * end:
            top = panels[0]
            place = top.get_xaxis_transform()
            top.text(
                middle / seconds, 1.03, str(point.number), transform=place, ha="center", size=7
            )
            last_number_at = middle
