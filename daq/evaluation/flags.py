"""The doubts that a point or a live value can carry."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from typing import assert_never

from daq.rig.results import Result


class Flag(StrEnum):
    """In the order that they are listed in. The values are stored, so none may change."""

    UNSTEADY = "unsteady"
    OUTLIER = "outlier"
    OUT_OF_RANGE = "out_of_range"
    OUTSIDE_STANDARD = "outside_standard"
    NEGATIVE_DP = "negative_dp"
    IMPLAUSIBLE = "implausible"
    FROZEN = "frozen"
    NOT_RUNNING = "not_running"
    EXCLUDED = "excluded"

    @property
    def meaning(self) -> str:
        match self:
            case Flag.UNSTEADY:
                return "taken while the readings were not steady"
            case Flag.OUTLIER:
                return "does not fit its neighbours"
            case Flag.OUT_OF_RANGE:
                return "a reading is outside its instrument's range"
            case Flag.OUTSIDE_STANDARD:
                return "the flow meter is outside the limits of ISO 5167"
            case Flag.NEGATIVE_DP:
                return "the flow meter's Δp is negative: check its zero and its lines"
            case Flag.IMPLAUSIBLE:
                return "a result cannot be true"
            case Flag.FROZEN:
                return "an input did not follow the pump"
            case Flag.NOT_RUNNING:
                return "the pump stood still, so the point is in no curve"
            case Flag.EXCLUDED:
                return "left out of the curves by the operator"
            case _:
                assert_never(self)


@dataclass(frozen=True)
class Doubt:
    """A flag with its likely cause, and the results and the channel that it makes worthless."""

    flag: Flag
    cause: str
    results: frozenset[Result]
    channel: str | None = None

    def about(self, points: str) -> str:
        return f"Flagged {self.flag}, {points}: {self.cause}"


def in_order(flags: Collection[Flag]) -> tuple[Flag, ...]:
    return tuple(flag for flag in Flag if flag in flags)
