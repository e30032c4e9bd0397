"""Which limits apply at the moment, and what follows when one is passed."""

from collections.abc import Callable, Collection, Mapping

from daq.evaluation.operating_state import MOTOR_LOAD
from daq.evaluation.readings import Reading
from daq.rig.outputs import Setting
from daq.rig.switches import all_switches, pump_switches, starting_switches, works_something_else
from daq.safety.output_link import now
from daq.station.alarms import Concern
from daq.station.control import Control
from daq.station.interlocks import Interlocks
from daq.station.live import Live
from daq.station.pump_state import Running, Sensors
from daq.station.stall import SWITCHED_OFF, Command

# A coarse gauge on a flat curve can look frozen, so the operator gets this long to show it alive.
_FROZEN_UNTIL_TRIP = 30.0


class Limits:
    """Arms the interlocks by what the rig says of its pump, whoever has started that."""

    def __init__(self, control: Control, live: Callable[[], Live]) -> None:
        self._control = control
        self._outputs = control.outputs
        self._rig = control.rig
        self._live = live
        self._interlocks = Interlocks(self._rig)
        # The same rules, for a pump that is thought to be off. These only raise alarms.
        self._interlocks_at_rest = Interlocks(self._rig)
        self._due: dict[str, str] = {}
        self._frozen_since: dict[str, float] = {}
        self._has_motor_sensor = any(name in self._rig.scanned for name in ("speed", *MOTOR_LOAD))
        self._sensors = Sensors(self._rig)
        named = pump_switches(self._rig)
        # Where no name tells, any switch may be the pump's.
        self._switches = named or all_switches(self._rig)
        # Known by their names, or because the pump was seen to start with one of them.
        self._switches_work_the_pump = bool(named)

    @property
    def need_sensors(self) -> bool:
        return bool(self._rig.interlocks or (self._control.can_write and self._switches))

    def why_blind(self) -> str | None:
        """Why a limit cannot be judged."""
        live = self._live()
        for channel in self._interlocks.guarded:
            if live.readings[channel].value is None:
                reason = f"an interlock guards {channel}, which has no value."
                return " ".join([reason, *live.problems])
        return None

    def command(self, has_speed: bool | None) -> Command:
        """What the switches tell the pump."""
        rig = self._rig
        named = starting_switches(rig)
        switches = ["pump"] if "pump" in named else named
        if not switches:
            switches = [name for name in self._switches if not works_something_else(rig, name)]
        on = frozenset(name for name in switches if self._state_of(name) is Running.YES)
        if switches and not self._switches_work_the_pump:
            # Then neither they nor a speed say that the pump is meant to run.
            return Command(frozenset(), is_plain=False, has_speed=None if has_speed else has_speed)
        if switches and not on:
            return SWITCHED_OFF
        return Command(on, is_plain=bool(named) and len(on) == len(switches), has_speed=has_speed)

    def is_switched_off(self) -> bool:
        """Whether every switch that is plainly the pump's is known to be off."""
        switches = starting_switches(self._rig)
        is_known = self._control.can_write or None not in map(self._outputs.seen, switches)
        return is_known and max(map(self._state_of, switches), default=Running.MAYBE) is Running.NO

    def follow_sensors(self, readings: Mapping[str, Reading]) -> None:
        """Called a few times a second."""
        switches = {name: self._state_of(name) for name in self._switches}
        is_any_on = Running.YES in switches.values()
        if is_any_on:
            self._sensors.restart()
        was_at_rest = self._sensors.verdict is Running.NO
        self._sensors.update(now(), readings)
        if is_any_on and was_at_rest and self._sensors.verdict is not Running.NO:
            self._switches_work_the_pump = True
        are_all_off = self._switches_work_the_pump and max(switches.values()) is Running.NO
        problems = {}
        if are_all_off and self._sensors.verdict is Running.YES and self._control.can_write:
            names = " and ".join(self._switches)
            problems["pump"] = (
                f"The readings say that the pump runs, though {names} reads back as off. "
                "Is it switched by hand, or is a contact stuck?"
            )
        self._control.alarms.replace(Concern.PUMP_TURNS, problems)

    def note_frozen(self, names: Collection[str]) -> None:
        """The channels that are frozen at present. An interlock cannot go by those."""
        guarded = [name for name in self._interlocks.guarded if name in names]
        self._frozen_since = {name: self._frozen_since.get(name, now()) for name in guarded}
        problems = {
            name: f"AN INTERLOCK MAY NOT TRIP: it guards {name}, which seems frozen. Unless that "
            f"reading moves within {_FROZEN_UNTIL_TRIP:g} s, it counts as past its limit."
            for name in guarded
        }
        self._control.alarms.replace(Concern.FROZEN_GUARD, problems)

    def _long_frozen(self) -> list[str]:
        latest = now() - _FROZEN_UNTIL_TRIP
        return [name for name, since in self._frozen_since.items() if since <= latest]

    def judge(self) -> None:
        """Called with every scan."""
        if not self._rig.interlocks:
            return
        control = self._control
        due = self._interlocks.judge(now(), self._live, self._arming, self._long_frozen())
        was_tripped = control.tripped
        is_news = bool(due.keys() - self._due.keys())
        self._due = due
        if due and (is_news or not was_tripped):
            control.trip(" ".join(due.values()))
        if control.tripped and not was_tripped:
            # The trip has told of them.
            for name, breach in due.items():
                control.alarms.sound(Concern.LIMIT, name, breach, quietly=True)
        at_rest = self._interlocks_at_rest.judge(now(), self._live, self._arming_at_rest)
        control.alarms.replace(Concern.LIMIT, at_rest | due)

    def _arming_at_rest(self, output: str | None) -> Running:
        """With no speed or current, only a passed `max` shows a pump that is switched by hand."""
        if self._has_motor_sensor or self._arming(output) is not Running.NO:
            return Running.NO
        return Running.MAYBE if output is None or output in self._switches else Running.NO

    def _arming(self, output: str | None) -> Running:
        """Whether the pump runs, or with a name whether that output is on."""
        if output is None:
            return self._pump()
        state = self._state_of(output, literally=True)
        # With several pumps, the sensors do not tell which of them runs.
        return max(state, self._by_sensors()) if self._switches == [output] else state

    def _pump(self) -> Running:
        if self._control.is_working and any(map(self._is_taken_off_rest, self._outputs.targets)):
            return Running.YES
        return max(self._by_switches(), self._by_sensors())

    def _by_switches(self) -> Running:
        state = max(map(self._state_of, self._switches), default=Running.MAYBE)
        if self._switches_work_the_pump:
            return state
        # They may only work a valve or a lamp, so they count only where a sensor agrees.
        if self._sensors.verdict is None:
            return Running.MAYBE
        return min(state, Running.MAYBE)

    def _by_sensors(self) -> Running:
        verdict = self._sensors.verdict or Running.NO
        return min(verdict, Running.MAYBE) if self._control.safety.is_stopping else verdict

    def _is_ours(self, name: str) -> bool:
        return name in self._outputs.settings and not self._control.is_doubted(name)

    def _is_taken_off_rest(self, name: str) -> bool:
        """Whether we hold it off its resting value. A switch that is going off does not count."""
        if self._rig.outputs[name].is_switch:
            return self._outputs.targets[name] != self._outputs.resting_setting(name)
        return self._outputs.is_active(name)

    def _state_of(self, name: str, *, literally: bool = False) -> Running:
        """Whether an output is off its resting value, or `literally` whether a switch is on."""
        outputs = self._outputs
        is_switch = self._rig.outputs[name].is_switch
        resting = False if literally and is_switch else outputs.resting_setting(name)
        if resting is None:
            return Running.NO
        by_sight = self._by_sight(name, resting)
        if not self._is_ours(name):
            return by_sight
        if outputs.targets[name] != resting:
            return Running.YES
        if outputs.settings[name] is not None:
            return Running.MAYBE if name in outputs.unreadable else Running.NO
        if self._control.safety.is_unconfirmed:
            return max(by_sight, Running.MAYBE)
        # It is going off. A drive says that it runs while it slows down, and its flow then falls.
        return Running.MAYBE if self._control.safety.owes_a_stop else min(by_sight, Running.MAYBE)

    def _by_sight(self, name: str, resting: Setting) -> Running:
        """One lost reply, or the wait for the first, does not make its state unknown."""
        if name in self._outputs.unreadable:
            return Running.MAYBE
        seen = self._outputs.seen(name)
        output = self._rig.outputs[name]
        if seen is None or output.count_for(seen) == output.count_for(resting):
            return Running.NO
        return Running.YES
