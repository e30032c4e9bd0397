"""The rig as a whole, and the rules that span its sections."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from daq.errors import InputError, NotFoundError, nearest, suggest
from daq.physics.units import Kind
from daq.rig.bench import Acquisition, Display, Fluid, Pump, SimulatedPump, Site, Steady
from daq.rig.buses import Bus, Device
from daq.rig.channel import Channel, Register
from daq.rig.interlocks import Rules
from daq.rig.methods import Flow, Head, Power, TankHead
from daq.rig.mqtt import Mqtt
from daq.rig.observed import Observables
from daq.rig.outputs import Output
from daq.rig.profile import Profile, Terminal
from daq.rig.roles import ROLES, SLOW_ROLES
from daq.rig.toml_file import Section, WrongKeyError, inside

_MOST_CHANNELS = 256
_NAME = re.compile(r"[^\W\d_][\w -]{0,63}")


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError("a name starts with a letter, and has no punctuation but _.")


@dataclass(frozen=True)
class RigText:
    """All the text that a rig is built from. A run stores it, and so can build the rig again."""

    text: str
    profiles: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)

    def tables(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each table's own keys as written, after its path: ("channels.flow.", {"unit": …})."""
        waiting = [("", tomllib.loads(self.text))]
        while waiting:
            path, table = waiting.pop(0)
            inner = {key: value for key, value in table.items() if isinstance(value, dict)}
            yield path, {key: value for key, value in table.items() if key not in inner}
            waiting[:0] = [(f"{path}{key}.", value) for key, value in inner.items()]


class Rig(Section):
    name: Annotated[str, Field(min_length=1)]
    pump: Pump = Pump()
    fluid: Fluid = Fluid()
    site: Site = Site()
    flow: Flow | None = None
    head: Head | None = None
    power: Power | None = None
    acquisition: Acquisition = Acquisition()
    steady: Steady = Steady()
    display: Display = Display()
    simulation: SimulatedPump = SimulatedPump()
    buses: dict[str, Bus] = Field(default_factory=dict)
    devices: dict[str, Device] = Field(default_factory=dict)
    channels: dict[str, Channel]
    outputs: dict[str, Output] = Field(default_factory=dict)
    interlocks: dict[str, Rules] = Field(default_factory=dict)
    mqtt: Mqtt | None = None

    _written: RigText = PrivateAttr()
    _profiles: dict[str, Profile] = PrivateAttr()

    def built_from(self, written: RigText, profiles: dict[str, Profile]) -> Self:
        self._written, self._profiles = written, profiles
        return self

    @property
    def written(self) -> RigText:
        return self._written

    @cached_property
    def scanned(self) -> dict[str, Channel]:
        """The channels that come from a device."""
        return {name: channel for name, channel in self.channels.items() if channel.device}

    @cached_property
    def typed(self) -> dict[str, Channel]:
        return {name: channel for name, channel in self.channels.items() if channel.typed}

    @cached_property
    def observables(self) -> Observables:
        return Observables(self.channels, self.flow, self.head, self.power)

    @cached_property
    def window(self) -> float:
        """The time that a point is averaged over. It holds two readings of a slow device."""
        quick = (
            ch for name, ch in self.scanned.items() if name in ROLES and name not in SLOW_ROLES
        )
        return max([self.steady.window, *(2 * self.interval_of(channel) for channel in quick)])

    def interval_of(self, channel: Channel) -> float:
        return (channel.device and self.devices[channel.device].every) or 0.0

    def channel(self, name: str) -> Channel:
        if name not in self.channels:
            raise NotFoundError(f'The rig has no channel "{name}". {suggest(name, self.channels)}')
        return self.channels[name]

    def output(self, name: str) -> Output:
        if name not in self.outputs:
            raise NotFoundError(f'The rig has no output "{name}". {suggest(name, self.outputs)}')
        return self.outputs[name]

    def channels_of(self, device: str) -> dict[str, Channel]:
        return {name: ch for name, ch in self.scanned.items() if ch.device == device}

    def devices_on(self, bus: str) -> dict[str, Device]:
        return {name: device for name, device in self.devices.items() if device.bus == bus}

    def profile_of(self, device: str) -> Profile | None:
        return self._profiles.get(device)

    def terminal_of(self, channel: Channel) -> Terminal | None:
        profile = self._profiles.get(channel.device or "")
        return profile.terminal(channel.terminal) if profile and channel.terminal else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= len(self.channels) <= _MOST_CHANNELS:
            raise WrongKeyError("channels", f"a rig has from 1 to {_MOST_CHANNELS} channels.")
        self._check_buses()
        for name, channel in self.channels.items():
            with inside(f"channels.{name}"):
                _check_name(name)
                self._check_source(channel)
                channel.check_units(name)
        self._check_methods()
        self._check_outputs()
        self._check_interlocks()
        return self

    def _check_outputs(self) -> None:
        places: dict[tuple[object, ...], str] = {}
        for name, output in self.outputs.items():
            with inside(f"outputs.{name}"):
                _check_name(name)
                self._check_source(output)
                if output.device and output.table is None:
                    raise WrongKeyError("device", "sends lines. An output needs a Modbus device.")
                output.check_units("")
                output.check()
                for word in range(2 if output.type.endswith("32") else 1):
                    place = output.device, output.table, (output.address or 0) + word
                    if (other := places.setdefault(place, name)) != name:
                        raise WrongKeyError("address", f"is also that of {other}. Keep one.")

    def _check_interlocks(self) -> None:
        for name, rules in self.interlocks.items():
            with inside(f"interlocks.{name}"):
                for rule in rules:
                    for limit in filter(None, (rule.min, rule.max)):
                        self.observables.check_limit(name, limit.unit, str(limit))
                    self.observables.check_live(name)
                    for own in self.observables.channels_behind(name):
                        if (every := self.interval_of(self.channels[own])) > max(rule.lasting, 1):
                            raise WrongKeyError(
                                "for", f"{own} is read only every {every:g} s. Shorten its `every`."
                            )
                    if rule.while_on is not None:
                        with inside("while"):
                            self.output(rule.while_on)

    def _check_buses(self) -> None:
        places: dict[str, str] = {}
        for name, bus in self.buses.items():
            if (other := places.setdefault(bus.where, name)) != name:
                raise WrongKeyError(
                    f"buses.{name}.port", f"is also that of {other}. Put both devices on one bus."
                )
        units: dict[tuple[str, int], str] = {}
        for name, device in self.devices.items():
            if device.bus not in self.buses:
                raise WrongKeyError(
                    f"devices.{name}.bus",
                    f"there is no [buses.{device.bus}]. {suggest(device.bus, self.buses)}",
                )
            bus, key = self.buses[device.bus], f"devices.{name}.unit_id"
            if bus.protocol != "modbus_tcp" and not 1 <= device.unit_id <= 247:
                raise WrongKeyError(key, "must be from 1 to 247 on an RTU bus.")
            if (other := units.setdefault((device.bus, device.unit_id), name)) != name:
                fix = "its own unit id" if bus.is_modbus else "its own port"
                raise WrongKeyError(key, f"clashes with {other}. Give each device {fix}.")

    def _check_source(self, channel: Channel) -> None:
        if channel.device is None:
            return
        if channel.device not in self.devices:
            raise WrongKeyError(
                "device",
                f"there is no [devices.{channel.device}]. {suggest(channel.device, self.devices)}",
            )
        if not self.buses[self.devices[channel.device].bus].is_modbus:
            registers = sorted(Register.model_fields.keys() - {"scale", "offset", "no_data"})
            channel.refuse(*registers, because="a device that sends lines")
            return
        channel.refuse("field", because="a Modbus device")
        channel.need("table", "address", because="a Modbus channel with no terminal")
        if channel.is_bit:
            channel.refuse("type", "order", "signal", because="a single bit")
        elif channel.signal and channel.type != "float32":
            channel.need("scale", because='a signal in counts (scale = "0.001 mA" is one count)')
        if channel.address == 0xFFFF and channel.type.endswith("32"):
            raise WrongKeyError("address", "leaves no room for the second register.")

    def _check_methods(self) -> None:
        needs: list[tuple[str, str, tuple[str, ...]]] = []
        if self.flow:
            needs.append(("flow", self.flow.method, (self.flow.channel,)))
        if self.head:
            needs.append(("head", self.head.method, self.head.channels))
        if self.power:
            needs.append(("power", self.power.method, self.power.channels))
        for section, method, channels in needs:
            for name in channels:
                if name not in self.channels:
                    close = nearest(name, self.channels.keys() - ROLES.keys())
                    fix = f'Is "{close}" meant to be it?' if close else "Add it."
                    raise WrongKeyError(
                        f"{section}.method", f'"{method}" needs [channels.{name}]. {fix}'
                    )
        tank = isinstance(self.head, TankHead) and self.head.tank_level is None
        if tank and "tank_level" not in self.channels:
            raise WrongKeyError(
                "head.tank_level", 'is missing. Add it, or a channel of that name, for "tank".'
            )
        if self.flow and self.flow.cutoff and self.flow.cutoff.unit.kind == Kind.RATIO:
            name = self.flow.channel
            if self.flow.cutoff.number and not self.channels[name].range:
                raise WrongKeyError(
                    "flow.cutoff", f"a percentage needs a range on {name}. Add one."
                )
