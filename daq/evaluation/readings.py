"""What was measured on each channel, and the value that it stands for."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from daq.evaluation.liquid import density_at
from daq.physics.units import Unit, convert, convert_liquid, convertible, find_unit
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, Conversions
from daq.signals.quality import Quality


class Rise(NamedTuple):
    """What a live total has gained in some seconds, with the standard error of that."""

    amount: float
    error: float
    seconds: float


# A total's reading must never be divided by a `duration`, even while its slope is not known.
UNKNOWN_RISE = Rise(math.nan, 0.0, 1.0)


@dataclass(frozen=True)
class RawReading:
    """One channel's raw reading, or the mean of many. All numbers are in `raw_unit`.

    `fault` says why there is no number. `corrected` marks a number that has its calibration and
    zero in it already, as the values in one of our own exports do. `unit_assumed` marks one that
    was typed or imported with no unit, so that `raw_unit` is only the rig file's word.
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
    unit_assumed: bool = False
    rise: Rise | None = None


@dataclass(frozen=True)
class Reading:
    """A channel's value. `scatter` is the standard error of its mean, in `unit`."""

    raw: float | None
    raw_unit: str
    value: float | None
    unit: Unit
    quality: Quality
    scatter: float = 0.0
    rise: Rise | None = None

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
    readings = {name: read(name, density) for name in rig.channels}
    for name in ("volume", "mass"):
        if name in measured and name in readings:
            readings[name] = _with_rise(readings[name], measured[name], conversions[name])
    return readings


def _with_rise(reading: Reading, measured: RawReading, conversion: Conversion) -> Reading:
    rise = measured.rise
    channel = conversion.channel
    if rise is None:
        # Our own export of a live total has the total, and not what was collected.
        is_exported = measured.corrected and channel.device is not None
        return replace(reading, rise=UNKNOWN_RISE) if is_exported else reading
    unit = find_unit(measured.raw_unit)
    if measured.raw is None or reading.value is None or not unit.measures_like(channel.raw_unit):
        return replace(reading, rise=UNKNOWN_RISE)
    middle = measured.raw

    def in_value_unit(amount: float) -> float:
        ends = (
            convert(middle + half, unit, channel.raw_unit) for half in (-amount / 2, amount / 2)
        )
        low, high = map(conversion.value, ends)
        return high - low

    amount = in_value_unit(rise.amount)
    return replace(reading, rise=Rise(amount, abs(in_value_unit(rise.error)), rise.seconds))


def _read(
    conversion: Conversion, measured: RawReading | None, density: float | None, gravity: float
) -> Reading:
    """One channel's value. The density converts between mass and volume, or head and pressure."""
    channel = conversion.channel
    measured = measured or _unmeasured(channel)
    if measured.raw is None:
        return _without_value(conversion, measured, measured.fault or Quality.NOT_ENTERED)
    given = find_unit(measured.raw_unit)
    is_signal = channel.is_raw(given) and not measured.corrected
    target = channel.raw_unit if is_signal else channel.value_unit
    can_convert = convertible(given, target) if density else given.measures_like(target)
    if not can_convert:
        return _without_value(conversion, measured, Quality.INVALID)

    def in_target(number: float) -> float:
        return convert_liquid(number, given, target, density=density or 0.0, gravity=gravity)

    if not is_signal:
        return _from_value(conversion, measured, in_target(measured.raw))
    if measured.lowest is None and not measured.deviation:
        return _from_one_signal(conversion, measured, in_target(measured.raw))
    return _from_mean_signal(conversion, measured, measured.raw, in_target)


def _unmeasured(channel: Channel) -> RawReading:
    """What a channel has where nothing was read: its constant, or no number."""
    if channel.constant:
        return RawReading(channel.constant.number, channel.constant.unit.symbol)
    return RawReading(None, channel.raw_unit.symbol)


def _without_value(conversion: Conversion, measured: RawReading, quality: Quality) -> Reading:
    return Reading(measured.raw, measured.raw_unit, None, conversion.channel.value_unit, quality)


def _from_value(conversion: Conversion, measured: RawReading, value: float) -> Reading:
    """A reading that came as a value, such as 2 bar, and not as a signal."""
    channel = conversion.channel
    zero = conversion.zero
    # A zero in mA belongs to the signal. Whoever turned that into bar has dealt with it.
    if zero and not measured.corrected and not channel.is_raw(zero.unit):
        value -= conversion.correction
    quality = conversion.quality_of_value(value)
    return Reading(measured.raw, measured.raw_unit, value, channel.value_unit, quality)


def _from_one_signal(conversion: Conversion, measured: RawReading, signal: float) -> Reading:
    quality = conversion.quality(signal)
    value = conversion.value(signal) if quality.has_value else None
    return Reading(measured.raw, measured.raw_unit, value, conversion.channel.value_unit, quality)


def _from_mean_signal(
    conversion: Conversion, measured: RawReading, mean: float, as_signal: Callable[[float], float]
) -> Reading:
    """The mean of many signals. Its quality is that of the worst of them."""
    extremes = [raw for raw in (mean, measured.lowest, measured.highest) if raw is not None]
    qualities = {conversion.quality(as_signal(raw)) for raw in extremes}
    if Quality.LOOP_FAULT in qualities:
        return _without_value(conversion, measured, Quality.LOOP_FAULT)
    quality = Quality.OUT_OF_RANGE if Quality.OUT_OF_RANGE in qualities else Quality.GOOD

    def values_around(step: float) -> tuple[float, float]:
        return conversion.value(as_signal(mean - step)), conversion.value(as_signal(mean + step))

    # The mean of a curved f is the mean of f one deviation to either side, exactly so for a square.
    value = sum(values_around(measured.deviation)) / 2
    below, above = values_around(measured.standard_error)
    scatter = abs(above - below) / 2
    return Reading(mean, measured.raw_unit, value, conversion.channel.value_unit, quality, scatter)
