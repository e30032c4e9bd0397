"""The routes that zero and calibrate."""

from typing import Annotated

from fastapi import APIRouter, Query

from daq.service import bodies
from daq.service.access import Asked
from daq.service.state import Json
from daq.signals.calibration import warnings_for
from daq.signals.zeroing import channels_to_zero
from daq.store.adjustments import entry_json
from daq.supervisor import calibrating
from daq.supervisor.answers import NotConfirmedError, given
from daq.supervisor.supervisor import Supervisor
from daq.supervisor.typed import parse_all_typed


def adjustment_routes(supervisor: Supervisor) -> APIRouter:
    router = APIRouter()
    station = supervisor.station
    rig = supervisor.rig

    @router.get("/api/zero")
    async def zero_questions(channel: Annotated[list[str] | None, Query()] = None) -> Json:
        """The channels that would be zeroed, and the questions that `confirmed` answers."""
        names = channels_to_zero(rig, channel or [])
        return {"channels": names, "questions": supervisor.zero_questions(names)}

    @router.post("/api/zero")
    async def zero(request: Asked, body: bodies.Zeroing | None = None) -> Json:
        """Measure and store the rest readings."""
        body = body or bodies.Zeroing.model_validate({})
        names = channels_to_zero(rig, body.channels)
        typed = parse_all_typed(station.inputs.conversions, body.readings, names)
        try:
            zeroed = await supervisor.zero(request, names, given(typed, confirmed=body.confirmed))
        except NotConfirmedError as error:
            raise NotConfirmedError(f'{error} If so, send "confirmed": true.') from None
        return {"zeros": [entry.to_json() for entry in zeroed]}

    @router.post("/api/channels/{name}/average")
    async def average(name: str, request: Asked) -> Json:
        """A channel's raw reading, averaged over a steady window, for a calibration point."""
        reading = await supervisor.average(request, name)
        return {"raw": reading.raw, "raw_unit": reading.raw_unit}

    # FastAPI runs a plain function in a thread, so the database holds up no scan.
    @router.get("/api/channels/{name}/calibrations")
    def calibrations(name: str) -> list[Json]:
        """A channel's calibrations and zeros, oldest first."""
        database = station.recorder.database
        entries = calibrating.history_of(database, rig, name, station.surroundings.simulated)
        return [entry_json(entry) for entry in entries]

    @router.post("/api/channels/{name}/calibrations")
    async def calibrate(name: str, body: bodies.NewCalibration, request: Asked) -> Json:
        """Fit a calibration, and store it. It replaces the range and every zero before it."""
        calibration = calibrating.fit_texts(rig, name, body.points, body.degree)
        if body.store:
            await supervisor.calibrate(request, name, calibration)
        warnings = warnings_for(rig.channels[name], calibration)
        return entry_json(calibration) | {"doubts": warnings}

    return router
