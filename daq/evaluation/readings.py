"""What was measured on each channel, and the value that it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from daq.evaluation.liquid import density_at
from daq.physics.units import Unit, convert_liquid, convertible, find_unit
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, Conversions
from daq.signals.quality import Quality


@dataclass(frozen=True)
class RawReading:
    """One channel's raw reading, or the mean of many. All numbers are in `raw_unit`.

    `fault` says why there is no number. `corrected` marks a number that has its calibration and
    zero in it already, as the values in one of our own exports do.
    """

    raw: float | None
    raw_unit: str
    fault: Quality | None = None
    corrected: bool = False
    lowest: float | None = None
    highest: float | None = None
    deviation: float = 0.0
    standard_error: float = 0.0
    samples: int = 1
    spikes: int = 0


@dataclass(frozen=True)
class Reading:
    """A channel's value. `scatter` is the standard error of its mean, in `unit`."""

    raw: float | None
    raw_unit: str
    value: float | None
    unit: Unit
    quality: Quality
    scatter: float = 0.0

    def to_json(self) -> dict[str, Any]:
        return {
            "raw": self.raw,
            "raw_unit": self.raw_unit,
            "value": self.value,
            "unit": self.unit.symbol,
            "quality": self.quality.value,
        }


def read_channels(
    rig: Rig, conversions: Conversions, measured: Mapping[str, RawReading]
) -> dict[str, Reading]:
    """The value of every channel of the rig."""

    def read(name: str, density: float | None) -> Reading:
        return _read(conversions[name], measured.get(name), density, rig.site.gravity)

    kelvin = None
    if "water_temperature" in rig.channels:
        thermometer = read("water_temperature", None)
        kelvin = None if thermometer.value is None else thermometer.unit.to_si(thermometer.value)
    density = density_at(rig, kelvin)
    return {name: read(name, density) for name in rig.channels}


def _read(
    conversion: Conversion, measured: RawReading | None, density: float | None, gravity: float
) -> Reading:
    channel = conversion.channel
    unit = channel.value_unit
    if measured is None:
        constant = channel.constant
        symbol = (constant.unit if constant else channel.raw_unit).symbol
        measured = RawReading(constant.number if constant else None, symbol)
    raw, given = measured.raw, find_unit(measured.raw_unit)

    def missing(quality: Quality) -> Reading:
        return Reading(raw, measured.raw_unit, None, unit, quality)

    if raw is None:
        return missing(measured.fault or Quality.NOT_ENTERED)
    is_raw = channel.is_raw(given) and not measured.corrected
    target = channel.raw_unit if is_raw else unit
    if not convertible(given, target) or not (density or given.measures_like(target)):
        return missing(Quality.INVALID)

    def in_target(number: float) -> float:
        return convert_liquid(number, given, target, density=density or 0.0, gravity=gravity)

    if not is_raw:
        # A zero in mA belongs to the signal. Whoever turned that into bar has dealt with it.
        zero = conversion.zero
        own_zero = zero and not measured.corrected and not channel.is_raw(zero.unit)
        value = in_target(raw) - (conversion.correction if own_zero else 0.0)
        return Reading(raw, measured.raw_unit, value, unit, conversion.quality_of_value(value))

    if measured.lowest is None and not measured.deviation:
        quality = conversion.quality(single := in_target(raw))
        value_of_one = conversion.value(single) if quality.has_value else None
        return Reading(raw, measured.raw_unit, value_of_one, unit, quality)

    ends = [end for end in (raw, measured.lowest, measured.highest) if end is not None]
    found = {conversion.quality(in_target(end)) for end in ends}
    if Quality.LOOP_FAULT in found:
        return missing(Quality.LOOP_FAULT)

    def around(step: float) -> tuple[float, float]:
        return conversion.value(in_target(raw - step)), conversion.value(in_target(raw + step))

    # The mean of a curved f is the mean of f one deviation to either side, exactly so for a square.
    value = sum(around(measured.deviation)) / 2
    below, above = around(measured.standard_error)
    quality = Quality.OUT_OF_RANGE if Quality.OUT_OF_RANGE in found else Quality.GOOD
    return Reading(raw, measured.raw_unit, value, unit, quality, abs(above - below) / 2)
