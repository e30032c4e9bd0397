"""A circuit's answers in tables and sentences."""

from collections.abc import Iterator, Sequence
from typing import assert_never

from daq.circuits.circuit import GRAVITY, Circuit
from daq.circuits.network import Network
from daq.circuits.operation import Duty, Operation
from daq.circuits.questions import FieldPoint, Need, Remedy, knows_shaft_power
from daq.circuits.study import Study, Ways
from daq.circuits.wanted import Aim, Wanted
from daq.physics.units import Kind, find_unit
from daq.reports.figures import MISSING, Shown, significant
from daq.reports.summary import Table
from daq.reports.system_text import coefficient_line, table_of_heads


def shown_flow(circuit: Circuit) -> Shown:
    return Shown("flow", "flow", find_unit("m3/s"), circuit.units.flow, GRAVITY)


def shown_pressure(circuit: Circuit) -> Shown:
    unit = circuit.units.pressure
    title = "head" if unit.kind is Kind.LENGTH else "pressure"
    return Shown("pressure", title, find_unit("Pa"), unit, GRAVITY)


def flow_text(circuit: Circuit, flow: float, digits: int = 4) -> str:
    return shown_flow(circuit).text(flow, circuit.density, digits)


def pressure_text(circuit: Circuit, pressure: float, digits: int = 4) -> str:
    return shown_pressure(circuit).text(pressure, circuit.density, digits)


def speed_text(duty: Duty) -> str:
    """A pump's speed in rpm if that is known, or else in per cent."""
    if duty.speed_rpm:
        return f"{duty.speed_rpm:.0f} rpm"
    return f"{100 * duty.speed:.3g} %" if duty.speed else ""


def study_blocks(study: Study) -> Iterator[Table | str]:
    """All that a study has found, in the order that it is printed."""
    circuit = study.circuit
    name = circuit.file.name
    yield f"{name}  (from a SIMULATED run)" if circuit.simulated else name
    yield _elements_table(study)
    if study.network:
        yield from _network_blocks(circuit, study.network)
    if study.ways:
        yield _ways_text(circuit, study.ways)
    if needs := _distinct_needs(study):
        yield "The pump pressure that gives each open consumer its design flow:"
        yield _needs_table(circuit, needs)
    if study.worst_alone:
        yield f"With one consumer open, the worst case is {study.worst_alone.decided_by}."
    if study.field:
        yield _field_table(circuit, study.field)
    yield from study.notes


def _elements_table(study: Study) -> Table:
    circuit = study.circuit
    flow = shown_flow(circuit)
    pressure = shown_pressure(circuit)
    header = ["", "flow", pressure.title, "hydraulic power", "C"]
    units = ["", flow.unit.pretty, pressure.unit.pretty, "W", "(m³/h)²/m"]
    has_bores = any(keys.diameter for keys in circuit.file.resistances.values())
    if has_bores:
        header.append("velocity")
        units.append("m/s")
    rows = []
    for name in circuit.names:
        if duty := study.operation.duties.get(name):
            row = [
                name,
                significant(flow.convert(duty.flow, circuit.density)),
                significant(pressure.convert(duty.pressure, circuit.density)),
                significant(duty.hydraulic_power, 3),
                significant(study.coefficients.get(name)),
            ]
            if has_bores:
                row.append(significant(circuit.velocity_in(name, duty.flow), 3))
            rows.append([*row, _element_remark(circuit, name, duty)])
    return Table([*header, ""], rows, numeric=range(1, len(header)), units=[*units, ""])


def _network_blocks(circuit: Circuit, network: Network) -> Iterator[Table | str]:
    _, flow, pressure = network.design
    power = significant(flow * pressure, 3)
    lines = [
        f"For {flow_text(circuit, flow)} the network needs {pressure_text(circuit, pressure)}, "
        f"and {power} W to the water."
    ]
    if network.coefficient:
        lines.append(coefficient_line(network.coefficient, has_static_head=bool(network.static)))
    yield "\n".join(lines)
    yield table_of_heads(
        network.steps, shown_flow(circuit), shown_pressure(circuit), circuit.density
    )


def _element_remark(circuit: Circuit, name: str, duty: Duty) -> str:
    if duty.speed:
        return _pump_remark(duty)
    if name in circuit.closed:
        return "closed"
    return "group" if name in circuit.file.groups else ""


def _pump_remark(duty: Duty) -> str:
    speed = speed_text(duty)
    shaft = significant(duty.shaft_power, 3)
    electrical = significant(duty.electrical_power, 3)
    if duty.shaft_power and duty.electrical_power:
        return f"pump at {speed}, shaft {shaft} W, electrical {electrical} W"
    if duty.shaft_power:
        return f"pump at {speed}, shaft {shaft} W"
    if duty.electrical_power:
        return f"pump at {speed}, electrical {electrical} W"
    return f"pump at {speed}"


def _ways_text(circuit: Circuit, ways: Ways) -> str:
    lines = [f"For {_wanted_text(circuit, ways.wanted)}", _by_speed_line(circuit, ways.by_speed)]
    if ways.wanted.aim is Aim.FLOW:
        lines.append(_by_throttle_line(circuit, ways.by_throttle))
    return "\n  ".join(lines)


def _wanted_text(circuit: Circuit, wanted: Wanted) -> str:
    match wanted.aim:
        case Aim.FLOW:
            flow = flow_text(circuit, wanted.amount)
            return f"{flow} through {wanted.through}" if wanted.through else flow
        case Aim.HEAD:
            return pressure_text(circuit, wanted.amount)
        case Aim.POWER if knows_shaft_power(circuit):
            return f"{significant(wanted.amount, 3)} W at the shaft"
        case Aim.POWER:
            return f"{significant(wanted.amount, 3)} W to the water, since no shaft power is known"
        case _:
            assert_never(wanted.aim)


def _by_speed_line(circuit: Circuit, remedy: Remedy | None) -> str:
    if remedy is None:
        return "by speed: out of reach at any speed up to twice the present one."
    flow = flow_text(circuit, remedy.operation.flow)
    return f"by speed: {_pumps_text(circuit, remedy.operation)}. The loop has {flow}."


def _by_throttle_line(circuit: Circuit, remedy: Remedy | None) -> str:
    if remedy is None:
        return "by throttling: out of reach: a valve cannot give it."
    loss = pressure_text(circuit, remedy.amount)
    power = significant(remedy.amount * remedy.operation.flow, 3)
    pumps = _pumps_text(circuit, remedy.operation)
    return f"by throttling: the valve wastes {loss} and {power} W; {pumps}."


def _pumps_text(circuit: Circuit, operation: Operation) -> str:
    """What each running pump gives and takes."""
    duties = operation.duties.items()
    return "; ".join(_pump_sentence(circuit, name, duty) for name, duty in duties if duty.speed)


def _pump_sentence(circuit: Circuit, name: str, duty: Duty) -> str:
    speed = speed_text(duty)
    pressure = pressure_text(circuit, duty.pressure)
    power = significant(duty.hydraulic_power, 3)
    shaft = significant(duty.shaft_power, 3)
    electrical = significant(duty.electrical_power, 3)
    if duty.shaft_power and duty.electrical_power:
        return (
            f"{name} at {speed} gives {pressure} and {power} W to the water, shaft {shaft} W, "
            f"electrical {electrical} W"
        )
    if duty.shaft_power:
        return f"{name} at {speed} gives {pressure} and {power} W to the water, shaft {shaft} W"
    if duty.electrical_power:
        return (
            f"{name} at {speed} gives {pressure} and {power} W to the water, "
            f"electrical {electrical} W"
        )
    return f"{name} at {speed} gives {pressure} and {power} W to the water"


def _distinct_needs(study: Study) -> list[Need]:
    """The needs without repeats: with one consumer open, its need is also among those alone."""
    needs = [need for need in (study.need, *study.needs_alone) if need]
    return list(dict.fromkeys(needs))


def _needs_table(circuit: Circuit, needs: Sequence[Need]) -> Table:
    header = ["open", "flow", "least needed", "pump gives", "decided by", ""]
    return Table(header, [_need_row(circuit, need) for need in needs], numeric=range(1, 4))


def _need_row(circuit: Circuit, need: Need) -> list[str]:
    return [
        ", ".join(need.open) if len(need.open) > 1 else f"only {need.decided_by}",
        flow_text(circuit, need.flow),
        pressure_text(circuit, need.pressure),
        pressure_text(circuit, need.pump_gives),
        need.decided_by,
        "enough" if need.enough else "TOO LITTLE",
    ]


def _field_table(circuit: Circuit, points: Sequence[FieldPoint]) -> Table:
    header = ["speed", "system", "flow", shown_pressure(circuit).title, ""]
    return Table(header, [_field_row(circuit, point) for point in points], numeric=range(2, 4))


def _field_row(circuit: Circuit, point: FieldPoint) -> list[str]:
    duty = point.duty
    if duty.flow:
        pressure = pressure_text(circuit, duty.pressure)
        remark = "" if point.known else "extrapolated"
    else:
        pressure = MISSING
        remark = "cannot deliver"
    return [speed_text(duty), point.system, flow_text(circuit, duty.flow), pressure, remark]
