"""What was measured on each channel, and the value that it stands for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from daq.evaluation.given import Ambient, Given
from daq.evaluation.liquid import density_of
from daq.physics.references import stored_scale
from daq.physics.units import Unit, convert, find_unit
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

    # The channels that the others' conversions need do not need any themselves.
    unknown: Ambient[float] = Ambient(math.nan, rig.site.gravity, math.nan)

    def si_value(name: str) -> float | None:
        if name not in rig.channels:
            return None
        reading = _read(conversions[name], measured.get(name), unknown)
        return None if reading.value is None else reading.unit.to_si(reading.value)

    density = density_of(rig, si_value("water_temperature"), si_value("density"))
    atmosphere: float | None = rig.site.atmospheric_pressure
    if "atmospheric_pressure" in rig.channels:
        atmosphere = si_value("atmospheric_pressure")
    ambient: Ambient[float] = Ambient(density or math.nan, rig.site.gravity, atmosphere or math.nan)
    readings = {
        name: _read(conversions[name], measured.get(name), ambient) for name in rig.channels
    }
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


def _read(conversion: Conversion, measured: RawReading | None, ambient: Ambient[float]) -> Reading:
    """One channel's value."""
    measured = measured or _unmeasured(conversion.channel)
    mean = measured.raw
    if mean is None:
        return _without_value(conversion, measured, measured.fault or Quality.NOT_ENTERED)
    given = Given(conversion, stored_scale(measured.raw_unit), measured.corrected, ambient)
    shown = given.shown(mean) if given.fits else math.nan
    if math.isnan(shown):
        return _without_value(conversion, measured, Quality.INVALID)
    if measured.lowest is None and not measured.deviation:
        quality = _quality_of(given, shown)
        value = given.value_of_shown(shown) if quality.has_value else None
        return Reading(mean, measured.raw_unit, value, conversion.channel.value_unit, quality)
    return _from_mean(given, measured, mean)


def _unmeasured(channel: Channel) -> RawReading:
    """What a channel has where nothing was read: its constant, or no number."""
    if channel.constant:
        return RawReading(channel.constant.number, channel.constant.unit.symbol)
    return RawReading(None, channel.raw_unit.symbol)


def _without_value(conversion: Conversion, measured: RawReading, quality: Quality) -> Reading:
    return Reading(measured.raw, measured.raw_unit, None, conversion.channel.value_unit, quality)


def _quality_of(given: Given[float], shown: float) -> Quality:
    if given.is_signal:
        return given.conversion.quality(shown)
    return given.conversion.quality_of_value(given.value_of_shown(shown))


def _from_mean(given: Given[float], measured: RawReading, mean: float) -> Reading:
    """The mean of many readings. Its quality is that of the worst of them."""
    conversion = given.conversion
    extremes = [raw for raw in (mean, measured.lowest, measured.highest) if raw is not None]
    qualities = {_quality_of(given, given.shown(raw)) for raw in extremes}
    if Quality.LOOP_FAULT in qualities:
        return _without_value(conversion, measured, Quality.LOOP_FAULT)
    quality = Quality.OUT_OF_RANGE if Quality.OUT_OF_RANGE in qualities else Quality.GOOD

    def values_around(step: float) -> tuple[float, float]:
        return given.value(mean - step), given.value(mean + step)

    # The mean of a curved f is the mean of f one deviation to either side, exactly so for a square.
    value = sum(values_around(measured.deviation)) / 2
    below, above = values_around(measured.standard_error)
    scatter = abs(above - below) / 2
    return Reading(mean, measured.raw_unit, value, conversion.channel.value_unit, quality, scatter)
