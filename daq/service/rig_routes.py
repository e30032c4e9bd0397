"""The routes that watch and work the rig."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response, StreamingResponse

from daq.errors import BusyError, InputError
from daq.reports.figures import shown_results
from daq.rig.model import Rig
from daq.sequences.file import parse_sequence
from daq.service import bodies
from daq.service.metrics import metrics_text
from daq.service.state import State
from daq.signals.calibration import doubts, fit_calibration, parse_point
from daq.signals.zeroing import zeroed_by_default
from daq.station.review import in_force
from daq.store.adjustments import entry_json, history

MOST_STREAMS = 32
Json = dict[str, Any]


def _results(rig: Rig) -> Json:
    behind = {result.key: sorted(names) for result, names in rig.observables.results.items()}
    return {
        name: {"title": shown.title, "unit": shown.unit.pretty, "channels": behind[name]}
        for name, shown in shown_results(rig).items()
        if name in behind
    }


def rig_routes(state: State, needs_token: bool) -> APIRouter:
    router, service = APIRouter(), state.service
    station, rig = service.station, service.rig

    @router.get("/api/health", responses={503: {"description": "The scan or the store is bad."}})
    async def health() -> JSONResponse:
        """`status` is ok, degraded (a channel has no value, or an interlock is tripped) or bad."""
        found = state.health() | {"needs_token": needs_token}
        return JSONResponse(found, 503 if found["status"] == "bad" else 200)

    @router.get("/api/live")
    async def live() -> Json:
        """The newest readings and results, with the outputs, the open run and the sequence."""
        return state.live()

    @router.get("/api/stream", response_class=StreamingResponse)
    async def stream() -> StreamingResponse:
        """Server-sent events: /api/live five times a second, with the newest events."""
        if state.listeners >= MOST_STREAMS:
            raise BusyError(f"There are {MOST_STREAMS} live clients already. Close one.")
        headers = {"x-accel-buffering": "no"}
        return StreamingResponse(state.stream(), media_type="text/event-stream", headers=headers)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(metrics_text(state), media_type="text/plain; version=0.0.4")

    @router.get("/api/rig")
    async def description() -> Json:
        """The rig's channels, outputs and results, and the sequence files beside its rig file."""
        channels = {
            name: {
                "source": "device" if channel.device else "typed" if channel.typed else "constant",
                "unit": channel.value_unit.pretty,
                "raw_unit": channel.raw_unit.pretty,
                "can_zero": channel.why_no_zero(name) is None,
                "zeroed_by_default": name in zeroed_by_default(rig),
                "in_force": in_force(station.conversions[name]),
            }
            for name, channel in rig.channels.items()
        }
        outputs = {
            name: {
                "switch": output.is_switch,
                "safe": output.safe,
                "unit": output.value_unit.symbol,
            }
            | ({"min": output.limits.low, "max": output.limits.high} if output.range else {})
            for name, output in rig.outputs.items()
        }
        sequences = await asyncio.to_thread(service.sequence_names)
        found = {"channels": channels, "outputs": outputs, "results": _results(rig)}
        return {"name": rig.name, **found, "sequences": sequences}

    @router.put("/api/outputs/{name}")
    async def set_output(name: str, body: bodies.OutputValue) -> Json:
        """It answers once the value has been read back."""
        await service.set_output(name, body.value)
        return {"output": name, "value": service.control.text_of(name)}

    @router.post("/api/stop")
    async def stop() -> Json:
        """Write the safe state and abort any sequence. It answers once that is read back."""
        await service.stop()
        return {"outputs": state.live()["outputs"]}

    @router.post("/api/reset")
    async def reset() -> Json:
        """Release an interlock that has tripped."""
        service.reset()
        return {"tripped": service.control.tripped}

    @router.get("/api/zero")
    async def zero_questions(channel: Annotated[list[str] | None, Query()] = None) -> Json:
        """The channels that would be zeroed, and the questions that `confirmed` answers."""
        names, questions = service.zero_questions(channel or [])
        return {"channels": names, "questions": questions}

    @router.post("/api/zero")
    async def zero(body: bodies.Zeroing | None = None) -> Json:
        """Measure and store the rest readings."""
        body = body or bodies.Zeroing.model_validate({})
        zeroed = await service.zero(body.channels, body.confirmed, body.readings)
        return {"zeros": [entry.to_json() for entry in zeroed]}

    @router.post("/api/channels/{name}/average")
    async def average(name: str) -> Json:
        """A channel's raw reading, averaged over a steady window, for a calibration point."""
        measured = await service.average(name)
        return {"raw": measured.raw, "raw_unit": measured.raw_unit}

    @router.get("/api/channels/{name}/calibrations")
    def calibrations(name: str) -> list[Json]:
        """A channel's calibrations and zeros, oldest first."""
        rig.channel(name)
        with service.database.reading() as connection:
            entries = history(connection, rig.name, station.simulation is not None)
        return [entry_json(entry) for channel, entry in entries if channel == name]

    @router.post("/api/channels/{name}/calibrations")
    async def calibrate(name: str, body: bodies.NewCalibration) -> Json:
        """Fit a calibration, and store it. It replaces the range and every zero before it."""
        if (channel := rig.channel(name)).constant:
            raise InputError(f"{name} is a constant, so it has no calibration.")
        points = [parse_point(text, channel) for text in body.points]
        calibration = fit_calibration(channel, points, body.degree, station.now())
        if body.store:
            await service.store_calibration(name, calibration)
        return entry_json(calibration) | {"doubts": doubts(channel, calibration)}

    @router.post("/api/sequence")
    async def start_sequence(body: bodies.NewSequence) -> Json:
        """Check a sequence and start it. /api/live shows its progress and its prompts."""
        if body.file is not None and body.text is None:
            sequence = await asyncio.to_thread(service.sequence_named, body.file)
        elif body.text is not None and body.file is None:
            sequence = await asyncio.to_thread(parse_sequence, body.text, rig, "text")
        else:
            raise InputError('Give either "file" or "text".')
        return {"run": await service.start_sequence(sequence, body.name, body.info)}

    @router.post("/api/sequence/pause")
    async def pause(body: bodies.Pause | None = None) -> Json:
        """Pause, or with "paused": false resume. The pump runs on, and interlocks stay armed."""
        service.pause(paused := body.paused if body else True)
        return {"paused": paused}

    @router.post("/api/sequence/answer")
    async def answer(body: bodies.Answer) -> Json:
        """Answer the open prompt."""
        service.operator.answer(body.prompt, body.confirmed, body.readings)
        return {"prompt": body.prompt}

    return router
