"""The doubts that a point or a live value can carry."""

from collections.abc import Collection
from enum import StrEnum
from typing import assert_never


class Flag(StrEnum):
    """In the order that they are listed in. The values are stored, so none may change."""

    UNSTEADY = "unsteady"
    OUTLIER = "outlier"
    OUT_OF_RANGE = "out_of_range"
    OUTSIDE_STANDARD = "outside_standard"
    NEGATIVE_DP = "negative_dp"
    IMPLAUSIBLE = "implausible"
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
                return "a result cannot be true, such as an efficiency over 100 %"
            case Flag.EXCLUDED:
                return "left out of the curves by the operator"
            case _:
                assert_never(self)


def in_order(flags: Collection[Flag]) -> tuple[Flag, ...]:
    return tuple(flag for flag in Flag if flag in flags)
