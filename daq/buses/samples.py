"""What a driver delivers: a count as the device sent it, or the reason why there is none."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from daq.signals.quality import Quality


@dataclass(frozen=True)
class Fault:
    """Why a channel has no count. `subject` is what failed: a bus, a device or one channel."""

    quality: Quality
    subject: str
    message: str

    def __post_init__(self) -> None:
        if self.quality.has_value:
            raise ValueError(f'A fault cannot have the quality "{self.quality}".')

    def __str__(self) -> str:
        return f"{self.subject}: {self.message}"


Sample = float | Fault


def are_all_counts(values: Collection[Any]) -> bool:
    """Whether each is a finite float. It is done in every scan, so no Python runs for each value.

    >>> are_all_counts([1.0, 2.5]), are_all_counts([1.0, math.nan]), are_all_counts([1.0, "2"])
    (True, False, False)
    """
    return set(map(type, values)) == {float} and math.isfinite(sum(values))
