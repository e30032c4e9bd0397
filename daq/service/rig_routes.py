"""The routes that watch the rig and work its outputs."""

import asyncio
from http import HTTPStatus

from fastapi import APIRouter
from fastapi.responses import JSONResponse, Response, StreamingResponse

from daq.errors import BusyError
from daq.service import bodies
from daq.service.access import Asked
from daq.service.description import describe_rig
from daq.service.metrics import metrics_text
from daq.service.reloading import Reloading
from daq.service.state import HealthStatus, Json, State

MOST_STREAMS = 32


def rig_routes(state: State, reloading: Reloading, needs_token: bool) -> APIRouter:
    router = APIRouter()
    supervisor = state.supervisor
    control = supervisor.station.control

    @router.get("/api/health", responses={503: {"description": "The scan or the store is bad."}})
    async def health() -> JSONResponse:
        """`status` is ok, degraded (a channel has no value, an alarm, or a trip) or bad."""
        found = state.health() | {"needs_token": needs_token}
        if found["status"] is HealthStatus.BAD:
            return JSONResponse(found, HTTPStatus.SERVICE_UNAVAILABLE)
        return JSONResponse(found)

    @router.get("/api/live")
    async def live() -> Json:
        """The newest readings and results, with the outputs, the open run and the sequence."""
        return state.live()

    @router.get("/api/stream", response_class=StreamingResponse)
    async def stream() -> StreamingResponse:
        """Server-sent events: /api/live five times a second, with the newest events."""
        if state.open_streams >= MOST_STREAMS:
            raise BusyError(f"There are {MOST_STREAMS} live clients already. Close one.")
        # nginx would otherwise hold the events back.
        headers = {"x-accel-buffering": "no"}
        return StreamingResponse(state.stream(), media_type="text/event-stream", headers=headers)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        return Response(metrics_text(state), media_type="text/plain; version=0.0.4")

    @router.get("/api/rig")
    async def description() -> Json:
        """The rig's channels, outputs and results, and the sequence files beside its rig file."""
        sequences = await asyncio.to_thread(state.sequences.names)
        return describe_rig(supervisor.station.inputs) | {"sequences": sequences}

    @router.put("/api/outputs/{name}")
    async def set_output(name: str, body: bodies.OutputValue, request: Asked) -> Json:
        """It answers once the value has been read back."""
        await supervisor.set(request, supervisor.parse_settings({name: body.value}))
        return {"output": name, "value": control.text_of(name)}

    @router.post("/api/stop")
    async def stop() -> Json:
        """Cancel all earlier commands, and answer once the safe state is read back."""
        await supervisor.stop("Stopped by the operator.")
        return {"outputs": state.outputs()}

    @router.post("/api/reset")
    async def reset(request: Asked) -> Json:
        """Release an interlock that has tripped, and clear the faults of the drives."""
        await supervisor.reset(request)
        return {"tripped": control.tripped}

    @router.put("/api/clock")
    async def set_clock(body: bodies.Clock) -> Json:
        """Give the time to a computer that does not know it. The open run's times follow."""
        supervisor.give_time(body.time.timestamp())
        return {"clock": supervisor.station.dating.state, "time": supervisor.station.recorder.now()}

    @router.post("/api/reload", status_code=HTTPStatus.ACCEPTED)
    async def reload(request: Asked) -> JSONResponse:
        """Load the rig file again, on a safe rig with no run open. Streams must reconnect."""
        await reloading.begin(request)
        return JSONResponse({"reloading": True}, HTTPStatus.ACCEPTED, {"connection": "close"})

    return router
