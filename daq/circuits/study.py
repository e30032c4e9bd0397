"""All the answers for one circuit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from daq.circuits import questions
from daq.circuits.circuit import Circuit, has_pump
from daq.circuits.network import Network, coefficients_of, network_of
from daq.circuits.notes import notes_on
from daq.circuits.operation import Duty, Operation, operate, require_flow
from daq.circuits.questions import FieldPoint, Need, Remedy
from daq.circuits.wanted import Aim, Wanted
from daq.circuits.without_pump import operate_without_pump
from daq.errors import InputError
from daq.physics.circuits import nodes_of
from daq.rig.results import Result

_IDLE = Duty(flow=0.0, pressure=0.0)


@dataclass(frozen=True)
class Ways:
    """What is wanted, and the ways to reach it. A way is None if it cannot give that.

    A valve is tried only for a flow.
    """

    wanted: Wanted
    by_speed: Remedy | None
    by_throttle: Remedy | None


@dataclass(frozen=True)
class Study:
    """A circuit's operating point, and the answers to what its file and the user ask."""

    circuit: Circuit
    operation: Operation
    notes: list[str]
    ways: Ways | None
    need: Need | None
    needs_alone: list[Need]
    field: list[FieldPoint]
    network: Network | None

    @cached_property
    def coefficients(self) -> dict[str, float | None]:
        return coefficients_of(self.circuit)

    @property
    def worst_alone(self) -> Need | None:
        """The single consumer that leaves the pump the least to spare."""
        return max(self.needs_alone, key=lambda need: need.pressure - need.pump_gives, default=None)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.circuit.file.name,
            "simulated": self.circuit.simulated,
            "elements": self._elements_json(self.operation),
            "network": self.network.to_json(self.circuit) if self.network else None,
            "wanted": self._wanted_json(),
            "least_pressure": self.need.to_json() if self.need else None,
            "each_alone": [need.to_json() for need in self.needs_alone],
            "worst_alone": self.worst_alone.decided_by if self.worst_alone else None,
            "field": [point.to_json() for point in self.field],
            "notes": self.notes,
        }

    def _elements_json(self, operation: Operation) -> dict[str, Any]:
        return {
            name: self._element_json(name, operation.duties.get(name, _IDLE))
            for name in self.circuit.names
        }

    def _element_json(self, name: str, duty: Duty) -> dict[str, Any]:
        return {
            **duty.to_json(),
            Result.HEAD.key: self.circuit.head_of(duty.pressure),
            "coefficient": self.coefficients.get(name),
            "velocity_ms": self.circuit.velocity_in(name, duty.flow),
        }

    def _wanted_json(self) -> dict[str, Any] | None:
        if self.ways is None:
            return None
        return {
            "by_speed": self._remedy_json(self.ways.by_speed, "speed_factor"),
            "by_throttle": self._remedy_json(self.ways.by_throttle, "loss_pa"),
        }

    def _remedy_json(self, remedy: Remedy | None, amount_key: str) -> dict[str, Any] | None:
        if remedy is None:
            return None
        return {amount_key: remedy.amount, "elements": self._elements_json(remedy.operation)}


def study_of(circuit: Circuit, wanted: Wanted | None = None) -> Study:
    """Work a circuit out."""
    in_loop = {node.name for node in nodes_of(circuit.loop())}
    if wanted and wanted.through and wanted.through not in in_loop:
        raise InputError(f'"{wanted.through}" is not in the loop, or is in a closed group.')
    if not has_pump(circuit.with_opened(circuit.closed).loop()):
        return _study_without_pump(circuit, wanted)
    operation = operate(circuit)
    require_flow(circuit, operation)
    notes = [*circuit.notes, *notes_on(circuit, operation)]
    ways = _ways_to(circuit, operation, wanted) if wanted else None
    if ways:
        notes += _remedy_notes(circuit, ways, known=notes)
    need = None
    needs_alone = []
    if circuit.file.consumers:
        try:
            need = questions.least_pressure(circuit)
            needs_alone = questions.each_alone(circuit)
        except InputError as error:
            # The other answers still hold.
            notes.append(str(error))
    field = questions.field_points(circuit)
    flow = operation.flow
    if wanted and wanted.aim is Aim.FLOW and wanted.through is None:
        flow = wanted.amount
    network = network_of(circuit, flow)
    return Study(circuit, operation, notes, ways, need, needs_alone, field, network)


def _study_without_pump(circuit: Circuit, wanted: Wanted | None) -> Study:
    operation = operate_without_pump(circuit, wanted)
    return Study(
        circuit,
        operation,
        notes=[*circuit.notes, *notes_on(circuit, operation)],
        ways=None,
        need=None,
        needs_alone=[],
        field=questions.field_points(circuit),
        network=network_of(circuit, operation.flow),
    )


def _ways_to(circuit: Circuit, operation: Operation, wanted: Wanted) -> Ways:
    if wanted.aim is Aim.FLOW:
        return Ways(
            wanted,
            questions.by_speed(circuit, wanted.amount, wanted.through),
            questions.by_throttle(circuit, wanted.amount, wanted.through),
        )
    figure = questions.head_of_pumps if wanted.aim is Aim.HEAD else questions.power_of_pumps
    if wanted.is_share:
        present = figure(circuit, operation)
        if not present:
            raise InputError(f"Its present {wanted.aim} is not known, so a share of it is not.")
        wanted = replace(wanted, amount=wanted.amount * present, is_share=False)
    return Ways(wanted, questions.speed_for(circuit, figure, wanted.amount), by_throttle=None)


def _remedy_notes(circuit: Circuit, ways: Ways, known: Sequence[str]) -> list[str]:
    """The notes on each way, without those that are `known` already."""

    def new_notes(remedy: Remedy | None) -> list[str]:
        if remedy is None:
            return []
        return [note for note in notes_on(circuit, remedy.operation) if note not in known]

    return [
        *(f"By speed: {note}" for note in new_notes(ways.by_speed)),
        *(f"By throttling: {note}" for note in new_notes(ways.by_throttle)),
    ]
