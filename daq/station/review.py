"""What a valid rig file implies, and a careful technician would want to be told."""

from datetime import date

from daq.errors import nearest
from daq.physics.units import find_unit
from daq.rig.methods import DifferentialFlow
from daq.rig.model import Rig
from daq.rig.roles import ROLES
from daq.signals.calibration import transmitter_of
from daq.signals.conversion import Conversion, Conversions
from daq.station.wiring import link_to, modbus_devices

_REQUEST_BYTES, _REPLY_BYTES, _GAP_BYTES = 8, 5, 3.5
# Devices take some milliseconds to answer, which the wire's figure leaves out.
_COMFORTABLE_LOAD = 0.8


def in_force(conversion: Conversion) -> str:
    """A channel's zero and calibration in words."""
    parts = []
    if conversion.calibration:
        parts.append(f"calibrated {conversion.calibration.time[:10]}")
    if zero := conversion.zero:
        source = conversion.stored_zero.time[:10] if conversion.stored_zero else "rig file"
        parts.append(f"zero {zero.number:.5g} {zero.unit.symbol} ({source})")
    return ", ".join(parts)


def wire_capacity(rig: Rig, name: str) -> float | None:
    """The most scans a second that a serial Modbus bus's baud rate allows."""
    bus = rig.buses[name]
    if bus.protocol != "modbus_rtu":
        return None
    character = link_to(bus).character_time
    each_scan = share_of_slow = 0.0
    for device in modbus_devices(rig, name):
        for table, count, every in device.requests():
            data = (count + 7) // 8 if table in ("coil", "discrete") else 2 * count
            seconds = (_REQUEST_BYTES + _REPLY_BYTES + data + _GAP_BYTES) * character
            seconds += max(_GAP_BYTES * character, 0.00175, device.pause)
            each_scan += 0 if every else seconds
            share_of_slow += seconds / every if every else 0
    return max(1 - share_of_slow, 0) / each_scan if each_scan else None


def _bus_notes(rig: Rig) -> list[str]:
    notes, rate = [], rig.acquisition.rate
    if rig.window > rig.steady.window:
        notes.append(f"A point takes {rig.window:g} s, to hold two readings of the slowest device.")
    for name, bus in rig.buses.items():
        if (most := wire_capacity(rig, name)) is None:
            continue
        verdict = f"enough for {rate:g} Hz."
        if rate > _COMFORTABLE_LOAD * most:
            verdict = (
                f"{'too few' if rate > most else 'barely enough'} for {rate:g} Hz. Raise the baud "
                "rate, lower acquisition.rate, or give slow devices an `every`."
            )
        notes.append(
            f"{name}: {bus.baud} baud carries at most {most:.1f} scans a second: {verdict}"
        )
    return notes


def _method_notes(rig: Rig) -> list[str]:
    notes = [
        f"There is no [{key}], so it is not computed."
        for key in ("flow", "head")
        if not getattr(rig, key)
    ]
    if isinstance(rig.flow, DifferentialFlow):
        notes += [
            f"The flow meter is outside ISO 5167: {text}." for text in rig.flow.meter.breaches()
        ]
    if rig.head and rig.head.method != "direct" and not rig.head.outlet_diameter:
        notes.append(
            "head: with no outlet_diameter, the outlet's velocity head c₂²/2g is left out "
            "(0.46 m at 3 m/s, 1.83 m at 6 m/s)."
            if rig.head.method == "tank"
            else "head: with no diameters, both bores are taken as equal, and NPSH leaves out the "
            "inlet's velocity head."
        )
    if rig.power and rig.power.method == "voltage_current":
        notes.append("power: U·I is not a three-phase motor's real power.")
    return notes


def _channel_notes(rig: Rig, conversions: Conversions, today: date) -> list[str]:
    notes = []
    for name, channel in rig.channels.items():
        conversion = conversions[name]
        if name not in ROLES and (close := nearest(name, ROLES.keys() - rig.channels.keys(), 0.8)):
            notes.append(f'{name} is only logged. Did you mean "{close}"?')
        if (
            name == "speed"
            and channel.raw_unit == find_unit("Hz")
            and not channel.pulses_per_revolution
        ):
            notes.append("speed: 1 Hz counts as 60 rpm. Otherwise set pulses_per_revolution.")
        if channel.calibration_due and channel.calibration_due < today:
            notes.append(f"{name}: its calibration was due on {channel.calibration_due}.")
        if conversion.ignores_stored:
            notes.append(
                f"{name}: a stored zero or calibration is for another unit, and is not used."
            )
        calibration = conversion.calibration
        if calibration and calibration.transmitter != transmitter_of(channel):
            notes.append(
                f"{name}: its calibration was made as {calibration.transmitter or 'unranged'}, and "
                f"overrides the rig file. To drop it: `pumpdaq calibrate {name} --clear`."
            )
    return notes


def review(rig: Rig, conversions: Conversions, today: date) -> list[str]:
    return _bus_notes(rig) + _method_notes(rig) + _channel_notes(rig, conversions, today)
