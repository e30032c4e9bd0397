"""The diagrams of a circuit, of a pump's field, and of two pumps together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.circuits.circuit import Circuit, has_pump
from daq.circuits.network import Network
from daq.circuits.operation import Operation
from daq.circuits.study import Study, Ways
from daq.circuits.wanted import Aim
from daq.evaluation.pairs import Pair
from daq.physics import Array
from daq.physics.characteristics import PumpCurve, Resistance
from daq.physics.circuits import Group, Node, solve
from daq.reports.circuit_tables import (
    flow_text,
    pressure_text,
    shown_flow,
    shown_pressure,
    speed_text,
)
from daq.reports.drawing import (
    BLACK,
    GREEN,
    GREY,
    PURPLE,
    RED,
    CurveStyle,
    add_legend,
    curve_styles,
    mark_simulated,
    new_figure,
    one_line,
)
from daq.reports.figures import Shown, shown_result, significant
from daq.rig.results import Result

_MOST_PUMPS = 6
_FLOWS_PER_LINE = 200
# Fewer, because the circuit is solved at each of them.
_FLOWS_PER_SOLVED_LINE = 80
# A pump's curve is drawn to this many times the highest flow that it is known at.
_EXTRAPOLATED_TO = 1.3


class _Chart:
    """Pressure or head over flow. It takes both in the units that they are computed in."""

    def __init__(self, title: str, flow: Shown, pressure: Shown, density: float | None) -> None:
        self._flow = flow
        self._pressure = pressure
        self._density = density
        self._figure = new_figure(height_inches=5.2)
        self.axes: Axes = self._figure.subplots()
        self.axes.set(xlabel=flow.label, ylabel=pressure.label)
        self._figure.suptitle(one_line(title), weight="bold")

    def x(self, flows: Any) -> Any:
        return self._flow.convert(np.asarray(flows), self._density)

    def y(self, pressures: Any) -> Any:
        return self._pressure.convert(np.asarray(pressures), self._density)

    def plot(self, flows: Any, pressures: Any, label: str = "", **style: Any) -> None:
        self.axes.plot(self.x(flows), self.y(pressures), label=one_line(label, 45), **style)

    def mark(self, flow: float, pressure: float, label: str, colour: str = RED) -> None:
        self.plot([flow], [pressure], label, marker="o", linestyle="", color=colour, zorder=5)

    def plot_pump(self, curve: PumpCurve, label: str, style: CurveStyle) -> None:
        """Draw a pump's curve, dotted where it is extrapolated."""
        flows = np.linspace(0, _EXTRAPOLATED_TO * curve.fit.high * curve.speed, _FLOWS_PER_LINE)
        rises = np.array([curve.rise(flow) for flow in flows])
        positive = rises > 0
        known = np.array([curve.is_known_at(flow) for flow in flows])
        self.plot(
            flows[positive], rises[positive], color=style.colour, linestyle=":", linewidth=0.8
        )
        self.plot(flows[known], rises[known], label, color=style.colour, linestyle=style.dashes)

    def set_limits(self, flow: float, pressure: float) -> None:
        if flow and pressure:
            self.axes.set(xlim=(0, self.x(flow)), ylim=(0, self.y(pressure)))

    def finish(self, *, simulated: bool) -> Figure:
        if simulated:
            mark_simulated(self.axes)
        add_legend(self._figure, columns=2)
        return self._figure


def draw_study(study: Study) -> Figure:
    """The pump's field if the file has one, or else the loop's operating point."""
    circuit = study.circuit
    chart = _Chart(circuit.file.name, shown_flow(circuit), shown_pressure(circuit), circuit.density)
    if study.field:
        _draw_field(chart, study)
    elif study.network and not has_pump(circuit.loop()):
        _draw_network(chart, circuit, study.network)
    else:
        _draw_loop(chart, study)
    return chart.finish(simulated=circuit.simulated)


def _draw_field(chart: _Chart, study: Study) -> None:
    curves = {speed_text(point.duty): point.pump.curve for point in study.field}
    right = 1.1 * max(curve.fit.high * curve.speed for curve in curves.values())
    top = 1.15 * max(curve.rise(0) for curve in curves.values())
    for (label, curve), style in zip(curves.items(), curve_styles(), strict=False):
        chart.plot_pump(curve, label, style)
    for name in dict.fromkeys(point.system for point in study.field):
        _draw_field_system(chart, name, study.circuit.resistances[name], right, top)
    _mark_field_points(chart, study)
    chart.set_limits(right, top)


def _draw_field_system(
    chart: _Chart, name: str, system: Resistance, right: float, top: float
) -> None:
    """Draw a system's curve, with its name just before it leaves the chart."""
    flows = np.linspace(0, 0.97 * right, _FLOWS_PER_LINE)
    losses = np.array([system.loss(flow) for flow in flows])
    chart.plot(flows, losses, color=GREY, linewidth=0.9)
    last_inside = max(int(np.searchsorted(losses, 0.96 * top)) - 1, 0)
    x = chart.x(flows[last_inside])
    y = chart.y(losses[last_inside])
    chart.axes.text(x, y, f"{one_line(name, 20)} ", ha="right", color=GREY)


def _mark_field_points(chart: _Chart, study: Study) -> None:
    duties = [point.duty for point in study.field if point.duty.flow]
    for index, duty in enumerate(duties):
        chart.mark(duty.flow, duty.pressure, "operating points" if index == 0 else "")


def _draw_network(chart: _Chart, circuit: Circuit, network: Network) -> None:
    last = network.steps[-1]
    flows = np.linspace(last.flow / 1000, last.flow, _FLOWS_PER_SOLVED_LINE)
    label = f"network, C = {significant(network.coefficient)}" if network.coefficient else "network"
    chart.plot(flows, _losses(circuit.loop().members, flows), label, color=BLACK, linewidth=1.2)
    _, flow, pressure = network.design
    values = f"{flow_text(circuit, flow, 3)}, {pressure_text(circuit, pressure, 3)}"
    chart.mark(flow, pressure, f"needed: {values}")
    chart.set_limits(last.flow, 1.05 * max(last.pressure, 0.0))


def _draw_loop(chart: _Chart, study: Study) -> None:
    """Draw the loop's members that have a pump against the rest, which are the system."""
    members = study.circuit.loop().members
    driving = [node for node in members if has_pump(node)]
    system = [node for node in members if not has_pump(node)]
    right = _highest_flow(study)
    flows = np.linspace(right / 1000, right, _FLOWS_PER_SOLVED_LINE)
    pressures = _draw_pumps(chart, study.circuit, driving, flows)
    chart.plot(flows, _losses(system, flows), "system", color=BLACK, linewidth=1.2)
    _mark_operating_point(chart, study, driving)
    if study.ways:
        pressures += _mark_ways(chart, study.ways, driving)
    chart.set_limits(right, 1.1 * max(pressures, default=0.0))


def _highest_flow(study: Study) -> float:
    """A flow that leaves room for the operating point, the pumps' curves and the wanted flow."""
    flows = [1.4 * study.operation.flow]
    for name in study.circuit.open_pumps():
        curve = study.circuit.pumps[name].curve
        flows.append(curve.fit.high * curve.speed)
    if study.ways and study.ways.wanted.aim is Aim.FLOW:
        flows.append(1.2 * study.ways.wanted.amount)
    elif study.ways and study.ways.by_speed:
        flows.append(1.2 * study.ways.by_speed.operation.flow)
    return max(flows)


def _losses(nodes: Sequence[Node], flows: Array) -> Array:
    """The loss of these nodes in series, at each flow."""
    if not nodes:
        return np.zeros_like(flows)
    group = Group("", parallel=False, members=nodes)
    return np.array([solve(group, flow=flow)[group].loss for flow in flows])


def _draw_pumps(
    chart: _Chart, circuit: Circuit, driving: Sequence[Node], flows: Array
) -> list[float]:
    """Draw what drives the loop, and each pump's own curve. Return the top of each line."""
    styles = curve_styles()
    names = [node.name for node in driving]
    if _is_one_plain_pump(circuit, names):
        curve = circuit.pumps[names[0]].curve
        chart.plot_pump(curve, names[0], next(styles))
        return [curve.rise(0)]
    rises = -_losses(driving, flows)
    chart.plot(flows, rises, " + ".join(names), color=next(styles).colour, linewidth=2)
    tops = [float(rises.max())]
    for name in circuit.open_pumps()[:_MOST_PUMPS]:
        curve = circuit.pumps[name].curve
        chart.plot_pump(curve, f"{name}: its own curve", next(styles))
        tops.append(curve.rise(0))
    return tops


def _is_one_plain_pump(circuit: Circuit, driving: list[str]) -> bool:
    """Whether one pump with no control drives the loop, so that its own curve says it all."""
    if len(driving) != 1 or driving != circuit.open_pumps():
        return False
    return circuit.pumps[driving[0]].control is None


def _driving_pressure(operation: Operation, driving: Sequence[Node]) -> float:
    return sum(operation.duties[node.name].pressure for node in driving)


def _mark_operating_point(chart: _Chart, study: Study, driving: Sequence[Node]) -> None:
    flow = study.operation.flow
    pressure = _driving_pressure(study.operation, driving)
    values = f"{flow_text(study.circuit, flow, 3)}, {pressure_text(study.circuit, pressure, 3)}"
    chart.mark(flow, pressure, f"operating point: {values}")


def _mark_ways(chart: _Chart, ways: Ways, driving: Sequence[Node]) -> list[float]:
    """Mark each way to what is wanted, and return their pressures."""
    marks = [
        (ways.by_speed, f"wanted {ways.wanted.aim} by speed", GREEN),
        (ways.by_throttle, "wanted flow by throttling", PURPLE),
    ]
    pressures = []
    for remedy, label, colour in marks:
        if remedy:
            pressure = _driving_pressure(remedy.operation, driving)
            chart.mark(remedy.operation.flow, pressure, label, colour)
            pressures.append(pressure)
    return pressures


def draw_pair(pair: Pair) -> Figure:
    """Two pumps alone and together, with their ideal sum and the weaker one's share."""
    strong = pair.curves.strong
    weak = pair.curves.weak
    if pair.parallel:
        title = "Two pumps in parallel"
        ideal_label = "ideal parallel curve, from the extended fits"
    else:
        title = "Two pumps in series"
        ideal_label = "ideal series curve, from the extended fits"
    flow = shown_result(strong.run.rig, Result.FLOW)
    head = shown_result(strong.run.rig, Result.HEAD)
    chart = _Chart(title, flow, head, strong.curve.density)
    _draw_measured_curves(chart, pair)
    chart.plot(*pair.ideal, ideal_label, color=BLACK, linestyle=":")
    chart.plot(*pair.share, f"share of the weaker pump (run {weak.run.header.id})", color=RED)
    _shade_harm(chart, pair)
    chart.axes.axhline(0, color=BLACK, linewidth=0.8)
    chart.axes.axvline(0, color=BLACK, linewidth=0.8)
    return chart.finish(simulated=any(run.header.simulated for run in pair.runs))


def _draw_measured_curves(chart: _Chart, pair: Pair) -> None:
    for measured, style in zip(pair.curves, curve_styles(), strict=False):
        chart.plot(
            [point.results.flow_m3h for point in measured.curve.used],
            [point.results.head_m for point in measured.curve.used],
            color=style.colour,
            marker=style.marker,
            markersize=3.6,
            linestyle="",
        )
        fit = measured.pump.fit
        flows = fit.flows()
        header = measured.run.header
        label = f"run {header.id}: {header.name}"
        chart.plot(flows, fit(flows), label, color=style.colour, linestyle=style.dashes)


def _shade_harm(chart: _Chart, pair: Pair) -> None:
    """Shade the heads (parallel) or flows (series) at which the strong pump does better alone."""
    for index, (low, high) in enumerate(pair.harm):
        label = "it does harm here" if index == 0 else ""
        if pair.parallel:
            chart.axes.axhspan(chart.y(low), chart.y(high), color=RED, alpha=0.07, label=label)
        else:
            chart.axes.axvspan(chart.x(low), chart.x(high), color=RED, alpha=0.07, label=label)
