"""A run's head curves as plain numbers, for the live page to draw."""

from typing import Any

from daq.evaluation.points import Point
from daq.evaluation.run import Run
from daq.physics import Array
from daq.reports.curve_text import curve_title
from daq.reports.figures import Shown, shown_result
from daq.reports.system_text import system_facts
from daq.reports.verdict import suction_line, verdict_line
from daq.rig.model import Rig
from daq.rig.results import Result

_MOST_POINTS = 500
_MOST_CURVES = 12
_FLOWS_PER_LINE = 41


def plot_data(run: Run, display: Rig) -> dict[str, Any]:
    """A run's points, lines and notes, in the units of the rig that is on `display`."""
    flow = shown_result(display, Result.FLOW)
    head = shown_result(display, Result.HEAD)
    efficiency = shown_result(display, _efficiency_of(run))
    points = run.points[-_MOST_POINTS:]
    return run.header.to_json() | {
        "columns": [flow.label, head.label, efficiency.label],
        "points": [_point_json(point, flow, head, efficiency) for point in points],
        "curves": _pump_curves(run, flow, head) + _system_curves(run, flow, head),
        "notes": _notes(run),
    }


def _efficiency_of(run: Run) -> Result:
    if any(point.results.pump_efficiency for point in run.points):
        return Result.PUMP_EFFICIENCY
    return Result.OVERALL_EFFICIENCY


def _point_json(point: Point, flow: Shown, head: Shown, efficiency: Shown) -> dict[str, Any]:
    return {
        "number": point.number,
        "at": [flow.value_of(point), head.value_of(point)],
        "cells": [column.cell_of(point) for column in (flow, head, efficiency)],
        "flags": point.marks,
    }


def _pump_curves(run: Run, flow: Shown, head: Shown) -> list[dict[str, Any]]:
    curves = []
    for curve in run.curves[:_MOST_CURVES]:
        if curve.head:
            flows = curve.head.flows(_FLOWS_PER_LINE)
            line = _line(flows, curve.head(flows), flow, head, curve.density)
            curves.append({"title": curve_title(curve), "line": line})
    return curves


def _system_curves(run: Run, flow: Shown, head: Shown) -> list[dict[str, Any]]:
    highest_head = max((point.results.head_m or 0.0 for point in run.points), default=0.0)
    curves = []
    for system in run.systems:
        if system.curve:
            flows, heads = system.line(highest_head)
            line = _line(flows, heads, flow, head, system.density)
            curves.append({"title": system.name, "kind": "system", "line": line})
    return curves


def _line(
    flows: Array, heads: Array, flow: Shown, head: Shown, density: float | None
) -> list[list[float | None]]:
    pairs = zip(flows.tolist(), heads.tolist(), strict=True)
    return [[flow.number(x, density), head.number(y, density)] for x, y in pairs]


def _notes(run: Run) -> list[str]:
    notes = []
    if verdict := verdict_line(run):
        notes.append(verdict)
        notes += run.acceptance.notes if run.acceptance else []
    notes += run.all_notes
    notes += [suction_line(run, series) for series in run.suction]
    notes += [f"{name}: {text}" for name, text in system_facts(run)]
    return notes
