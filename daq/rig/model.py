"""The rig as a whole, and the rules that span its sections."""

import re
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from daq.errors import InputError, NotFoundError, nearest, suggest
from daq.physics.units import Kind
from daq.rig.bench import (
    Acquisition,
    Curves,
    Display,
    Fluid,
    Pump,
    SafetyKeys,
    SimulatedPump,
    Site,
    Steady,
)
from daq.rig.buses import Bus, Device
from daq.rig.channel import Channel
from daq.rig.channel_units import check_units
from daq.rig.fields import key
from daq.rig.gauge_words import reminder_of_reference
from daq.rig.interlocks import Rule, Rules
from daq.rig.methods import CollectedFlow, Flow, Head, Power, TankHead
from daq.rig.mqtt import Mqtt
from daq.rig.observed import Observables
from daq.rig.outputs import Output
from daq.rig.profile import Profile
from daq.rig.roles import ALL_ROLES, COLLECTING_ROLES, LATER_ROLES, ROLES, SLOW_ROLES, Role
from daq.rig.tables import Table, TableReader
from daq.rig.toml_file import NOT_A_TABLE, Section, WrongKeyError, inside

_MOST_CHANNELS = 256
_READINGS_OF_A_TOTAL = 4
_NAME = re.compile(r"[^\W\d_][\w -]{0,63}")
# An interlock may always wait this long for a new reading.
LONGEST_BLIND_TIME = 1.0


@dataclass(frozen=True)
class RigText:
    """All the text that a rig is built from. A run stores it, and so can build the rig again."""

    text: str
    profiles: dict[str, str] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)

    def tables(self) -> Iterator[tuple[str, Table]]:
        """Each table's own keys as written, after its path: ("channels.flow.", {"unit": …})."""
        return _walk("", tomllib.loads(self.text))

    def replaced_readings(self) -> list[str]:
        """The channels that the file reads from a device, and `constants` replace."""
        channels = tomllib.loads(self.text).get("channels", {}) if self.constants else {}
        return [name for name in self.constants if "device" in channels.get(name, {})]


@dataclass(frozen=True)
class Origin:
    """What a rig's text does not say about the run that it is used for.

    `logged` has the channels that an imported log gives in place of a device. A run that
    `is_of_first_release` was stored when the `LATER_ROLES` meant nothing.
    """

    logged: tuple[str, ...] | None = None
    is_of_first_release: bool = False


def _walk(path: str, table: Table) -> Iterator[tuple[str, Table]]:
    yield path, {name: value for name, value in table.items() if not isinstance(value, dict)}
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _walk(f"{path}{name}.", value)


def _by_protocol(read: Callable[[TableReader, Table], Section]) -> BeforeValidator:
    """Have a table read by the `TableReader` that is the validation's context."""

    def validate(table: Any, info: ValidationInfo) -> Section:
        if not isinstance(table, dict):
            raise InputError(NOT_A_TABLE)
        assert isinstance(info.context, TableReader)
        return read(info.context, table)

    return BeforeValidator(validate)


class Rig(Section):
    """A rig file: what is built, how it is wired, and what each channel means."""

    name: Annotated[str, Field(min_length=1)] = key("Zeros and calibrations belong to this name.")
    pump: Pump = key("The pump under test.", {})
    fluid: Fluid = key("The liquid.", {})
    site: Site = key("The place where the rig stands.", {})
    flow: Flow | None = key("How the flow is measured.", None)
    head: Head | None = key("How the head is measured.", None)
    power: Power | None = key("How the electrical power is measured.", None)
    acquisition: Acquisition = key("How the devices are read.", {})
    steady: Steady = key("When the readings are steady enough for a point.", {})
    curves: Curves = key("How the curves are drawn through the points.", {})
    display: Display = key("The units that people are shown.", {})
    simulation: SimulatedPump = key("The pump that --simulate builds.", {})
    buses: dict[str, Annotated[Bus, _by_protocol(TableReader.bus)]] = key(
        "The ports and connections.", {}
    )
    devices: dict[str, Annotated[Device, _by_protocol(TableReader.device)]] = key(
        "The devices on the buses.", {}
    )
    channels: dict[str, Annotated[Channel, _by_protocol(TableReader.channel)]] = key(
        "What is measured. A channel's name is its role."
    )
    outputs: dict[str, Annotated[Output, _by_protocol(TableReader.output)]] = key(
        "What pumpdaq may set, in the order that a stop writes it.", {}
    )
    interlocks: dict[str, Rules] = key("The limits that stop the rig, by channel or result.", {})
    safety: SafetyKeys = key("How hard pumpdaq tries to leave the rig safe.", {})
    mqtt: Mqtt | None = key("The broker that the service talks to.", None)

    _written: RigText = PrivateAttr()
    _profiles: dict[str, Profile] = PrivateAttr()
    _path: Path | None = PrivateAttr(None)
    _typed_path: Path | None = PrivateAttr(None)
    _folder: Path | None = PrivateAttr(None)
    _origin: Origin = PrivateAttr(Origin())

    def built_from(self, written: RigText, profiles: dict[str, Profile]) -> Self:
        self._written = written
        self._profiles = profiles
        return self

    def read_from(self, path: Path) -> Self:
        self._path = path.absolute()
        self._typed_path = path
        return self

    @property
    def path(self) -> Path | None:
        """Its file, if it was read from one."""
        return self._path

    @property
    def folder(self) -> Path | None:
        """Where the files lie that it names. None if it is only a text from somewhere."""
        return self._folder

    def in_folder(self, folder: Path | None) -> Self:
        self._folder = folder
        return self

    def for_run_of(self, origin: Origin) -> Self:
        """This rig, as a run of that origin is evaluated with it."""
        if origin == self._origin:
            return self
        rig = self.model_copy()
        rig._origin = origin
        for cached in vars(rig).keys() - type(rig).model_fields.keys():
            del vars(rig)[cached]
        return rig

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def ways_to_file(self) -> list[Path]:
        """The first outlasts a change of the working folder, and the second a renaming of it."""
        return [path for path in (self._path, self._typed_path) if path]

    @property
    def written(self) -> RigText:
        return self._written

    @property
    def profiles(self) -> dict[str, Profile]:
        """The profile of each device that has one."""
        return self._profiles

    @cached_property
    def scanned(self) -> dict[str, Channel]:
        """The channels that come from a device, or from a log."""
        if (logged := self._origin.logged) is not None:
            return {name: channel for name, channel in self.channels.items() if name in logged}
        return {name: channel for name, channel in self.channels.items() if channel.device}

    @cached_property
    def typed(self) -> dict[str, Channel]:
        """The channels that a person reads by eye."""
        return {name: channel for name, channel in self.channels.items() if channel.typed}

    @cached_property
    def roles(self) -> dict[str, Role]:
        """The channel names that mean something in this rig."""
        names = [name for name in LATER_ROLES if name in self.channels]
        names = [name for name in names if not self.why_only_logged(name)]
        if isinstance(self.flow, CollectedFlow):
            names += [self.flow.channel, "duration"]
        return ROLES | {name: ALL_ROLES[name] for name in names}

    def why_only_logged(self, name: str) -> str | None:
        """Why a channel that has the name of one of the `LATER_ROLES` does not have that role."""
        role = LATER_ROLES[name]
        if self._origin.is_of_first_release:
            return "the run was stored before that name had a meaning"
        if not role.takes(self.channels[name].value_unit):
            return f"its unit is not one of {role.kinds[0]}"
        if name == "density":
            return "the rig file has fluid.density" if self.fluid.density else None
        if self.channels.keys() >= {"torque", "speed"}:
            return "the shaft power comes from torque and speed"
        if self.power and self.power.motor_efficiency:
            return "the shaft power comes from power.motor_efficiency"
        return None

    @cached_property
    def total(self) -> str | None:
        """The channel whose slope is the flow, if a device gives one."""
        if not isinstance(self.flow, CollectedFlow) or self.flow.channel not in self.scanned:
            return None
        # In a log that has a duration, each row is one bucket.
        return None if "duration" in (self._origin.logged or ()) else self.flow.channel

    @cached_property
    def observables(self) -> Observables:
        return Observables(self.channels, self.roles, self.flow, self.head, self.power)

    @cached_property
    def window(self) -> float:
        """The time that a point is averaged over. It holds two readings of a slow device."""
        seconds = self.steady.window
        for name, channel in self.scanned.items():
            if name in self.roles and name not in (*SLOW_ROLES, *COLLECTING_ROLES):
                seconds = max(seconds, 2 * self.interval_of(channel))
        if self.total and self._origin.logged is None:
            # In a shorter one, a total could stand still only because no new reading has come.
            device = self.devices[str(self.channels[self.total].device)]
            seconds = max(
                seconds, device.oldest_reading, _READINGS_OF_A_TOTAL * (device.every or 0)
            )
        return seconds

    def interval_of(self, channel: Channel) -> float:
        """The time between a channel's readings, or 0 if each scan reads it."""
        if channel.device is None or self._origin.logged is not None:
            return 0.0
        return self.devices[channel.device].every or 0.0

    def channel(self, name: str) -> Channel:
        if name not in self.channels:
            raise NotFoundError(f'The rig has no channel "{name}". {suggest(name, self.channels)}')
        return self.channels[name]

    def output(self, name: str) -> Output:
        if name not in self.outputs:
            raise NotFoundError(f'The rig has no output "{name}". {suggest(name, self.outputs)}')
        return self.outputs[name]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= len(self.channels) <= _MOST_CHANNELS:
            raise WrongKeyError("channels", f"a rig has from 1 to {_MOST_CHANNELS} channels.")
        for name, channel in self.channels.items():
            with inside(f"channels.{name}"):
                _check_name(name)
                check_units(channel, name, self.roles.get(name))
        self._check_methods()
        for name, output in self.outputs.items():
            with inside(f"outputs.{name}"):
                _check_name(name)
                check_units(output)
                output.check()
        for name, rules in self.interlocks.items():
            with inside(f"interlocks.{name}"):
                for rule in rules:
                    self._check_rule(name, rule)
        return self

    def _check_methods(self) -> None:
        if self.flow:
            self._need_channels("flow", self.flow.method, (self.flow.channel,))
            self._check_cutoff(self.flow)
        if isinstance(self.flow, CollectedFlow) and not self.total:
            self._need_channels("flow", self.flow.method, ("duration",))
        if self.head:
            self._need_channels("head", self.head.method, self.head.channels)
        if self.power:
            self._need_channels("power", self.power.method, self.power.channels)
        lacks_level = isinstance(self.head, TankHead) and self.head.tank_level is None
        if lacks_level and "tank_level" not in self.channels:
            raise WrongKeyError(
                "head.tank_level", 'is missing. Add it, or a channel of that name, for "tank".'
            )

    def _need_channels(self, section: str, method: str, names: tuple[str, ...]) -> None:
        for name in names:
            if name in self.channels:
                continue
            similar = nearest(name, self.channels.keys() - ROLES.keys())
            advice = "Add it."
            if similar:
                advice = f'Is "{similar}" meant to be it?{reminder_of_reference(similar)}'
            raise WrongKeyError(
                f"{section}.method", f'"{method}" needs [channels.{name}]. {advice}'
            )

    def _check_cutoff(self, flow: Flow) -> None:
        is_share = flow.cutoff and flow.cutoff.unit.kind == Kind.RATIO and flow.cutoff.number
        if is_share and not self.channels[flow.channel].range:
            raise WrongKeyError(
                "flow.cutoff", f"a percentage needs a range on {flow.channel}. Add one."
            )

    def _check_rule(self, name: str, rule: Rule) -> None:
        for limit in filter(None, (rule.min, rule.max)):
            self.observables.check_limit(name, limit, str(limit))
        self.observables.check_live(name)
        for channel in sorted(self.observables.channels_behind(name)):
            every = self.interval_of(self.channels[channel])
            if every > max(rule.lasting, LONGEST_BLIND_TIME):
                raise WrongKeyError(
                    "for", f"{channel} is read only every {every:g} s. Shorten its `every`."
                )
        if rule.while_on is not None:
            with inside("while"):
                self.output(rule.while_on)


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError("a name starts with a letter, and has no punctuation but _.")
