"""All the answers for one circuit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from daq.circuits import questions
from daq.circuits.circuit import Circuit
from daq.circuits.notes import notes_on
from daq.circuits.operation import Duty, Operation, operate, require_flow
from daq.circuits.questions import FieldPoint, Need, Remedy
from daq.errors import InputError

_IDLE = Duty(flow=0.0, pressure=0.0)


@dataclass(frozen=True)
class WantedFlow:
    """A flow through an element, or else through the loop, and the two ways to reach it.

    A way is None if it cannot give that flow.
    """

    through: str | None
    flow: float
    by_speed: Remedy | None
    by_throttle: Remedy | None


@dataclass(frozen=True)
class Study:
    """A circuit's operating point, and the answers to what its file and the user ask."""

    circuit: Circuit
    operation: Operation
    notes: list[str]
    wanted: WantedFlow | None
    need: Need | None
    needs_alone: list[Need]
    field: list[FieldPoint]

    @property
    def worst_alone(self) -> Need | None:
        """The single consumer that leaves the pump the least to spare."""
        return max(self.needs_alone, key=lambda need: need.pressure - need.pump_gives, default=None)

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.circuit.file.name,
            "simulated": self.circuit.simulated,
            "elements": self._elements_json(self.operation),
            "wanted": self._wanted_json(),
            "least_pressure": self.need.to_json() if self.need else None,
            "each_alone": [need.to_json() for need in self.needs_alone],
            "worst_alone": self.worst_alone.decided_by if self.worst_alone else None,
            "field": [point.to_json() for point in self.field],
            "notes": self.notes,
        }

    def _elements_json(self, operation: Operation) -> dict[str, Any]:
        return {name: operation.duties.get(name, _IDLE).to_json() for name in self.circuit.names}

    def _wanted_json(self) -> dict[str, Any] | None:
        if self.wanted is None:
            return None
        return {
            "by_speed": self._remedy_json(self.wanted.by_speed, "speed_factor"),
            "by_throttle": self._remedy_json(self.wanted.by_throttle, "loss_pa"),
        }

    def _remedy_json(self, remedy: Remedy | None, amount_key: str) -> dict[str, Any] | None:
        if remedy is None:
            return None
        return {amount_key: remedy.amount, "elements": self._elements_json(remedy.operation)}


def study_of(circuit: Circuit, flow: float | None = None, through: str | None = None) -> Study:
    """Work a circuit out. `flow` is one that is wanted `through` an element, or in the loop."""
    operation = operate(circuit)
    require_flow(circuit, operation)
    notes = [*circuit.notes, *notes_on(circuit, operation)]
    wanted = None
    if flow is not None:
        wanted = _wanted_flow(circuit, operation, flow, through)
        notes += _remedy_notes(circuit, wanted, known=notes)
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
    return Study(circuit, operation, notes, wanted, need, needs_alone, field)


def _wanted_flow(
    circuit: Circuit, operation: Operation, flow: float, through: str | None
) -> WantedFlow:
    if through is not None and through not in operation.duties:
        raise InputError(f'"{through}" is not in the loop, or is in a closed group.')
    return WantedFlow(
        through,
        flow,
        questions.by_speed(circuit, flow, through),
        questions.by_throttle(circuit, flow, through),
    )


def _remedy_notes(circuit: Circuit, wanted: WantedFlow, known: Sequence[str]) -> list[str]:
    """The notes on each way to the wanted flow, without those that are `known` already."""

    def new_notes(remedy: Remedy | None) -> list[str]:
        if remedy is None:
            return []
        return [note for note in notes_on(circuit, remedy.operation) if note not in known]

    return [
        *(f"By speed: {note}" for note in new_notes(wanted.by_speed)),
        *(f"By throttling: {note}" for note in new_notes(wanted.by_throttle)),
    ]
