"""Fitting a calibration to reference points."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from daq.errors import InputError
from daq.physics import Array
from daq.physics.quantities import parse_quantity
from daq.physics.unit_checks import require_kind
from daq.physics.units import Unit
from daq.rig.channel import Channel
from daq.signals.adjustments import Adjustment, Calibration
from daq.signals.conversion import Conversion
from daq.signals.doubtful import why_impossible
from daq.signals.quality import Quality

# Shares of the span.
_FAR_FROM_NOMINAL = 0.05
_DEFAULT_ACCURACY = 0.01
_ROUNDING = 1e-9

_SLOPES_CHECKED = 101


def number_in(text: str, unit: Unit) -> float:
    """A typed number in `unit`. It may name another unit of the same kind."""
    quantity = parse_quantity(text, default=unit)
    require_kind(quantity.unit, (unit.kind,), text)
    return quantity.to(unit)


def parse_point(text: str, channel: Channel) -> tuple[float, float]:
    """Read "raw=value", as in "4 mA=0 bar"."""
    raw, equals, value = text.partition("=")
    try:
        if not equals:
            raise InputError(
                f"Write the raw reading and the true value: "
                f"'4 {channel.raw_unit.symbol}=0 {channel.value_unit.symbol}'."
            )
        return number_in(raw, channel.raw_unit), number_in(value, channel.value_unit)
    except InputError as error:
        raise InputError(f"The point '{text}': {error}") from None


def transmitter_of(channel: Channel) -> str:
    """The channel's signal and range, as in "4..20 mA for 0..5 bar"."""
    return " for ".join(str(span) for span in (channel.signal, channel.range) if span)


def fit_calibration(
    channel: Channel, points: Sequence[tuple[float, float]], degree: int, time: str
) -> Calibration:
    """The least-squares polynomial through (raw, value) points."""
    _check_points(channel, points, degree)
    raws, values = np.array(points).T
    target = np.sign(values) * np.sqrt(np.abs(values)) if channel.square_root else values
    curve = Polynomial.fit(raws, target, degree, full=True)[0]
    if not np.ptp(values) or not _is_monotonic(curve, raws, channel):
        raise InputError(
            "These points give a curve that is flat or turns back, so two signals would mean one "
            "value. Check the points, or use a lower degree."
        )
    calibration = Calibration(
        points=[list(point) for point in points],
        coefficients=np.asarray(curve.convert().coef, dtype=float).tolist(),
        raw_unit=channel.raw_unit.symbol,
        unit=channel.value_unit.symbol,
        time=time,
        transmitter=transmitter_of(channel),
        square_root=channel.square_root,
    )
    if why := why_impossible(Conversion(channel, Adjustment(calibration))):
        raise InputError(f"This calibration cannot be right, so it is not stored: {why}")
    return calibration


def _check_points(channel: Channel, points: Sequence[tuple[float, float]], degree: int) -> None:
    raws = [raw for raw, _ in points]
    if len(set(raws)) <= degree:
        raise InputError(
            f"A calibration of degree {degree} needs at least {degree + 1} points with different "
            "raw readings. Add more."
        )
    nominal = Conversion(channel)
    for raw in raws:
        if nominal.quality(raw) is Quality.LOOP_FAULT:
            raise InputError(f"A point at {nominal.explain_loop_fault(raw)}")


def _is_monotonic(curve: Polynomial, raws: Array, channel: Channel) -> bool:
    """Whether the curve only rises or only falls, over its points and the signal's whole span."""
    covered = list(raws)
    if channel.signal:
        covered += [channel.signal.low, channel.signal.high]
    slopes = curve.deriv()(np.linspace(min(covered), max(covered), _SLOPES_CHECKED))
    return bool(np.all(slopes > 0) or np.all(slopes < 0))


def warnings_for(channel: Channel, calibration: Calibration) -> list[str]:
    """Warnings of points that are far from the rig file's range, or that miss the fit."""
    unit = channel.value_unit.pretty
    values = [value for _, value in calibration.points]
    span = abs(channel.range.width) if channel.range else max(values) - min(values)
    found = []
    shift = max(abs(channel.nominal(raw) - value) for raw, value in calibration.points)
    if shift > _FAR_FROM_NOMINAL * span:
        found.append(
            f"The points are up to {shift:.3g} {unit} from what the rig file gives. "
            "Check the channel's range and the reference."
        )
    for value, residual in zip(values, calibration.residuals, strict=True):
        if abs(residual) > _allowed_residual(channel, value, span):
            found.append(f"The point at {value:g} {unit} misses the fit by {residual:.3g} {unit}.")
    return found


def _allowed_residual(channel: Channel, value: float, span: float) -> float:
    if channel.accuracy is None:
        return _DEFAULT_ACCURACY * span
    return max(channel.accuracy.limit(value, span, channel.value_unit), _ROUNDING * span)
