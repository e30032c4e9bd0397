"""value = f(raw) − f(zero), and whether the raw reading is a measurement at all."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.physics import Array, Values
from daq.physics.quantities import Quantity
from daq.physics.units import convert, find_unit
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustment, Adjustments
from daq.signals.quality import CODES, Quality


@dataclass(frozen=True, slots=True)
class _Band:
    low: float
    high: float


_UNLIMITED = _Band(-math.inf, math.inf)
# NAMUR NE 43, as shares of the span: 3.8 to 20.5 mA measure; 3.6 and 21 mA are faults.
_MEASURING = _Band(-0.2 / 16, 16.5 / 16)
_FAULT_FREE = _Band(-0.4 / 16, 17 / 16)
# A zero or a calibration may move a value beyond its range, but not further than this.
_BELIEVABLE = _Band(-0.2, 1.2)


def _raw_band(channel: Channel, shares: _Band) -> _Band:
    """The raw readings at two shares of the channel's span."""
    span = channel.signal or channel.range
    if span is None:
        return _UNLIMITED

    def raw_at(share: float) -> float:
        at_share = span.low + share * span.width
        raw = at_share if channel.signal else channel.raw_for(at_share)
        # Rounded, so that a reading of exactly 3.8 mA is not a hair below its limit.
        return round(raw, 12)

    # A vacuum gauge's reading falls as its value rises.
    return _Band(*sorted([raw_at(shares.low), raw_at(shares.high)]))


def _usable_part(stored: Adjustment, channel: Channel) -> Adjustment:
    """What was stored, less what was stored for another kind of signal."""
    calibration = stored.calibration
    if calibration and not (
        find_unit(calibration.raw_unit).measures_like(channel.raw_unit)
        and find_unit(calibration.unit).measures_like(channel.value_unit)
    ):
        calibration = None
    zero = stored.zero
    if zero and not find_unit(zero.raw_unit).measures_like(channel.raw_unit):
        zero = None
    return Adjustment(calibration, zero)


class Conversion:
    """One channel with the calibration and zero that are in force."""

    def __init__(self, channel: Channel, adjustment: Adjustment | None = None) -> None:
        stored = adjustment or Adjustment()
        usable = _usable_part(stored, channel)
        self.channel = channel
        self.calibration = usable.calibration
        self.stored_zero = usable.zero
        self.has_stored = usable != Adjustment()
        self.ignores_stored = usable != stored
        self.zero = self._zero_in_force()
        self.correction = self._value_at_zero()
        self._measuring = _raw_band(channel, _MEASURING)
        self._fault_free = _raw_band(channel, _FAULT_FREE) if channel.live_zero else _UNLIMITED
        self._unclipped = _Band(*sorted(channel.raw_of(end) for end in channel.clipping_counts))

    def _zero_in_force(self) -> Quantity | None:
        """The stored zero, or else the rig file's, which a calibration replaces."""
        stored = self.stored_zero
        if stored and not self.channel.absolute:
            raw_unit = self.channel.raw_unit
            return Quantity(convert(stored.raw, find_unit(stored.raw_unit), raw_unit), raw_unit)
        return None if self.calibration else self.channel.zero

    def _value_at_zero(self) -> float:
        """f(zero), which is taken off every value."""
        if self.zero is None:
            return 0.0
        if self.channel.is_raw(self.zero.unit):
            return self.before_zero(self.zero.to(self.channel.raw_unit))
        return self.channel.sign * self.zero.to(self.channel.value_unit)

    def before_zero(self, raw: Values) -> Values:
        """f(raw): the value before the zero is taken off."""
        calibration = self.calibration
        if calibration is None:
            return self.channel.nominal(raw)
        raw = convert(raw, self.channel.raw_unit, find_unit(calibration.raw_unit))
        return convert(calibration.apply(raw), find_unit(calibration.unit), self.channel.value_unit)

    def value(self, raw: Values) -> Values:
        return self.before_zero(raw) - self.correction

    def quality(self, raw: float) -> Quality:
        if raw <= self._fault_free.low or raw >= self._fault_free.high:
            return Quality.LOOP_FAULT
        measuring = self._measuring.low <= raw <= self._measuring.high
        unclipped = self._unclipped.low < raw < self._unclipped.high
        is_good = measuring and unclipped and self._is_believable(raw)
        return Quality.GOOD if is_good else Quality.OUT_OF_RANGE

    def _is_believable(self, raw: float | Array) -> bool | NDArray[np.bool_]:
        span = self.channel.range
        if span is None or not (self.calibration or self.zero):
            return True
        value = self.value(raw) if isinstance(raw, np.ndarray) else self.value(float(raw))
        share = (value - span.low) / span.width
        return (share >= _BELIEVABLE.low) & (share <= _BELIEVABLE.high)

    def quality_of_value(self, value: float) -> Quality:
        """The quality of a reading that came as a value, with no signal to judge."""
        span = self.channel.range
        if span is None:
            return Quality.GOOD
        share = (value - span.low) / span.width
        return Quality.GOOD if _MEASURING.low <= share <= _MEASURING.high else Quality.OUT_OF_RANGE

    def quality_codes(self, raw: Array) -> NDArray[np.uint8]:
        """`quality` for a whole array, as codes."""
        measuring = (self._measuring.low <= raw) & (raw <= self._measuring.high)
        unclipped = (self._unclipped.low < raw) & (raw < self._unclipped.high)
        faulty = (raw <= self._fault_free.low) | (raw >= self._fault_free.high)
        codes = np.full(raw.shape, CODES[Quality.OUT_OF_RANGE], dtype=np.uint8)
        codes[measuring & unclipped & self._is_believable(raw)] = CODES[Quality.GOOD]
        codes[faulty] = CODES[Quality.LOOP_FAULT]
        return codes

    def quality_codes_of_values(self, values: Array) -> NDArray[np.uint8]:
        """`quality_of_value` for a whole array, as codes."""
        codes = np.full(values.shape, CODES[Quality.GOOD], dtype=np.uint8)
        if span := self.channel.range:
            shares = (values - span.low) / span.width
            codes[(shares < _MEASURING.low) | (shares > _MEASURING.high)] = CODES[
                Quality.OUT_OF_RANGE
            ]
        return codes

    def explain_loop_fault(self, raw: float) -> str:
        reading = Quantity(round(raw, 3), self.channel.raw_unit)
        if raw <= self._fault_free.low:
            return f"{reading} is a broken loop. Check its wiring and supply."
        return f"{reading} is a short circuit or a failed transmitter. Check both."


Conversions = dict[str, Conversion]


def conversions_for(rig: Rig, adjustments: Adjustments) -> Conversions:
    """Each channel's conversion. What was stored for one that is a constant is not used."""
    return {
        name: Conversion(channel, adjustments.get(name) if channel.constant is None else None)
        for name, channel in rig.channels.items()
    }
