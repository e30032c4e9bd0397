"""Whether a run's date is right, and putting it right once the time is known."""

import asyncio
import time

from daq.errors import ConflictError
from daq.evaluation.events import EventKind
from daq.host.clock import ClockState, forget_given_time, give_time, has_given_time
from daq.station.health import Health
from daq.station.recorder import Recorder
from daq.station.surroundings import Surroundings

_LOOK_EVERY = 2.0


class Dating:
    """A run that has ended keeps its date, and the event that puts it in doubt."""

    def __init__(self, surroundings: Surroundings, recorder: Recorder, health: Health) -> None:
        self._surroundings = surroundings
        self._recorder = recorder
        self._health = health
        self._is_system_clock_right = surroundings.is_system_clock_right()
        # Whether the open run began before the system's clock was right.
        self._may_redate = False
        recorder.on_start.append(self._note_start)

    @property
    def state(self) -> ClockState:
        if self._is_system_clock_right:
            return ClockState.KNOWN
        return ClockState.GIVEN if has_given_time() else ClockState.UNKNOWN

    def _note_start(self) -> None:
        self._may_redate = not self._is_system_clock_right
        if self.state is ClockState.UNKNOWN:
            self._recorder.log.tell(
                EventKind.CLOCK_UNKNOWN,
                "This computer's clock is not known to be right, so the run's date may be wrong. "
                "Connect it to a network, or give it the time on the live page.",
            )

    def give_time(self, seconds: float) -> None:
        """Go by the time of the operator's device, until the system's own clock is right."""
        if self._is_system_clock_right:
            raise ConflictError("This computer's clock is known to be right, and was left alone.")
        give_time(seconds)
        self._follow_clock("The clock was set from the operator's device")

    async def keep_looking(self) -> None:
        """A clock that was right once stays so."""
        while not self._is_system_clock_right:
            await asyncio.sleep(_LOOK_EVERY)
            self._is_system_clock_right = self._surroundings.is_system_clock_right()
        if has_given_time() or self._may_redate:
            forget_given_time()
            self._follow_clock("The computer's clock has become right")

    def _follow_clock(self, cause: str) -> None:
        now = self._surroundings.wall_clock()
        # This step is no news.
        self._health.clock_step(time.perf_counter(), now)
        run = self._recorder.run
        message = f"{cause}."
        if run and self._may_redate:
            before = run.started
            run.redate(now)
            message += f" The run's times are corrected. Its start was stored as {before}."
        self._recorder.log.tell(EventKind.CLOCK_SET, message)
