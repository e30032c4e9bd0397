"""Zeros and calibrations that cannot be right. New ones are refused, and stored ones warned of."""

import numpy as np

from daq.physics.units import convert, find_unit
from daq.rig.channel import Channel
from daq.signals.conversion import Conversion

# A share of the span.
FURTHEST_FROM_ZERO = 0.05
_LEAST_SPAN_OF_POINTS = 0.05
_LARGEST_OFFSET = 0.25
_DOUBTFUL_OFFSET = 0.1
# The less the rig file says about the instrument, the more is allowed.
_LARGEST_FACTOR = 2.0
_LARGEST_FACTOR_WITH_NO_SIGNAL = 5.0
_LARGEST_FACTOR_WITH_NO_RANGE = 100.0
_ROUNDING = 1e-9
_PLACES_IN_THE_RANGE = 41


def why_impossible(conversion: Conversion) -> str | None:
    """Why a channel's calibration cannot be right, judged by its signal and range."""
    channel = conversion.channel
    calibration = conversion.calibration
    if calibration is None or not calibration.points:
        return None
    unit = find_unit(calibration.raw_unit)
    raws = [convert(raw, unit, channel.raw_unit) for raw, _ in calibration.points]
    spread = max(raws) - min(raws)
    signal = channel.signal
    if signal and spread < _LEAST_SPAN_OF_POINTS * signal.width * (1 - _ROUNDING):
        return (
            f"its points are only {spread:.2g} {signal.unit.pretty} apart, which is under 5 % of "
            "the signal. Did the reference reach the transmitter, or was a valve shut?"
        )
    stretches = [(min(raws), max(raws))]
    if signal:
        # A curve that fits its points may still run away beyond them.
        stretches.append((signal.low, signal.high))
    for low, high in stretches:
        calibrated = conversion.before_zero(high) - conversion.before_zero(low)
        nominal = channel.nominal(high) - channel.nominal(low)
        if nominal and (why := _why_slope_is_wrong(calibrated / nominal, channel)):
            return f"{why} {_what_to_check(channel)}"
    return _why_offset_is_large(conversion, _LARGEST_OFFSET)


def _what_to_check(channel: Channel) -> str:
    in_the_file = f"the range of {channel.range}" if channel.range else "the rig file"
    return f"Check the points and their units, and {in_the_file}."


def _why_slope_is_wrong(factor: float, channel: Channel) -> str | None:
    if factor < 0 and channel.vacuum:
        return "it runs the other way than the rig file does. A true vacuum has a minus."
    if factor < 0 and channel.signal:
        return "it runs the other way than the rig file does."
    largest = _largest_factor(channel) + _ROUNDING
    if not 1 / largest <= abs(factor) <= largest:
        return f"its slope is {abs(factor):.3g} times the rig file's."
    return None


def _largest_factor(channel: Channel) -> float:
    if channel.range is None:
        return _LARGEST_FACTOR_WITH_NO_RANGE
    return _LARGEST_FACTOR if channel.signal else _LARGEST_FACTOR_WITH_NO_SIGNAL


def _why_offset_is_large(conversion: Conversion, share: float) -> str | None:
    """If the calibration is further from the rig file than a share of the span, all along it."""
    channel = conversion.channel
    span = channel.range
    if span is None or conversion.calibration is None:
        return None
    values = np.linspace(span.low, span.high, _PLACES_IN_THE_RANGE).tolist()
    offset = min(abs(conversion.before_zero(channel.raw_for(each)) - each) for each in values)
    if offset <= (share + _ROUNDING) * abs(span.width):
        return None
    return (
        f"it is at least {offset:.3g} {span.unit.pretty} off the rig file over the whole range. "
        f"{_what_to_check(channel)}"
    )


def why_doubtful(name: str, conversion: Conversion) -> str | None:
    """The warning for a zero or calibration in force that is doubtful, or would be refused."""
    if why := why_impossible(conversion):
        return (
            f"The calibration of {name} cannot be right: {why} "
            f"Calibrate it again, or drop it with `pumpdaq calibrate {name} --clear`."
        )
    if why := _why_offset_is_large(conversion, _DOUBTFUL_OFFSET):
        return f"The calibration of {name} is doubtful: {why}"
    span = conversion.channel.range
    if span and abs(conversion.correction / span.width) > FURTHEST_FROM_ZERO + _ROUNDING:
        source = "stored zero" if conversion.stored_zero else "zero in the rig file"
        return (
            f"The {source} of {name} takes off {conversion.correction:.4g} {span.unit.pretty}, "
            "which is over 5 % of its span. Check its range, and zero it again."
        )
    return None
