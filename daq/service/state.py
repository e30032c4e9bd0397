"""The station's state as JSON: made once for each tick, however many clients there are."""

import asyncio
import json
from collections.abc import AsyncIterator
from typing import Any

from daq.reports.figures import shown_results
from daq.service.service import Service

TICK = 0.2
_TICKS_A_WINDOW = 3


class State:
    def __init__(self, service: Service) -> None:
        self.service, self.listeners, self.closing = service, 0, False
        self._why_unsteady: str | None = "collecting readings"
        self._judged = -1.0
        self._line = b""
        self._tick = asyncio.Event()
        self._shown = shown_results(service.rig)

    def live(self) -> dict[str, Any]:
        """What `read --json` prints, and what the service adds."""
        service, station, control = self.service, self.service.station, self.service.control
        live, run, runner = station.live(), station.recording, service.runner
        why_unsteady = (
            self._why_unsteady if self._judged == station.disturbed else "collecting readings"
        )
        prompt, results = service.operator.prompt, live.outcome.results
        sequence = runner and {
            "name": runner.sequence.name,
            "step": runner.position,
            "steps": len(runner.sequence.steps),
            "progress": runner.progress,
            "doing": runner.doing,
            "paused": runner.paused,
            "prompt": prompt and prompt.to_json(),
        }
        return live.to_json() | {
            "time": station.now(),
            "simulated": station.simulation is not None,
            "steady": why_unsteady is None and not station.failure,
            "unrest": why_unsteady,
            "outputs": {name: control.text_of(name) for name in service.rig.outputs},
            "tripped": control.tripped,
            "busy": service.busy,
            "activity": "taking_point" if service.busy == "a point" else service.busy,
            "warnings": live.problems[1:] if control.tripped else live.problems,
            "run": run and {"id": run.id, "points": len(run.points), "elapsed_s": run.elapsed},
            "sequence": sequence,
            "display": {
                name: shown.number(getattr(results, name), live.outcome.density)
                for name, shown in self._shown.items()
            },
        }

    def health(self) -> dict[str, Any]:
        station, control = self.service.station, self.service.control
        readings = station.live().readings
        has_value = [readings[name].value is not None for name in station.rig.scanned]
        writer = station.writer
        parts = {
            "scan": station.scan_failure is None and (any(has_value) or not has_value),
            "store": bool(writer and not writer.failure and not writer.locked),
            "safe_state": not control.unconfirmed,
        }
        fine = all(has_value) and not control.problems
        return {
            "status": "bad" if not all(parts.values()) else "ok" if fine else "degraded",
            **parts,
        }

    async def keep_up(self) -> None:
        service, station, ticks = self.service, self.service.station, 0
        while True:
            await service.end_failed_run()
            if ticks % _TICKS_A_WINDOW == 0:
                since = station.disturbed
                self._why_unsteady, self._judged = (
                    (await station.window_aside()).why_unsteady,
                    since,
                )
            if self.listeners:
                events = [vars(event) for event in service.events]
                document = self.live() | {"events": events, "changes": service.changes}
                self._line = f"data: {json.dumps(document, allow_nan=False)}\n\n".encode()
            self.wake()
            ticks += 1
            await asyncio.sleep(TICK)

    def wake(self) -> None:
        tick, self._tick = self._tick, asyncio.Event()
        tick.set()

    async def stream(self) -> AsyncIterator[bytes]:
        """Only the newest state is kept, so a slow client skips states and costs no memory."""
        self.listeners += 1
        try:
            while not self.closing:
                await self._tick.wait()
                yield self._line
        finally:
            self.listeners -= 1
