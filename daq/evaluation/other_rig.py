"""What a corrected rig file does to readings that are already taken, and what it cannot do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from daq.evaluation.log import Log
from daq.evaluation.points import RawPoint
from daq.evaluation.readings import RawReading
from daq.physics.references import Scale, stored_scale
from daq.physics.units import convert, find_unit
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustment, Adjustments


def as_read_by(other: Rig, own: Rig, raw: RawPoint) -> RawPoint:
    """A point that was taken with the rig `own`, with the readings that `other` takes."""
    if other is own:
        return raw
    measured = {}
    for name, reading in raw.measured.items():
        if not _is_still_read(name, other, own):
            continue
        then = own.channels[name]
        now = other.channels[name]
        if reading.unit_assumed:
            measured[name] = replace(reading, raw_unit=_assumed_scale(reading.raw_unit, now))
        elif own.origin.logged:
            measured[name] = reading
        else:
            measured[name] = _rescaled(reading, then, now)
    return replace(raw, measured=measured)


def log_as_read_by(other: Rig, own: Rig, log: Log) -> Log:
    """As `as_read_by`, for the scans of a log."""
    logged_as = {}
    for name, logged in log.logged_as.items():
        if not _is_still_read(name, other, own):
            continue
        logged_as[name] = logged
        if logged.unit_assumed:
            raw_unit = _assumed_scale(logged.raw_unit, other.channels[name])
            logged_as[name] = replace(logged, raw_unit=raw_unit)
    return Log(log.elapsed, {name: log.numbers[name] for name in logged_as}, logged_as)


def _is_still_read(name: str, other: Rig, own: Rig) -> bool:
    now = other.channels.get(name)
    if now is None or name in other.written.constants:
        return False
    return not _became_constant(own.channels[name], now)


def _assumed_scale(stored: str, now: Channel) -> str:
    """The scale of numbers that came with no unit. What they count from stays as it was said."""
    return str(Scale(now.raw_unit, stored_scale(stored).reference))


def _became_constant(then: Channel, now: Channel) -> bool:
    return then.constant is None and now.constant is not None


def _rescaled(measured: RawReading, then: Channel, now: Channel) -> RawReading:
    """A device's reading as it would have been with a corrected scale or offset."""
    same = then.scale == now.scale and then.offset == now.offset
    if same or not (then.device and now.device) or measured.raw is None:
        return measured

    # An imported value never was a count of this device.
    if not find_unit(measured.raw_unit).measures_like(then.raw_unit):
        return measured

    def rescale(raw: float) -> float:
        count = then.count_of(convert(raw, find_unit(measured.raw_unit), then.raw_unit))
        return now.raw_of(count)

    gain = abs(rescale(measured.raw + 1) - rescale(measured.raw))
    rise = measured.rise
    if rise:
        amount = rescale(measured.raw + rise.amount) - rescale(measured.raw)
        rise = rise._replace(amount=amount, error=rise.error * gain)
    return replace(
        measured,
        rise=rise,
        raw=rescale(measured.raw),
        raw_unit=now.raw_unit.symbol,
        lowest=None if measured.lowest is None else rescale(measured.lowest),
        highest=None if measured.highest is None else rescale(measured.highest),
        deviation=measured.deviation * gain,
        standard_error=measured.standard_error * gain,
    )


def notes_on_other_rig(
    own: Rig, other: Rig, points: Sequence[RawPoint], adjustments: Sequence[Adjustments]
) -> Iterator[str]:
    """Which changes of another rig file have no effect, or one that may surprise."""
    if other is own:
        return
    for name, now in other.channels.items():
        then = own.channels.get(name)
        if then is None:
            continue
        stored = [in_force.get(name, Adjustment()) for in_force in adjustments]
        yield from _changes_without_effect(name, then, now, stored)
        if then.raw_unit != now.raw_unit and not (then.device or now.constant):
            readings = [raw.measured[name] for raw in points if name in raw.measured]
            yield from _notes_on_unit(name, now, readings)
    for name, value in other.written.constants.items():
        if _files_constant(own, name) != _files_constant(other, name):
            yield f"{name}: --set gave {value} for the run, which overrides the file's constant."


def _files_constant(rig: Rig, name: str) -> object:
    return dict(rig.written.tables()).get(f"channels.{name}.", {}).get("constant")


def _notes_on_unit(name: str, now: Channel, readings: Sequence[RawReading]) -> Iterator[str]:
    taken = [reading for reading in readings if reading.raw is not None]
    if any(reading.unit_assumed for reading in taken):
        yield f"{name}: the numbers that were given with no unit are read as {now.raw_unit.pretty}."
    if not all(reading.unit_assumed for reading in taken):
        yield f"{name}: readings that were stored with their own unit keep it, and are converted."


def _changes_without_effect(
    name: str, then: Channel, now: Channel, stored: Sequence[Adjustment]
) -> Iterator[str]:
    calibrated = any(adjustment.calibration for adjustment in stored)
    zeroed = any(adjustment.zero for adjustment in stored)
    if then.device and now.device and not now.is_wired_like(then):
        yield f"{name}: its new address or type cannot apply to readings already taken."
    if then.range != now.range and calibrated:
        yield f"{name}: the run's calibration stays in force, so its range has no effect."
    if then.zero != now.zero and (zeroed or calibrated):
        yield f"{name}: the run's stored zero or calibration overrides the file's zero."
