"""Corrections that were added to a run after its end. The original stays beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.rig.model import RigText
from daq.signals.adjustments import Adjustments


@dataclass(frozen=True)
class Corrected:
    """A run's particulars as they hold after an amendment. None is "as it was recorded"."""

    name: str
    info: Mapping[str, str]
    rig: RigText | None = None
    adjustments: Adjustments | None = None
    guarantee: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Amendment:
    """One correction. `changes` are sentences, and `undoes` is the number of an earlier one."""

    number: int
    time: str
    reason: str
    changes: Sequence[str]
    program_version: str
    undoes: int | None
    corrected: Corrected

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "corrected"}

    def __str__(self) -> str:
        sentences = [f"Amendment {self.number} of {self.time[:10]}:", *self.changes]
        if self.reason:
            sentences.append(f"Reason: {self.reason}")
        return " ".join(sentences)


def standing(amendments: Sequence[Amendment]) -> list[Amendment]:
    """Those that hold: each undo takes away the last one before it."""
    holding: list[Amendment] = []
    for amendment in amendments:
        if amendment.undoes is None:
            holding.append(amendment)
        else:
            holding.pop()
    return holding
