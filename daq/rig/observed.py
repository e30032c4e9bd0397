"""What an interlock, `seek` or `expect` may watch: a channel, or else a result."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import assert_never

from daq.errors import InputError, suggest
from daq.physics.quantities import Quantity
from daq.physics.unit_checks import require_kind
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.methods import CollectedFlow, DirectHead, Flow, Head, Power, TankHead
from daq.rig.results import BY_LIMIT_NAME, Result
from daq.rig.roles import ROLES

# The channels that something is computed from, or None if the rig cannot compute it.
_Sources = frozenset[str] | None


def _together(*parts: _Sources) -> _Sources:
    found: frozenset[str] = frozenset()
    for part in parts:
        if part is None:
            return None
        found |= part
    return found


@dataclass(frozen=True)
class Observables:
    """The channels of one rig, and the results that its methods give."""

    channels: Mapping[str, Channel]
    roles: Collection[str]
    flow: Flow | None
    head: Head | None
    power: Power | None

    @cached_property
    def results(self) -> dict[Result, frozenset[str]]:
        """Each result that this rig gives, with the channels that it is computed from."""
        found = {result: self._channels_of(result) for result in Result}
        return {result: names for result, names in found.items() if names is not None}

    @cached_property
    def names(self) -> list[str]:
        """Every name that can be watched."""
        results = [name for name, result in BY_LIMIT_NAME.items() if result in self.results]
        return [*self.channels, *results]

    def channels_behind(self, name: str) -> frozenset[str]:
        """The channels that one of `names` depends on."""
        if name in self.channels:
            return frozenset([name])
        return self.results[BY_LIMIT_NAME[name]]

    def check_limit(self, name: str, limit: Quantity, text: str) -> None:
        """Refuse a name that this rig has no value for, and a limit in the wrong unit."""
        if name not in self.names:
            if name in BY_LIMIT_NAME:
                raise InputError(f"this rig cannot compute {name}. Add the sections that it needs.")
            raise InputError(f"is no channel or result. {suggest(name, self.names)}")
        unit = limit.unit
        channel = self.channels.get(name)
        own = channel.value_unit if channel else BY_LIMIT_NAME[name].unit
        if own.kind == Kind.OTHER and unit != own:
            raise InputError(f'"{text}" is not in {own.symbol}, as the channel is.')
        if name in ROLES:
            ROLES[name].require(unit, text)
        else:
            require_kind(unit, (own.kind,), text)
        if channel and channel.vacuum and limit.number > 0:
            raise InputError(
                f'"{text}" is above the atmosphere, which a vacuum gauge never shows. Its value is '
                "negative: the deepest vacuum that is allowed is a `min` with a minus."
            )
        if own.symbol and not unit.symbol:
            raise InputError(f'"{text}" needs a unit, such as {own.symbol}.')

    def check_live(self, name: str) -> None:
        """Refuse a name that has no value until a person types one."""
        for channel in sorted(self.channels_behind(name)):
            if self.channels[channel].typed:
                raise InputError(f"needs a live value, but {channel} is typed. Give that a device.")

    def _channels_of(self, result: Result) -> _Sources:
        match result:
            case Result.SPEED:
                return self._if_present("speed")
            case Result.FLOW:
                return self._channels_of_flow()
            case Result.HEAD:
                return self._channels_of_head()
            case Result.HYDRAULIC_POWER:
                return self._channels_of_all(Result.FLOW, Result.HEAD)
            case Result.SHAFT_POWER:
                return self._channels_of_shaft_power()
            case Result.ELECTRICAL_POWER:
                return frozenset(self.power.channels) if self.power else None
            case Result.PUMP_EFFICIENCY:
                return self._channels_of_all(Result.HYDRAULIC_POWER, Result.SHAFT_POWER)
            case Result.OVERALL_EFFICIENCY:
                return self._channels_of_all(Result.HYDRAULIC_POWER, Result.ELECTRICAL_POWER)
            case Result.INLET_PRESSURE:
                from_tank = frozenset[str]() if isinstance(self.head, TankHead) else None
                return self._if_present("inlet_pressure") or from_tank
            case Result.NPSH_AVAILABLE:
                if self.head and self.head.inlet_diameter:
                    return self._channels_of_all(Result.INLET_PRESSURE, Result.FLOW)
                return self._channels_of(Result.INLET_PRESSURE)
            case _:
                assert_never(result)

    def _channels_of_all(self, *results: Result) -> _Sources:
        return _together(*map(self._channels_of, results))

    def _if_present(self, *names: str) -> _Sources:
        return frozenset(names) if self.channels.keys() >= set(names) else None

    def _channels_of_flow(self) -> _Sources:
        if self.flow is None:
            return None
        name = self.flow.channel
        is_timed = isinstance(self.flow, CollectedFlow) and not self.channels[name].device
        return frozenset([name, "duration"] if is_timed else [name])

    def _channels_of_head(self) -> _Sources:
        if self.head is None:
            return None
        own = frozenset(self.head.channels)
        if "density" in self.roles and self._gives_a_pressure(own):
            own |= {"density"}
        if isinstance(self.head, TankHead) and "tank_level" in self.channels:
            own |= {"tank_level"}
        has_velocity_head = self.head.outlet_diameter and not isinstance(self.head, DirectHead)
        if has_velocity_head:
            return _together(own, self._channels_of(Result.FLOW))
        return own

    def _gives_a_pressure(self, names: Collection[str]) -> bool:
        return any(self.channels[name].value_unit.kind == Kind.PRESSURE for name in names)

    def _channels_of_shaft_power(self) -> _Sources:
        if "shaft_power" in self.roles:
            return frozenset(["shaft_power"])
        if measured := self._if_present("torque", "speed"):
            return measured
        if self.power and self.power.motor_efficiency:
            return self._channels_of(Result.ELECTRICAL_POWER)
        return None
