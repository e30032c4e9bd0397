"""What a valid rig file implies, and a careful technician would want to be told."""

from collections.abc import Iterator
from datetime import date

from daq.buses.wiring import connections_of
from daq.errors import nearest
from daq.physics.units import Kind, find_unit
from daq.rig.gauge_words import reminder_of_reference
from daq.rig.methods import DifferentialFlow, DirectHead, Head, TankHead
from daq.rig.model import Rig
from daq.rig.roles import LATER_ROLES, ROLES
from daq.signals.calibration import transmitter_of
from daq.signals.conversion import Conversion, Conversions
from daq.signals.doubtful import why_doubtful

# Stricter than for an error, since a channel may well be meant to be only logged.
_LIKE_A_ROLE = 0.8
_MOST_UNEQUAL_BORES = 4
# Any of these roles does the job. The first is the one to suggest.
_ROLES_BY_KIND = {
    Kind.FREQUENCY: ("speed",),
    Kind.FLOW: ("flow", "flow_dp"),
    Kind.MASS_FLOW: ("flow", "flow_dp"),
    Kind.TORQUE: ("torque",),
    Kind.POWER: ("electrical_power", "motor_current"),
    Kind.CURRENT: ("motor_current", "electrical_power"),
}
_LIQUID_WORDS = ("water", "wasser", "fluid", "liquid", "medium")
_ANY_TEMPERATURE = ("t", "temp", "temperatur", "temperature")
_WORDS_BY_PRESSURE = {
    "inlet_pressure": ("suction", "saug"),
    "outlet_pressure": ("discharge", "delivery"),
    "atmospheric_pressure": ("baro", "ambient", "luftdruck"),
}


def review(rig: Rig, conversions: Conversions, today: date) -> list[str]:
    """The notes that `pumpdaq check` prints."""
    notes = [*_bus_notes(rig), *_method_notes(rig), *_accuracy_notes(rig)]
    for name, conversion in conversions.items():
        notes += _name_notes(rig, name)
        notes += _calibration_notes(name, conversion, today)
    return notes


def in_force(conversion: Conversion) -> str:
    """A channel's zero and calibration in words."""
    parts = []
    if conversion.calibration:
        parts.append(f"calibrated {conversion.calibration.time[:10]}")
    if zero := conversion.zero:
        source = conversion.stored_zero.time[:10] if conversion.stored_zero else "rig file"
        parts.append(f"zero {zero.number:.5g} {zero.unit.symbol} ({source})")
    return ", ".join(parts)


def _bus_notes(rig: Rig) -> Iterator[str]:
    if rig.window > rig.steady.window:
        yield f"A point takes {rig.window:g} s, to hold two readings of the slowest device."
    for connection in connections_of(rig):
        yield from connection.make_driver().notes(rig.acquisition.rate)


def _method_notes(rig: Rig) -> Iterator[str]:
    if rig.flow is None:
        yield "There is no [flow], so it is not computed."
    if rig.total:
        yield f"The flow is the slope of {rig.total} over {rig.window:g} s, so it follows late."
    if rig.head is None:
        yield "There is no [head], so it is not computed."
    if isinstance(rig.flow, DifferentialFlow):
        for breach in rig.flow.meter.breaches():
            yield f"The flow meter is outside ISO 5167: {breach}."
    if rig.head:
        yield from _velocity_head_notes(rig.head)
        yield from _bore_notes(rig.head)
    if rig.power and rig.power.method == "voltage_current":
        yield "power: U·I is not a three-phase motor's real power."


def _velocity_head_notes(head: Head) -> Iterator[str]:
    if head.outlet_diameter or isinstance(head, DirectHead):
        return
    if isinstance(head, TankHead):
        yield (
            "head: with no outlet_diameter, the outlet's velocity head c₂²/2g is left out "
            "(0.46 m at 3 m/s, 1.83 m at 6 m/s)."
        )
    else:
        yield (
            "head: with no diameters, both bores are taken as equal, and NPSH leaves out the "
            "inlet's velocity head."
        )


def _name_notes(rig: Rig, name: str) -> Iterator[str]:
    channel = rig.channels[name]
    unused_roles = (ROLES | LATER_ROLES).keys() - rig.channels.keys()
    reminder = reminder_of_reference(name)
    if name in LATER_ROLES and (why := rig.why_only_logged(name)):
        yield f"{name} is only logged, since {why}."
    elif name not in rig.roles and (role := nearest(name, unused_roles, _LIKE_A_ROLE)):
        yield f'{name} is only logged. Did you mean "{role}"?{reminder}'
    elif name not in rig.roles and (role := _role_by_unit(rig, name)):
        lack = f"{role} is a constant" if role in rig.channels else f"the rig has no {role}"
        yield (
            f"{name} is only logged, but it is in {channel.value_unit.pretty} and {lack}. "
            f"If it is the {role.replace('_', ' ')}, name it [channels.{role}].{reminder}"
        )
    is_speed_in_hertz = name == "speed" and channel.raw_unit == find_unit("Hz")
    if is_speed_in_hertz and not channel.pulses_per_revolution:
        yield "speed: 1 Hz counts as 60 rpm. Otherwise set pulses_per_revolution."


def _role_by_unit(rig: Rig, name: str) -> str | None:
    """The role that a channel's unit suggests, if the rig has nothing for that role."""
    channel = rig.channels[name]
    kind = channel.value_unit.kind
    if kind is Kind.TEMPERATURE:
        # Most thermometers on a rig watch a bearing, a winding or the room.
        is_in_the_liquid = any(word in name.lower() for word in _LIQUID_WORDS)
        may_be_water = is_in_the_liquid or name.lower() in _ANY_TEMPERATURE
        roles: tuple[str, ...] = ("water_temperature",) if may_be_water else ()
    elif kind is Kind.PRESSURE:
        for role, words in _WORDS_BY_PRESSURE.items():
            if any(word in name.lower() for word in words):
                return None if _is_measured(rig, role) else role
        roles = () if rig.head else ("outlet_pressure", "pump_dp", "head")
    elif channel.value_unit.symbol in ("Hz", "mA"):
        # A drive's frequency, or a signal that is logged as it comes.
        roles = ()
    else:
        roles = _ROLES_BY_KIND.get(kind, ())
    if "flow" in roles and rig.flow:
        return None
    if roles and not any(role in rig.channels for role in roles):
        return roles[0]
    return None


def _is_measured(rig: Rig, name: str) -> bool:
    return name in rig.scanned or name in rig.typed


def _bore_notes(head: Head) -> Iterator[str]:
    bores = [bore for bore in (head.inlet_diameter, head.outlet_diameter) if bore]
    if bores and max(bores) > _MOST_UNEQUAL_BORES * min(bores):
        yield (
            f"head: one bore is {max(bores) / min(bores):.3g} times the other. "
            "Is one of them off by a power of ten?"
        )


def _accuracy_notes(rig: Rig) -> Iterator[str]:
    """What to add, for each result to get its ±."""
    unrated = [name for name in _channels_behind_results(rig) if not rig.channels[name].accuracy]
    for name in unrated:
        example = "0.5 % of span" if rig.channels[name].range else "1 % of reading"
        if name == "water_temperature":
            example = f"1 {rig.channels[name].value_unit.symbol}"
        yield (
            f"{name}: has no accuracy, so what is computed from it is shown without ±. "
            f'Add the data sheet\'s to [channels.{name}], as in accuracy = "{example}".'
        )
    power = rig.power
    has_torque = rig.channels.keys() >= {"torque", "speed"}
    if power and power.motor_efficiency and not (power.motor_efficiency_accuracy or has_torque):
        yield (
            "power: motor_efficiency has no accuracy, so shaft power and pump efficiency are shown "
            'without ±. Add it to [power], as in motor_efficiency_accuracy = "2 %".'
        )


def _channels_behind_results(rig: Rig) -> list[str]:
    sources = rig.observables.results
    used = {name for names in sources.values() for name in names}
    if "density" in rig.roles:
        used.add("density")
    elif not rig.fluid.density:
        used.add("water_temperature")
    if any(channel.absolute for channel in rig.channels.values()):
        used.add("atmospheric_pressure")
    return [name for name in rig.channels if name in used]


def _calibration_notes(name: str, conversion: Conversion, today: date) -> Iterator[str]:
    channel = conversion.channel
    if channel.calibration_due and channel.calibration_due < today:
        yield f"{name}: its calibration was due on {channel.calibration_due}."
    # One that is stored has its alarm.
    if not conversion.has_stored and (why := why_doubtful(name, conversion)):
        yield why
    if conversion.ignores_stored:
        yield f"{name}: a stored zero or calibration is for another unit, and is not used."
    calibration = conversion.calibration
    if calibration and calibration.transmitter != transmitter_of(channel):
        made_as = calibration.transmitter or "unranged"
        yield (
            f"{name}: its calibration was made as {made_as}, and overrides the rig file. "
            f"To drop it: `pumpdaq calibrate {name} --clear`."
        )
