"""Settings that would keep an interlock from tripping at its limit. Each gets a loud word."""

from collections.abc import Iterator, Sequence

from daq.rig.interlocks import Rule
from daq.rig.model import LONGEST_BLIND_TIME, Rig
from daq.signals.conversion import Conversion, Conversions

# Shares of the channel's span. A zero is refused beyond 5 %.
_LARGEST_CORRECTION = 0.12
_LARGEST_SHIFT_OF_A_LIMIT = 0.06
_PLACES_IN_THE_RANGE = (0.0, 1.0, 0.5)


def blind_spots(rig: Rig, conversions: Conversions) -> dict[str, str]:
    """By interlock: why it cannot be relied on."""
    found = {}
    for name in rig.interlocks:
        if reasons := list(_reasons(rig, conversions, name)):
            found[name] = f"THE INTERLOCK ON {name} MAY NOT TRIP. {' '.join(reasons)}"
    return found


def _reasons(rig: Rig, conversions: Conversions, name: str) -> Iterator[str]:
    rules = rig.interlocks[name]
    channels = sorted(rig.observables.channels_behind(name))
    is_measured = any(channel in rig.scanned for channel in channels)
    for channel in channels:
        if channel in rig.scanned:
            own_rules = rules if channel == name else []
            yield from _large_correction(channel, conversions[channel], own_rules)
        elif not is_measured or channel in rig.written.replaced_readings():
            yield f"{channel} is a constant, and is not measured."
    between_scans = 1 / rig.acquisition.rate
    if any(between_scans > max(rule.lasting, LONGEST_BLIND_TIME) for rule in rules):
        yield f"The rig is scanned only every {between_scans:g} s. Raise acquisition.rate."


def _large_correction(name: str, conversion: Conversion, rules: Sequence[Rule]) -> Iterator[str]:
    value = next(_misread_values(conversion, rules), None)
    if value is not None:
        unit = conversion.channel.value_unit.pretty
        yield (
            f"With its zero and calibration, {name} shows {_shown(conversion, value):.4g} {unit} "
            f"where the rig file gives {value:.4g} {unit}. Check them with `pumpdaq calibrate "
            f"{name} --history`, and the range in the rig file."
        )


def _shown(conversion: Conversion, value: float) -> float:
    return conversion.value(conversion.channel.raw_for(value))


def _misread_values(conversion: Conversion, rules: Sequence[Rule]) -> Iterator[float]:
    """Values by the rig file alone that the zero and the calibration change too much."""
    span = conversion.channel.range
    if span:
        for share in _PLACES_IN_THE_RANGE:
            value = span.low + share * span.width
            if abs(_shown(conversion, value) - value) > _LARGEST_CORRECTION * abs(span.width):
                yield value
    unit = conversion.channel.value_unit
    for rule in rules:
        for limit, side in ((rule.max, 1), (rule.min, -1)):
            if limit is None or limit.unit.kind != unit.kind:
                continue
            value = limit.to(unit)
            # With no range, the limit is taken to be at half of it.
            size = abs(span.width) if span else 2 * abs(value)
            hidden = side * (value - _shown(conversion, value))
            if size and hidden > _LARGEST_SHIFT_OF_A_LIMIT * size:
                yield value
