"""The routes for runs: recording them, and reading them back."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query
from fastapi.responses import JSONResponse, Response

from daq.evaluation.run import Run
from daq.reports.plot_data import plot_data
from daq.service import bodies
from daq.service.access import Asked
from daq.service.downloads import Downloads, Job
from daq.service.state import Json
from daq.station.recording import RunDetails
from daq.store import headers as stored_headers
from daq.store import runs as stored
from daq.store.database import Database
from daq.supervisor.answers import given
from daq.supervisor.supervisor import Supervisor
from daq.supervisor.typed import parse_all_typed

Number = Annotated[int, Path(ge=1, lt=2**31)]


def _load(database: Database, run_id: int) -> Run:
    with database.reading() as connection:
        return stored.load_run(connection, run_id)


async def _run_as_json(database: Database, run_id: int) -> JSONResponse:
    """Evaluating a run takes a while, so it is done in a thread."""
    return await asyncio.to_thread(lambda: JSONResponse(_load(database, run_id).to_json()))


async def _require(database: Database, run_id: int) -> None:
    """A run that does not exist is a 404, whatever else is wrong."""

    def load_header() -> None:
        with database.reading() as connection:
            stored_headers.load_header(connection, run_id)

    await asyncio.to_thread(load_header)


def stored_run_routes(supervisor: Supervisor) -> APIRouter:
    """FastAPI runs those that are plain functions in a thread."""
    router = APIRouter(prefix="/api/runs")
    # Its database is another one after a rescue.
    recorder = supervisor.station.recorder
    downloads = Downloads(lambda: recorder.database.path)

    @router.get("")
    def list_runs(
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        offset: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    ) -> JSONResponse:
        """A page of runs, newest first. X-Total-Count has their number, and Link the next page."""
        with recorder.database.reading() as connection:
            page, total = stored_headers.newest_runs(connection, limit, offset)
        headers = {"x-total-count": str(total)}
        if offset + limit < total:
            headers["link"] = f'</api/runs?limit={limit}&offset={offset + limit}>; rel="next"'
        return JSONResponse([header.to_json() for header in page], headers=headers)

    @router.get("/{id}")
    async def show(id: Number) -> JSONResponse:
        """A run, as `pumpdaq show --json` prints it."""
        return await _run_as_json(recorder.database, id)

    @router.get("/{id}/plot", include_in_schema=False)
    def plot(id: Number) -> JSONResponse:
        return JSONResponse(plot_data(_load(recorder.database, id), supervisor.rig))

    @router.get("/{id}/report.{format}", response_class=Response)
    async def report(id: Number, format: Literal["html", "pdf", "png", "svg"]) -> Response:
        """The test report, or its diagram."""
        await _require(recorder.database, id)
        return await downloads.respond(Job(id, f".{format}"))

    @router.get("/{id}/export.{format}", response_class=Response)
    async def export(
        id: Number,
        format: Literal["csv", "xlsx", "json", "inp"],
        samples: bool = False,
        decimal: Literal["point", "comma"] = "point",
    ) -> Response:
        """As `pumpdaq export` writes it. It is streamed."""
        await _require(recorder.database, id)
        job = Job(id, f".{format}", samples=samples, decimal_comma=decimal == "comma")
        return await downloads.respond(job)

    return router


def recording_routes(supervisor: Supervisor) -> APIRouter:
    router = APIRouter(prefix="/api/runs")
    station = supervisor.station
    recorder = station.recorder

    @router.post("")
    async def start(request: Asked, body: bodies.NewRun | None = None) -> JSONResponse:
        """Open a run. Samples are stored until it is finished."""
        details = RunDetails(body.name, body.info) if body else RunDetails()
        return await _run_as_json(recorder.database, await supervisor.start_run(request, details))

    @router.post("/{id}/finish")
    async def finish(id: Number, request: Asked) -> JSONResponse:
        """Complete the open run. The outputs stay as they are."""
        await _require(recorder.database, id)
        await supervisor.finish_run(request, id)
        return await _run_as_json(recorder.database, id)

    @router.post("/{id}/points")
    async def take_point(id: Number, request: Asked, body: bodies.NewPoint | None = None) -> Json:
        """Wait for a steady window, and answer once the point is on the disk."""
        body = body or bodies.NewPoint.model_validate({})
        await _require(recorder.database, id)
        typed = parse_all_typed(station.inputs.conversions, body.readings, list(station.rig.typed))
        point = await supervisor.take_point(
            request, given(typed), run_id=id, reference=body.reference, replaces=body.replaces
        )
        return point.to_json()

    @router.post("/{id}/points/now")
    async def take_point_now(id: Number) -> Json:
        """End the wait for a steady window. The point is then flagged unsteady."""
        supervisor.hurry(id)
        return {"run": id}

    @router.patch("/{id}/points/{number}")
    async def change_point(
        id: Number, number: Number, body: bodies.PointChange, request: Asked
    ) -> JSONResponse:
        """Exclude a point of any run, or take it in again."""
        await supervisor.exclude(request, number, body.excluded_because, id)
        return await _run_as_json(recorder.database, id)

    return router
