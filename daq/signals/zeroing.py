"""Which channels may be zeroed, and which rest readings can be believed."""

from collections.abc import Sequence

from daq.errors import InputError, RigError
from daq.physics.units import Kind
from daq.rig.model import Rig
from daq.rig.roles import ROLES, Zeroing
from daq.signals.conversion import Conversion

_FURTHEST = 0.05
_MOST_DRIFT = 0.002


def zeroed_by_default(rig: Rig) -> list[str]:
    """The channels that are truly 0 when the pump is at rest."""
    return [
        name
        for name, channel in rig.channels.items()
        if name in ROLES and ROLES[name].zeroing is Zeroing.ALWAYS and channel.constant is None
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
    always = name in ROLES and ROLES[name].zeroing is Zeroing.ALWAYS
    return not always and (name == "head" or conversion.channel.value_unit.kind == Kind.PRESSURE)


def check_rest_reading(name: str, conversion: Conversion, raw: float, drift: float) -> None:
    """Refuse a mean `raw` reading, with its `drift`, that is no zero."""
    channel, shown = conversion.channel, conversion.shown(raw)
    unit = channel.value_unit
    if channel.range:
        span = abs(channel.range.width)
    else:
        span = 10 * ROLES[name].floor / unit.factor if name in ROLES else float("inf")
    moved = abs(conversion.shown(raw + drift) - shown)
    if moved > _MOST_DRIFT * span:
        raise RigError(
            f"{name} is not zeroed: it still drifts, by {moved:.3g} {unit.pretty}. "
            "Wait until the water is at rest, and try again."
        )
    if abs(shown) > _FURTHEST * span:
        cause = "it is open to air" if is_gauge(name, conversion) else "nothing flows or turns"
        far = "over 5 % of its span" if channel.range else "too far (give it a range to judge by)"
        raise RigError(
            f"{name} is not zeroed: it shows {shown:.4g} {unit.pretty}, which is {far} from 0. "
            f"Check that {cause}, and that the range in the rig file is right."
        )
