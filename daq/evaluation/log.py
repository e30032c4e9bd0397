"""An imported log: its numbers as they stood in the sheet, and their values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.evaluation.given import Ambient, Given
from daq.evaluation.liquid import HEAVIEST, LIGHTEST, ROOM_TEMPERATURE, density_at
from daq.physics import Array, water
from daq.physics.references import stored_scale
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, Conversions
from daq.signals.quality import CODES, Quality


@dataclass(frozen=True)
class LoggedAs:
    """What the numbers of a log's column are. The fields are those of a `RawReading`."""

    raw_unit: str
    corrected: bool
    unit_assumed: bool


@dataclass(frozen=True)
class Log:
    """Scans from a sheet. `elapsed` is in seconds, and a gap in `numbers` is NaN."""

    elapsed: Array
    numbers: Mapping[str, Array]
    logged_as: Mapping[str, LoggedAs]


class Column(NamedTuple):
    """One channel over some scans. What is missing is NaN, and `codes` index into QUALITIES."""

    value: Array
    raw: Array
    codes: NDArray[np.uint8]


def columns_of(rig: Rig, conversions: Conversions, log: Log) -> dict[str, Column]:
    """Every channel of the rig, converted as a point's readings are."""
    scans = len(log.elapsed)

    def column(name: str, ambient: Ambient[Array]) -> Column:
        conversion = conversions[name]
        if name not in log.numbers:
            return unscanned_column(conversion, scans)
        logged = log.logged_as[name]
        given = Given(conversion, stored_scale(logged.raw_unit), logged.corrected, ambient)
        return _logged_column(given, log.numbers[name])

    def si_values(name: str) -> Array:
        own = column(name, Ambient(math.nan, rig.site.gravity, math.nan))
        return rig.channels[name].value_unit.to_si(without_gaps(own.value))

    density: Array | float = density_at(rig, ROOM_TEMPERATURE) or math.nan
    if "density" in rig.roles:
        density = _within(si_values("density"), LIGHTEST, HEAVIEST)
    elif "water_temperature" in rig.channels and not rig.fluid.density:
        kelvins = _within(si_values("water_temperature"), water.COLDEST, water.HOTTEST)
        density = water.density(kelvins)
    atmosphere: Array | float = rig.site.atmospheric_pressure
    if "atmospheric_pressure" in rig.channels:
        atmosphere = si_values("atmospheric_pressure")
    ambient: Ambient[Array] = Ambient(density, rig.site.gravity, atmosphere)
    return {name: column(name, ambient) for name in rig.channels}


def unscanned_column(conversion: Conversion, scans: int) -> Column:
    """The column of a channel without samples: its constant, or else gaps."""
    channel = conversion.channel
    if channel.constant:
        value = np.full(scans, channel.sign * channel.constant.to(channel.value_unit))
        quality = Quality.GOOD
    else:
        value = np.full(scans, np.nan)
        quality = Quality.NOT_ENTERED
    codes = np.full(scans, CODES[quality], dtype=np.uint8)
    return Column(value=value, raw=value, codes=codes)


def without_gaps(values: Array) -> Array:
    """Each gap has the reading before it, and those at the start have the first.

    >>> without_gaps(np.array([np.nan, 2.0, np.nan, 3.0])).tolist()
    [2.0, 2.0, 2.0, 3.0]
    """
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return values
    last_known = np.searchsorted(known, np.arange(len(values)), "right") - 1
    return values[known[np.maximum(last_known, 0)]]


def _within(values: Array, low: float, high: float) -> Array:
    return np.where((low <= values) & (values <= high), values, np.nan)


def _logged_column(given: Given[Array], numbers: Array) -> Column:
    conversion = given.conversion
    nothing = np.full_like(numbers, np.nan)
    shown = given.shown(numbers) if given.fits else nothing
    value = given.value_of_shown(shown)
    raw = shown if given.is_signal else nothing
    if given.is_signal:
        codes = conversion.quality_codes(raw)
    else:
        codes = conversion.quality_codes_of_values(value)
    codes[np.isnan(value)] = CODES[Quality.INVALID]
    codes[np.isnan(numbers)] = CODES[Quality.NOT_ENTERED]
    return Column(np.where(codes == CODES[Quality.LOOP_FAULT], np.nan, value), raw, codes)
