"""The web application: routes, the page, and errors as status codes."""

import json
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.types import ASGIApp

from daq.errors import BusyError, InputError, NotFoundError, PumpdaqError, StoreError, UnsafeError
from daq.service.access import Gate
from daq.service.adjustment_routes import adjustment_routes
from daq.service.reloading import Reloading
from daq.service.rig_routes import rig_routes
from daq.service.run_routes import recording_routes, stored_run_routes
from daq.service.sequence_routes import sequence_routes
from daq.service.state import State
from daq.station.requests import StoppedError

_PAGE = Path(__file__).parent / "page"
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_MOST_MISTAKES = 8
# The first that fits counts. Any other error is the rig's state: 409.
_STATUS = {
    NotFoundError: HTTPStatus.NOT_FOUND,
    InputError: HTTPStatus.UNPROCESSABLE_ENTITY,
    BusyError: HTTPStatus.TOO_MANY_REQUESTS,
    UnsafeError: HTTPStatus.SERVICE_UNAVAILABLE,
    StoreError: HTTPStatus.SERVICE_UNAVAILABLE,
}
_MEANINGS = {
    400: "The body cannot be read.",
    401: "The token is missing or wrong.",
    403: "A foreign Origin or Host.",
    404: "No such run, output, channel or sequence.",
    409: "The rig's state does not allow it.",
    413: "The body is over 1 MB.",
    422: "A value is wrong. `detail` says which, and why.",
    429: "Too many clients at once.",
    503: "The store has failed, or the safe state is not confirmed.",
}


def make_app(state: State, reloading: Reloading, token: str | None) -> ASGIApp:
    supervisor = state.supervisor
    app = FastAPI(
        title="pumpdaq",
        version=version("pumpdaq"),
        description="With PUMPDAQ_TOKEN set, send it as `Authorization: Bearer TOKEN`.",
        docs_url=None,
        redoc_url=None,
        responses={code: {"description": text} for code, text in _MEANINGS.items()},
        exception_handlers={PumpdaqError: _refused, RequestValidationError: _invalid},
    )
    app.include_router(rig_routes(state, reloading, needs_token=token is not None))
    app.include_router(adjustment_routes(supervisor))
    app.include_router(sequence_routes(supervisor, state.sequences))
    app.include_router(stored_run_routes(supervisor))
    app.include_router(recording_routes(supervisor))
    app.include_router(_page_routes())
    return Gate(app, token, supervisor)


def _page_routes() -> APIRouter:
    router = APIRouter(include_in_schema=False)
    # Read once, so that no name from a request ever reaches the file system.
    paths = [path for path in _PAGE.iterdir() if path.suffix in _MEDIA_TYPES]
    files = {path.name: path.read_bytes() for path in paths}

    @router.get("/assets/{name}")
    async def asset(name: str) -> Response:
        if name not in files:
            raise NotFoundError("No such file.")
        return Response(files[name], media_type=_MEDIA_TYPES[Path(name).suffix])

    @router.get("/")
    async def page() -> Response:
        return await asset("index.html")

    return router


def _error(status: int, detail: str) -> Response:
    # The message may quote a lone surrogate, which only JSON's ASCII form can carry.
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")


async def _refused(_: Request, error: Exception) -> Response:
    statuses = (status for kind, status in _STATUS.items() if isinstance(error, kind))
    response = _error(next(statuses, HTTPStatus.CONFLICT), str(error))
    if isinstance(error, StoppedError):
        # More commands from before the stop may be waiting unread on this connection.
        response.headers["connection"] = "close"
    return response


async def _invalid(request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    if isinstance(error.body, bytes) and "json" not in request.headers.get("content-type", ""):
        advice = "Send the body as JSON, with `Content-Type: application/json`."
        return _error(HTTPStatus.UNPROCESSABLE_ENTITY, advice)
    mistakes = []
    for mistake in error.errors()[:_MOST_MISTAKES]:
        path = ".".join(map(str, mistake["loc"]))
        mistakes.append(f"{path}: {mistake['msg']}.")
    return _error(HTTPStatus.UNPROCESSABLE_ENTITY, " ".join(mistakes))
