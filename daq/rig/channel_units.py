"""Checking that all of a channel's keys measure the same thing, and what its name promises."""

from collections.abc import Sequence

from daq.errors import InputError
from daq.physics.quantities import Quantity
from daq.physics.units import Kind, Unit
from daq.rig.channel import PLAIN_NUMBER, Channel
from daq.rig.roles import GAUGES, Role
from daq.rig.toml_file import WrongKeyError

# The first of these that is given decides the channel's unit.
_KEYS_WITH_A_UNIT = ("range", "unit", "scale", "constant")
_PRESSURE_DIFFERENCES = ("flow_dp", "pump_dp", "head")


def check_units(channel: Channel, name: str = "", role: Role | None = None) -> None:
    """An output has no `name` and no `role`."""
    if role:
        _check_role(channel, role)
    _check_scale(channel)
    _check_amounts(channel)
    kind = channel.value_unit.kind
    if kind != Kind.FREQUENCY:
        channel.refuse("pulses_per_revolution", because="a channel that is no speed")
    if kind not in (Kind.FLOW, Kind.VOLUME):
        channel.refuse("pulses_per_litre", because="a channel that is no flow and no volume")
    if name in _PRESSURE_DIFFERENCES or not (kind == Kind.PRESSURE or name in GAUGES):
        channel.refuse("absolute", "vacuum", because="a channel that is no gauge")
    if name == "atmospheric_pressure":
        channel.refuse("vacuum", because="a barometer")
    if channel.zero and (reason := channel.why_no_zero(name)):
        raise WrongKeyError("zero", f"{reason} Remove it, and calibrate the channel instead.")


def _check_role(channel: Channel, role: Role) -> None:
    if channel.pulses_per_litre and channel.value_unit.kind in role.kinds:
        return
    key = next((key for key in _KEYS_WITH_A_UNIT if getattr(channel, key)), None)
    if key is None:
        if Kind.RATIO in role.kinds:
            return
        raise WrongKeyError("unit", "is missing. Give a unit, a range or a scale.")
    written = getattr(channel, key)
    text = written.symbol if isinstance(written, Unit) else str(written)
    try:
        role.require(channel.value_unit, text)
    except InputError as error:
        if key == "scale" and channel.value_unit.kind in (Kind.CURRENT, Kind.VOLTAGE):
            advice = 'For a transmitter, add signal = "4..20 mA" and its range.'
            raise WrongKeyError(key, f"{error} {advice}") from None
        if channel.value_unit.kind == Kind.FREQUENCY and Kind.FLOW in role.kinds:
            advice = "" if channel.pulses_per_litre else " For a pulse meter, add pulses_per_litre."
            raise WrongKeyError(key, f"{error}{advice}") from None
        raise WrongKeyError(key, str(error)) from None


def _check_scale(channel: Channel) -> None:
    scale = channel.scale
    if scale is None or scale.unit == PLAIN_NUMBER:
        return
    if channel.signal:
        wanted = channel.signal.unit
        advice = "Use the signal's unit."
    elif channel.pulses_per_litre:
        if channel.value_unit.kind != Kind.FLOW or scale.unit.kind != Kind.FREQUENCY:
            raise WrongKeyError("scale", "must give pulses: in Hz for a flow, or a plain number.")
        return
    else:
        wanted = channel.value_unit
        advice = 'Add signal = "4..20 mA"?'
    if not scale.unit.measures_like(wanted):
        raise WrongKeyError("scale", f'"{scale}" does not give {wanted.symbol}. {advice}')


def _check_amounts(channel: Channel) -> None:
    _check_amount("offset", channel.offset, [channel.raw_unit])
    _check_amount("constant", channel.constant, [channel.value_unit])
    if channel.unit and not channel.pulses_per_litre:
        _check_amount("unit", Quantity(1, channel.unit), [channel.value_unit])
    _check_amount("zero", channel.zero, [channel.raw_unit, channel.value_unit])
    if channel.accuracy:
        for part in channel.accuracy.fixed:
            _check_amount("accuracy", part, [channel.value_unit])


def _check_amount(key: str, amount: Quantity | None, units: Sequence[Unit]) -> None:
    if amount is None or any(amount.unit.measures_like(unit) for unit in units):
        return
    symbols = dict.fromkeys(unit.symbol or "a plain number" for unit in units)
    wanted = " or ".join(symbols)
    raise WrongKeyError(key, f'"{amount}" cannot be converted to this channel\'s {wanted}.')
