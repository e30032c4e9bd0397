"""What a valid rig file implies, and a careful technician would want to be told."""

from collections.abc import Iterator
from datetime import date

from daq.buses.wiring import connections_of
from daq.errors import nearest
from daq.physics.units import find_unit
from daq.rig.methods import DifferentialFlow, DirectHead, Head, TankHead
from daq.rig.model import Rig
from daq.rig.roles import ROLES
from daq.signals.calibration import transmitter_of
from daq.signals.conversion import Conversion, Conversions

# Stricter than for an error, since a channel may well be meant to be only logged.
_LIKE_A_ROLE = 0.8


def review(rig: Rig, conversions: Conversions, today: date) -> list[str]:
    """The notes that `pumpdaq check` prints."""
    notes = [*_bus_notes(rig), *_method_notes(rig)]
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
    if rig.head is None:
        yield "There is no [head], so it is not computed."
    if isinstance(rig.flow, DifferentialFlow):
        for breach in rig.flow.meter.breaches():
            yield f"The flow meter is outside ISO 5167: {breach}."
    if rig.head:
        yield from _velocity_head_notes(rig.head)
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
    unused_roles = ROLES.keys() - rig.channels.keys()
    if name not in ROLES and (role := nearest(name, unused_roles, _LIKE_A_ROLE)):
        yield f'{name} is only logged. Did you mean "{role}"?'
    is_speed_in_hertz = name == "speed" and channel.raw_unit == find_unit("Hz")
    if is_speed_in_hertz and not channel.pulses_per_revolution:
        yield "speed: 1 Hz counts as 60 rpm. Otherwise set pulses_per_revolution."


def _calibration_notes(name: str, conversion: Conversion, today: date) -> Iterator[str]:
    channel = conversion.channel
    if channel.calibration_due and channel.calibration_due < today:
        yield f"{name}: its calibration was due on {channel.calibration_due}."
    if conversion.ignores_stored:
        yield f"{name}: a stored zero or calibration is for another unit, and is not used."
    calibration = conversion.calibration
    if calibration and calibration.transmitter != transmitter_of(channel):
        made_as = calibration.transmitter or "unranged"
        yield (
            f"{name}: its calibration was made as {made_as}, and overrides the rig file. "
            f"To drop it: `pumpdaq calibrate {name} --clear`."
        )
