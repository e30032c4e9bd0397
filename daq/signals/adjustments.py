"""Stored corrections to a channel: its calibration, and its zero."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from daq.physics import Values


@dataclass(frozen=True)
class Zero:
    """The raw reading at rest."""

    raw: float
    raw_unit: str
    time: str


@dataclass(frozen=True)
class Calibration:
    """A polynomial from raw to value, lowest power first, and the (raw, value) points behind it.

    `transmitter` is the channel's signal and range at the time. With `square_root` the
    polynomial gives the root of the value.
    """

    points: list[list[float]]
    coefficients: list[float]
    raw_unit: str
    unit: str
    time: str
    transmitter: str = ""
    square_root: bool = False

    def apply(self, raw: Values) -> Values:
        """value = Σ cᵢ·rawⁱ. With `square_root` that is squared, and keeps its sign.

        >>> Calibration([], [-2.0, 0.5], raw_unit="mA", unit="bar", time="").apply(12.0)
        4.0
        """
        value = raw * 0.0
        for coefficient in reversed(self.coefficients):
            value = value * raw + coefficient
        return value * abs(value) if self.square_root else value

    @property
    def residuals(self) -> list[float]:
        """What the calibrated channel shows at each point, less the reference."""
        return [self.apply(raw) - value for raw, value in self.points]


@dataclass(frozen=True)
class Adjustment:
    """All that is stored for one channel."""

    calibration: Calibration | None = None
    zero: Zero | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        calibration = data.get("calibration")
        zero = data.get("zero")
        return cls(
            calibration=Calibration(**calibration) if calibration else None,
            zero=Zero(**zero) if zero else None,
        )


Adjustments = Mapping[str, Adjustment]


def adjustments_to_json(adjustments: Adjustments) -> dict[str, Any]:
    return {name: adjustment.to_json() for name, adjustment in adjustments.items()}


def adjustments_from_json(data: Mapping[str, Any]) -> Adjustments:
    return {name: Adjustment.from_json(each) for name, each in data.items()}
