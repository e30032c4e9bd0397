"""The rig at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from daq.evaluation.flags import in_order
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome


@dataclass(frozen=True)
class Live:
    readings: Mapping[str, Reading]
    outcome: Outcome
    problems: list[str]

    def to_json(self) -> dict[str, Any]:
        return {
            "channels": {name: reading.to_json() for name, reading in self.readings.items()},
            "results": self.outcome.results.to_json(),
            "flags": list(in_order(self.outcome.flags)),
            "problems": self.problems,
        }
