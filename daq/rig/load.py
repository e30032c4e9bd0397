"""Building a rig from its text: that of a file, or the one that a run has stored."""

from collections.abc import Callable, Mapping
from typing import Any

from daq.errors import InputError, explaining, suggest
from daq.physics.quantities import parse_quantity
from daq.physics.references import Reference
from daq.rig.buses import Models
from daq.rig.channel import PULSE_KEYS, Channel
from daq.rig.gauge_words import scale_in, take_reference_from_units
from daq.rig.model import Rig, RigText
from daq.rig.profile import Profile
from daq.rig.roles import ALL_ROLES, ROLES
from daq.rig.tables import Table, TableReader, tables_in
from daq.rig.toml_file import parse_toml, reporting_mistakes

_KEPT_BY_A_CONSTANT = ("range", "unit", "accuracy", "absolute", "vacuum")
# These say how the rig was worked, and nothing about what its readings mean.
_ONLY_FOR_A_LIVE_RIG = ("outputs", "interlocks", "safety", "mqtt")
# What these protocols measure in. It stands here, since a stored run is read without its drivers.
_NATIVE_UNITS = {"gpio": "Hz", "iio": "V", "one_wire": "degC"}


def parse_rig(written: RigText, source: str = "rig") -> Rig:
    """A stored run's rig, fit for evaluating that run. No driver is loaded."""
    return build_rig(written.text, source, written.profiles.__getitem__, written.constants, None)


def build_rig(
    text: str,
    source: str,
    find_profile: Callable[[str], str],
    constants: Mapping[str, str],
    protocols: Mapping[str, Models] | None,
) -> Rig:
    """`constants` replace the source of the channels that they name."""
    data = parse_toml(text, source)
    if protocols is None:
        data = {name: table for name, table in data.items() if name not in _ONLY_FOR_A_LIVE_RIG}
    reader = TableReader(data, protocols)

    profile_texts: dict[str, str] = {}
    profiles: dict[str, Profile] = {}
    for device, table in tables_in(data, "devices").items():
        name = table.get("profile")
        if isinstance(name, str):
            with explaining(f"{source}: devices.{device}.profile"):
                profile_texts[name] = find_profile(name)
            with reporting_mistakes(name):
                profiles[device] = reader.profile(device, parse_toml(profile_texts[name], name))

    _fill_in_terminals(data, reader, profiles, source)
    for name, table in tables_in(data, "channels").items():
        with explaining(f"{source}: channels.{name}"):
            take_reference_from_units(name, table)
    for name, value in constants.items():
        _make_constant(data, name, value)
    _assume_unit_of_pulse_meter(data)
    _assume_units_of_pins(data)
    with reporting_mistakes(source):
        rig = Rig.model_validate(data, context=reader)
    return rig.built_from(RigText(text, profile_texts, dict(constants)), profiles)


def _assume_unit_of_pulse_meter(data: dict[str, Any]) -> None:
    """With no unit, pulses are a count. Those of the channel `flow` can only be a rate."""
    flow = tables_in(data, "channels").get("flow", {})
    if "pulses_per_litre" in flow and "range" not in flow:
        flow.setdefault("unit", "l/min")


def _assume_units_of_pins(data: dict[str, Any]) -> None:
    buses = tables_in(data, "buses")
    devices = tables_in(data, "devices")
    for channel in tables_in(data, "channels").values():
        device = devices.get(str(channel.get("device")), {})
        protocol = buses.get(str(device.get("bus")), {}).get("protocol")
        unit = _NATIVE_UNITS.get(str(protocol))
        if protocol == "gpio" and not channel.keys().isdisjoint(PULSE_KEYS):
            channel.setdefault("scale", "1 Hz")
        elif unit and channel.keys().isdisjoint(("unit", "range", "scale")):
            channel["unit"] = "mA" if "shunt" in channel else unit


def _fill_in_terminals(
    data: dict[str, Any], reader: TableReader, profiles: Mapping[str, Profile], source: str
) -> None:
    for section in ("channels", "outputs"):
        for name, table in tables_in(data, section).items():
            if "terminal" not in table:
                continue
            model: type[Channel] | None = None
            if models := reader.models_of_device(table.get("device")):
                model = models.channel if section == "channels" else models.output
            with explaining(f"{source}: {section}.{name}.terminal"):
                _fill_in_terminal(table, model, profiles.get(str(table.get("device"))))


def _fill_in_terminal(table: Table, model: type[Channel] | None, profile: Profile | None) -> None:
    """Add the terminal's keys to a table, whose own keys win."""
    if profile is None:
        raise InputError("needs a device that has a profile. Or give the address itself.")
    terminal = str(table["terminal"])
    if terminal not in profile.terminals:
        choices = suggest(terminal, profile.terminals)
        raise InputError(f'the {profile.model} has no terminal "{terminal}". {choices}')
    if model and any(name in table for name in model.replaced_by_terminal):
        replaced = " and ".join(model.replaced_by_terminal)
        raise InputError(f"replaces {replaced}. Keep one or the other.")
    known = model.known_keys() if model else []
    for name, value in profile.keys_of(terminal).items():
        # Any other key that the model does not know is a mistake, which the model reports.
        if name in profile.optional_keys and name not in known:
            continue
        table.setdefault(name, value)


def _make_constant(data: dict[str, Any], name: str, value: str) -> None:
    channels = tables_in(data, "channels")
    with explaining(f"--set {name}"):
        if name not in channels and name not in ALL_ROLES:
            raise InputError(f"no such channel. {suggest(name, {**channels, **ALL_ROLES})}")
        table: Table = {"constant": value}
        take_reference_from_units(name, table)
        unit = parse_quantity(table["constant"]).unit
        if name in ROLES:
            ROLES[name].require(unit, value)
    old = channels.get(name, {})
    # A value that says what it counts from is not a reading of the file's gauge.
    is_plain_gauge = not (old.get("absolute") or old.get("vacuum"))
    ends_in_g = scale_in(value).reference is Reference.GAUGE
    if table["constant"] == value and (is_plain_gauge or not ends_in_g):
        table |= {key: old[key] for key in _KEPT_BY_A_CONSTANT if key in old}
    if isinstance(data.setdefault("channels", {}), dict):
        data["channels"][name] = table
