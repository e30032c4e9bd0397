"""What a planner must know before trusting a circuit's operating point."""

from collections.abc import Iterator

from daq.circuits.circuit import Circuit, Pump
from daq.circuits.operation import Duty, Operation
from daq.physics.circuits import nodes_of

_ROUNDING = 1e-6


def notes_on(circuit: Circuit, operation: Operation) -> list[str]:
    return [
        *_pump_notes(circuit, operation),
        *_reverse_flow_notes(circuit, operation),
        *_control_notes(circuit, operation),
        *_unused_notes(circuit),
    ]


def _pump_notes(circuit: Circuit, operation: Operation) -> Iterator[str]:
    for name, pump in circuit.pumps.items():
        duty = operation.duties.get(name)
        if duty is None or duty.speed is None:
            continue
        running = pump.at_ratio(duty.speed)
        if not duty.flow:
            yield _no_flow_note(name, running, duty)
        elif note := _off_curve_note(name, running, duty):
            yield note


def _no_flow_note(name: str, pump: Pump, duty: Duty) -> str:
    # A control has acted on the pump's speed already, or is off.
    shutoff_pressure = pump.curve.rise(0)
    if duty.pressure > shutoff_pressure * (1 + _ROUNDING):
        return (
            f"{name} cannot deliver: the pressure against it is above its own. The calculation "
            "assumes a check valve. Without one, water would flow back through it."
        )
    return f"{name} runs with no flow, because its line is closed."


def _off_curve_note(name: str, pump: Pump, duty: Duty) -> str | None:
    if duty.pressure < 0:
        return f"{name} cannot deliver: water is pushed through it, so it acts as a resistance."
    if not pump.curve.is_known_at(duty.flow):
        return f"{name} works beyond its known points, where its curve is extrapolated."
    if pump.curve.is_levelled_at(duty.flow):
        return f"{name} works left of its curve's peak, where the flow may not be steady."
    return None


def _reverse_flow_notes(circuit: Circuit, operation: Operation) -> Iterator[str]:
    for name in circuit.resistances:
        if name in operation.duties and operation.duties[name].flow < 0:
            yield f"Water flows backwards through {name}."


def _control_notes(circuit: Circuit, operation: Operation) -> Iterator[str]:
    controlled = [
        name for name, pump in circuit.pumps.items() if pump.control and name in operation.duties
    ]
    if len(controlled) > 1:
        yield (
            f"{' and '.join(controlled)} each control the pressure, so they may share the flow "
            "differently than shown."
        )


def _unused_notes(circuit: Circuit) -> Iterator[str]:
    # A field's systems are meant to stand outside the loop.
    if circuit.file.field:
        return
    whole_loop = circuit.with_opened(circuit.closed).loop()
    used = {node.name for node in nodes_of(whole_loop)}
    unused = [name for name in circuit.names if name not in used]
    if unused:
        yield f"Not in the loop: {', '.join(unused)}."
