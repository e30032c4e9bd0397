"""Which channels may be zeroed, and which rest readings can be believed."""

import math
from collections.abc import Sequence

from daq.errors import InputError, RigError
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.rig.roles import FLOORS_IN_A_SPAN, GAUGES, ROLES, Zeroing
from daq.signals.conversion import Conversion, Conversions
from daq.signals.doubtful import FURTHEST_FROM_ZERO

# A share of the span.
_MOST_DRIFT = 0.002


def _is_zero_at_rest(name: str) -> bool:
    return name in ROLES and ROLES[name].zeroing is Zeroing.ALWAYS


def zeroed_by_default(rig: Rig) -> list[str]:
    """The channels that are truly 0 when the pump is at rest."""
    return [
        name
        for name, channel in rig.channels.items()
        if _is_zero_at_rest(name) and channel.constant is None
    ]


def never_zeroed(rig: Rig, conversions: Conversions) -> list[str]:
    """Those of them that a device gives, and that have neither a zero nor a calibration."""
    return [
        name
        for name in zeroed_by_default(rig)
        if name in rig.scanned and not (conversions[name].zero or conversions[name].calibration)
    ]


def channels_to_zero(rig: Rig, names: Sequence[str]) -> list[str]:
    """The named channels, or with none named those that are truly 0 at rest."""
    for name in names:
        if reason := rig.channel(name).why_no_zero(name):
            raise InputError(f"{name} cannot be zeroed: {reason} Calibrate it instead.")
    chosen = list(dict.fromkeys(names)) or zeroed_by_default(rig)
    if not chosen:
        raise InputError(
            "This rig has no flow_dp, pump_dp, flow or torque. Name the channels to zero, "
            "with each gauge open to air."
        )
    return chosen


def is_gauge(name: str, conversion: Conversion) -> bool:
    """Whether the channel is 0 only when open to air."""
    if _is_zero_at_rest(name):
        return False
    return name in ("head", *GAUGES) or conversion.channel.value_unit.kind == Kind.PRESSURE


def check_rest_reading(name: str, conversion: Conversion, raw: float, drift: float) -> None:
    """Refuse a mean `raw` reading, with its `drift`, that cannot be the channel's zero."""
    span = _span_of(name, conversion.channel)
    shown = conversion.before_zero(raw)
    moved = abs(conversion.before_zero(raw + drift) - shown)
    if moved > _MOST_DRIFT * span:
        unit = conversion.channel.value_unit.pretty
        raise RigError(
            f"{name} is not zeroed: it still drifts, by {moved:.3g} {unit}. "
            "Wait until the water is at rest, and try again."
        )
    if abs(shown) > FURTHEST_FROM_ZERO * span:
        raise RigError(_explain_far_from_zero(name, conversion, shown))


def _span_of(name: str, channel: Channel) -> float:
    """The width of the channel's range, or else a width that is usual for its role."""
    if channel.range:
        return abs(channel.range.width)
    if name in ROLES:
        return (
            FLOORS_IN_A_SPAN * ROLES[name].floor_in(channel.value_unit) / channel.value_unit.factor
        )
    return math.inf


def _explain_far_from_zero(name: str, conversion: Conversion, shown: float) -> str:
    value = f"{shown:.4g} {conversion.channel.value_unit.pretty}"
    if conversion.channel.range:
        problem = f"{name} is not zeroed: it shows {value}, which is over 5 % of its span from 0."
    else:
        problem = (
            f"{name} is not zeroed: it shows {value}, which is too far from 0 for a channel "
            "with no range. Give it a range in the rig file."
        )
    if is_gauge(name, conversion):
        advice = "Check that it is open to air, and that the range in the rig file is right."
    else:
        advice = "Check that nothing flows or turns, and that the range in the rig file is right."
    return f"{problem} {advice}"
