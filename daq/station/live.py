"""The rig at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from daq.evaluation.flags import in_order
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome


@dataclass(frozen=True)
class Live:
    """The newest readings with their results, and all that is wrong at present."""

    readings: Mapping[str, Reading]
    outcome: Outcome
    # Why the interlock has tripped, while it is latched.
    tripped: str | None
    # Every other problem.
    warnings: list[str]

    @property
    def problems(self) -> list[str]:
        if self.tripped is None:
            return self.warnings
        return [f"Interlock tripped: {self.tripped}", *self.warnings]

    def to_json(self) -> dict[str, Any]:
        return {
            "channels": {name: reading.to_json() for name, reading in self.readings.items()},
            "results": self.outcome.results.to_json(),
            "flags": list(in_order(self.outcome.flags)),
            "flag_causes": [doubt.cause for doubt in self.outcome.doubts],
            "problems": self.problems,
        }
