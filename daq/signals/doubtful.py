"""Zeros and calibrations that cannot be right. New ones are refused, and stored ones warned of."""

from daq.physics.units import convert, find_unit
from daq.signals.conversion import Conversion

# A share of the span.
FURTHEST_FROM_ZERO = 0.05
_LEAST_SPAN_OF_POINTS = 0.05
_LARGEST_FACTOR = 2.0
# Without a signal the rig file says less about the instrument, so more is allowed.
_LARGEST_FACTOR_WITH_NO_SIGNAL = 20.0
_ROUNDING = 1e-9


def why_impossible(conversion: Conversion) -> str | None:
    """Why a channel's calibration cannot be right, judged by its signal and range."""
    channel = conversion.channel
    calibration = conversion.calibration
    if calibration is None or channel.range is None or not calibration.points:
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
        if nominal and (why := _why_slope_is_wrong(calibrated / nominal, signal is not None)):
            return f"{why} Check the points and their units, and the range of {channel.range}."
    return None


def _why_slope_is_wrong(factor: float, has_signal: bool) -> str | None:
    if factor < 0 and has_signal:
        return "it runs the other way than the rig file does."
    largest = (_LARGEST_FACTOR if has_signal else _LARGEST_FACTOR_WITH_NO_SIGNAL) + _ROUNDING
    if not 1 / largest <= abs(factor) <= largest:
        return f"its slope is {abs(factor):.3g} times the rig file's."
    return None


def why_doubtful(name: str, conversion: Conversion) -> str | None:
    """The warning for a zero or calibration that is in force, though it would be refused now."""
    if why := why_impossible(conversion):
        return (
            f"The calibration of {name} cannot be right: {why} "
            f"Calibrate it again, or drop it with `pumpdaq calibrate {name} --clear`."
        )
    span = conversion.channel.range
    if span and abs(conversion.correction / span.width) > FURTHEST_FROM_ZERO + _ROUNDING:
        source = "stored zero" if conversion.stored_zero else "zero in the rig file"
        return (
            f"The {source} of {name} takes off {conversion.correction:.4g} {span.unit.pretty}, "
            "which is over 5 % of its span. Check its range, and zero it again."
        )
    return None
