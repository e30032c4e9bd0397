"""The rig's state as JSON: made once for each tick, however many clients there are."""

import asyncio
import itertools
import json
from collections import deque
from collections.abc import AsyncIterator
from enum import StrEnum
from typing import Any

from daq.evaluation.events import Event
from daq.evaluation.window import Window
from daq.reports.figures import shown_results
from daq.service.sequences import Sequences
from daq.station.alarms import Concern
from daq.station.live import Live
from daq.supervisor.supervisor import Supervisor

Json = dict[str, Any]

_TICK = 0.2
_TICKS_A_WINDOW = 3
_RECENT_EVENTS = 20
_NOT_YET_JUDGED = Window({}, full=False)


class HealthStatus(StrEnum):
    """The values are published as `status`."""

    OK = "ok"
    DEGRADED = "degraded"
    BAD = "bad"


class State:
    """What clients are shown of one supervisor's rig."""

    def __init__(self, supervisor: Supervisor, sequences: Sequences) -> None:
        self.supervisor = supervisor
        self.sequences = sequences
        self.open_streams = 0
        self._station = supervisor.station
        self._shown = shown_results(supervisor.rig)
        self._events: deque[Event] = deque(maxlen=_RECENT_EVENTS)
        self._station.log.listeners.append(self._events.append)
        # The last window that was judged, and the restart of the averaging that it follows.
        self._window = _NOT_YET_JUDGED
        self._window_since = -1.0
        self._stream_message = b""
        self._tick = asyncio.Event()
        self._closing = False

    def live(self) -> Json:
        """What `read --json` prints, and what the service adds."""
        station = self._station
        live = station.live()
        is_current = self._window_since == station.averaging.since
        window = self._window if is_current else _NOT_YET_JUDGED
        return live.to_json() | {
            "time": station.recorder.now(),
            "clock": station.dating.state,
            "simulated": station.surroundings.simulated,
            "steady": window.steady and not station.failure,
            "unrest": window.why_unsteady,
            "outputs": self.outputs(),
            "tripped": live.tripped,
            "warnings": live.warnings,
            "drive_fault": bool(station.alarms.about(Concern.DRIVE_FAULT)),
            "rig_file_changed": bool(station.alarms.about(Concern.RIG_FILE)),
            "activity": self.supervisor.activity,
            "busy": self._busy(),
            "run": self._run(),
            "sequence": self._sequence(),
            "display": self._in_display_units(live),
        }

    def outputs(self) -> dict[str, str | None]:
        return {name: self._station.control.text_of(name) for name in self._station.rig.outputs}

    def _busy(self) -> str | None:
        if self.supervisor.is_shutting_down:
            return "shutting down"
        activity = self.supervisor.activity
        return activity.words if activity else None

    def _run(self) -> Json | None:
        run = self._station.recorder.run
        if run is None:
            return None
        return {"id": run.id, "points": len(run.points), "elapsed_s": run.elapsed}

    def _sequence(self) -> Json | None:
        running = self.supervisor.sequence
        if running is None:
            return None
        prompt = self.sequences.operator.prompt
        return {
            "name": running.sequence.name,
            "step": running.steps.position,
            "steps": len(running.sequence.steps),
            "progress": running.steps.progress,
            "doing": running.steps.doing,
            "paused": running.steps.paused,
            "prompt": prompt.to_json() if prompt else None,
        }

    def _in_display_units(self, live: Live) -> dict[str, float | None]:
        outcome = live.outcome
        return {
            key: shown.number(getattr(outcome.results, key), outcome.density)
            for key, shown in self._shown.items()
        }

    def health(self) -> Json:
        station = self._station
        control = station.control
        readings = station.inputs.readings()
        has_value = [readings[name].value is not None for name in station.rig.scanned]
        is_blind = bool(has_value) and not any(has_value)
        parts = {
            "scan": station.scan_failure is None and not is_blind,
            "store": not station.recorder.failure and not station.recorder.is_locked_out,
            "safe_state": not control.is_safe_state_in_doubt,
        }
        has_problems = control.tripped or control.warnings or station.alarms.messages
        if not (parts["scan"] and parts["store"]) or control.unconfirmed:
            status = HealthStatus.BAD
        elif not all(has_value) or has_problems or control.is_safe_state_in_doubt:
            status = HealthStatus.DEGRADED
        else:
            status = HealthStatus.OK
        return {"status": status, **parts}

    async def keep_up(self) -> None:
        """Judge the window and feed the streams, until it is cancelled."""
        averaging = self._station.averaging
        for tick in itertools.count():
            if tick % _TICKS_A_WINDOW == 0:
                since = averaging.since
                self._window = await averaging.window_in_background()
                self._window_since = since
            if self.open_streams:
                self._stream_message = self._message()
            self._wake_streams()
            await asyncio.sleep(_TICK)

    def _message(self) -> bytes:
        events = [event.to_json() for event in self._events]
        document = self.live() | {"events": events, "changes": self.supervisor.changes}
        return f"data: {json.dumps(document, allow_nan=False)}\n\n".encode()

    def _wake_streams(self) -> None:
        self._tick.set()
        self._tick = asyncio.Event()

    def close_streams(self) -> None:
        self._closing = True
        self._wake_streams()

    async def stream(self) -> AsyncIterator[bytes]:
        """Only the newest state is kept, so a slow client skips states and costs no memory."""
        self.open_streams += 1
        try:
            while not self._closing:
                await self._tick.wait()
                yield self._stream_message
        finally:
            self.open_streams -= 1
