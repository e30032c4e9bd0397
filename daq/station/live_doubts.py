"""The flags of the live values that need more than one scan, and the alarms for lasting ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from daq.evaluation.flags import Doubt, Flag
from daq.evaluation.frozen import duty_of, frozen_doubt, noted_frozen
from daq.evaluation.operating_state import pump_runs, share_of_head, stands_still, water_flows
from daq.evaluation.plausibility import doubt_of_one_head, evaluate
from daq.evaluation.points import STALLED, Point
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome
from daq.station.alarms import Concern
from daq.station.control import Control
from daq.station.freeze import FreezeWatch
from daq.station.limits import Limits
from daq.station.stall import Command, StallWatch

# While a pump starts or stops, its readings are out of step for a moment.
_LASTING = 3.0
# A drive may stand still below this share of the range of its setpoint.
_LEAST_SPEED = 0.1
# A share of the gauge's span. More than this, with the switch off, may be a pump started by hand.
_MOST_STATIC_HEAD = 0.2


class LiveDoubts:
    """Gives the live outcome with all its doubts. `update` is called a few times a second."""

    def __init__(self, control: Control, limits: Limits) -> None:
        self._control = control
        self._limits = limits
        self._rig = control.rig
        self._stall = StallWatch()
        self._freeze = FreezeWatch(self._rig)
        self._implausible_since: dict[Doubt, float] = {}
        self._static_head = 0.0
        self._is_sweeping = False

    @contextmanager
    def sweeping(self) -> Iterator[None]:
        """Meanwhile a pump that has run must not stop, though it may have no switch."""
        was_sweeping = self._is_sweeping
        self._is_sweeping = True
        try:
            yield
        finally:
            self._is_sweeping = was_sweeping

    @property
    def is_stalled(self) -> bool:
        return self._stall.is_stalled

    def outcome(self, readings: Mapping[str, Reading]) -> Outcome:
        outcome = evaluate(self._rig, readings)
        negative_head = doubt_of_one_head(self._rig, outcome)
        if negative_head and pump_runs(self._rig, readings):
            outcome.add(negative_head)
        for name in self._freeze.frozen(readings):
            outcome.add(frozen_doubt(self._rig, name))
        if self.is_stalled:
            outcome.add(STALLED)
        return outcome

    def update(self, now: float, readings: Mapping[str, Reading]) -> None:
        control = self._control
        outcome = evaluate(self._rig, readings)
        set_speed = control.outputs.settings.get("speed_setpoint")
        duty = duty_of(self._rig, readings, outcome, None, control.throttle)
        self._freeze.update(now, readings, duty._replace(set_speed=set_speed))
        self._limits.note_frozen(self._freeze.frozen(readings))
        self._learn_static_head(readings, outcome)
        is_still = stands_still(self._rig, readings, outcome, self._static_head)
        if is_still or pump_runs(self._rig, readings):
            self._stall.update(now, self._command(), is_still)
        else:
            self._stall.clear()
        doubts = self.outcome(readings).doubts
        self._implausible_since = {
            doubt: self._implausible_since.get(doubt, now)
            for doubt in doubts
            if doubt.flag is Flag.IMPLAUSIBLE
        }
        fresh = [
            doubt for doubt, since in self._implausible_since.items() if now - since < _LASTING
        ]
        lasting = {doubt.cause: doubt.cause for doubt in doubts if doubt not in fresh}
        control.alarms.replace(Concern.DOUBT, lasting)

    def _learn_static_head(self, readings: Mapping[str, Reading], outcome: Outcome) -> None:
        head = share_of_head(self._rig, outcome)
        if head is None or abs(head) > _MOST_STATIC_HEAD:
            return
        if self._limits.is_switched_off() and water_flows(self._rig, readings) is False:
            self._static_head = head

    def _command(self) -> Command:
        has_speed = None
        if "speed_setpoint" in self._rig.outputs:
            has_speed = (self._control.share_of("speed_setpoint") or 0.0) >= _LEAST_SPEED
        return self._limits.command(has_speed)._replace(is_sweep=self._is_sweeping)

    def should_run_but_stands(self, readings: Mapping[str, Reading]) -> bool:
        if not self._stall.is_told_to_run(self._command()):
            return False
        return stands_still(self._rig, readings, evaluate(self._rig, readings), self._static_head)

    def to_note(self, readings: Mapping[str, Reading]) -> tuple[str, ...]:
        """What a point with these mean readings must be stored with."""
        noted = [noted_frozen(name) for name in self._freeze.frozen(readings)]
        if self.should_run_but_stands(readings):
            noted.append(Flag.NOT_RUNNING)
        return tuple(noted)

    def learn_from(self, point: Point) -> None:
        for doubt in point.doubts:
            if doubt.flag is Flag.FROZEN and doubt.channel:
                self._freeze.note_frozen(doubt.channel, point.readings[doubt.channel].raw)
