"""A run's system curves and its operating points on them, in sentences."""

from collections.abc import Sequence

from daq.evaluation.run import Run
from daq.evaluation.systems import Duty, System
from daq.reports.curve_text import duty_text
from daq.reports.figures import Shown, shown_result, significant
from daq.reports.summary import Table
from daq.rig.model import Rig
from daq.rig.results import Result

_MOST_POINTS = 8
_MOST_DUTIES = 12


def system_facts(run: Run) -> list[tuple[str, str]]:
    """Each system's name, and a few lines about it."""
    return [(system.name, system_text(run.rig, system)) for system in run.systems]


def system_text(rig: Rig, system: System) -> str:
    if system.curve is None:
        return "This system has no point with a flow and a head above the static head."
    lines = [_points_line(rig, system, system.curve.static)]
    if system.coefficient:
        lines.append(
            coefficient_line(system.coefficient, has_static_head=bool(system.curve.static))
        )
    for duty in system.duties[:_MOST_DUTIES]:
        lines.append(_duty_line(rig, duty, system.density))
    if not system.duties:
        lines.append("No pump curve of this run meets it.")
    return "\n".join(lines)


def coefficient_line(coefficient: float, *, has_static_head: bool) -> str:
    head = "H in m above the static head" if has_static_head else "H in m"
    return f"Coefficient C = Q²/H = {significant(coefficient)}, with Q in m³/h and {head}."


def system_table(rig: Rig, system: System) -> Table:
    flow = shown_result(rig, Result.FLOW)
    head = shown_result(rig, Result.HEAD)
    return table_of_heads(system.table, flow, head, system.density)


def table_of_heads(
    steps: Sequence[tuple[float, float, float]], flow: Shown, head: Shown, density: float
) -> Table:
    """Each share of a flow, with that flow and the head that it needs."""
    rows = [
        [
            f"{100 * share:g}",
            significant(flow.convert(own_flow, density)),
            significant(head.convert(own_head, density)),
        ]
        for share, own_flow, own_head in steps
    ]
    units = ["%", flow.unit.pretty, head.unit.pretty]
    return Table(["share", flow.title, head.title], rows, numeric=range(3), units=units)


def _points_line(rig: Rig, system: System, static_m: float) -> str:
    points = " and ".join(
        duty_text(rig, flow, head, system.density) for flow, head in system.points[:_MOST_POINTS]
    )
    if not static_m:
        return f"Through {points}."
    static = shown_result(rig, Result.HEAD).text(static_m, system.density, 3)
    return f"Through {points}, with a static head of {static}."


def _duty_line(rig: Rig, duty: Duty, density: float) -> str:
    point = duty_text(rig, duty.flow_m3h, duty.head_m, density)
    if not duty.measured:
        point = f"{point} (extrapolated)"
    if duty.speed_rpm:
        line = f"Operating point at {duty.speed_rpm:.0f} rpm: {point}."
    else:
        line = f"Operating point: {point}."
    if not duty.steady:
        line += " The curve does not fall there: the flow may not be steady."
    return line
