"""The gate before every route: who may ask, how much, and how many at once."""

import asyncio
import hmac
import ipaddress
from http import HTTPStatus
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daq.station.requests import Request
from daq.supervisor.supervisor import Supervisor

MOST_BODY = 2**20
MOST_REQUESTS = 128

_BODY_PATIENCE = 10.0
_SEND_PATIENCE = 30.0
_LONGEST_LENGTH = 9
_STOP = "/api/stop"
_ALWAYS_SERVED = (_STOP, "/api/health")
_REQUEST_KEY = "pumpdaq.request"
_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "connect-src 'self'; img-src 'self' data:; frame-ancestors 'none'; form-action 'none'"
    ),
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


async def _request_of(connection: HTTPConnection) -> Request:
    request: Request = connection.scope[_REQUEST_KEY]
    return request


# A route's parameter: the supervisor's request, made when the headers arrived.
Asked = Annotated[Request, Depends(_request_of)]


class _RefusalError(Exception):
    def __init__(self, status: int, detail: str) -> None:
        self.status = status
        self.detail = detail

    def response(self) -> JSONResponse:
        headers = {"www-authenticate": "Bearer"} if self.status == HTTPStatus.UNAUTHORIZED else {}
        return JSONResponse({"detail": self.detail}, self.status, headers)


def _too_large() -> _RefusalError:
    detail = "The body is larger than the limit of 1 MB."
    return _RefusalError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, detail)


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Gate:
    """Wraps the application. A route runs only once its whole body has come."""

    def __init__(self, app: ASGIApp, token: str | None, supervisor: Supervisor) -> None:
        self._app = app
        self._token = token
        self._supervisor = supervisor
        self._under_way = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            async with asyncio.timeout(_SEND_PATIENCE):
                await send(message)

        # A stop must also cancel a command whose body is still on its way.
        scope[_REQUEST_KEY] = self._supervisor.request()
        self._under_way += 1
        try:
            self._admit(scope["path"], Headers(scope=scope))
            unread = [await _whole_body(receive)]
            if scope["path"] != _STOP:
                # A client that learns of a freeze can then reset at once.
                await self._supervisor.station.control.until_awake()

            async def replay() -> Message:
                return unread.pop() if unread else await receive()

            await self._app(scope, replay, guarded_send)
        except _RefusalError as refusal:
            await refusal.response()(scope, receive, guarded_send)
        except TimeoutError:
            # The client reads nothing. Returning makes the server drop it.
            return
        finally:
            self._under_way -= 1

    def _admit(self, path: str, headers: Headers) -> None:
        self._check_host_and_origin(headers)
        is_public = path in ("/", "/api/health") or path.startswith("/assets/")
        if not is_public and not self._has_token(headers):
            detail = "Send the token as `Authorization: Bearer TOKEN`."
            raise _RefusalError(HTTPStatus.UNAUTHORIZED, detail)
        length = headers.get("content-length", "0")
        if not length.isdecimal() or len(length) > _LONGEST_LENGTH or int(length) > MOST_BODY:
            raise _too_large()
        if self._under_way > MOST_REQUESTS and path not in _ALWAYS_SERVED:
            detail = "Too many requests at once. Try again in a moment."
            raise _RefusalError(HTTPStatus.TOO_MANY_REQUESTS, detail)

    def _check_host_and_origin(self, headers: Headers) -> None:
        host = headers.get("host", "").lower()
        origin = headers.get("origin")
        try:
            is_local = is_loopback(urlsplit(f"//{host}").hostname or "") and "@" not in host
            is_foreign = origin is not None and (
                not host or urlsplit(origin).netloc.lower() != host
            )
        except ValueError:
            is_local = False
            is_foreign = True
        if is_foreign:
            detail = "A page from another origin may not use this service."
            raise _RefusalError(HTTPStatus.FORBIDDEN, detail)
        # A foreign name that resolves to loopback would otherwise pass for the same origin.
        if self._token is None and not is_local:
            detail = "Without PUMPDAQ_TOKEN, the Host must be localhost."
            raise _RefusalError(HTTPStatus.FORBIDDEN, detail)

    def _has_token(self, headers: Headers) -> bool:
        if self._token is None:
            return True
        scheme, _, given = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), self._token.encode())
        return matches and scheme.lower() == "bearer"


async def _whole_body(receive: Receive) -> Message:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_PATIENCE):
            while (message := await receive())["type"] == "http.request":
                body += message.get("body", b"")
                if len(body) > MOST_BODY:
                    raise _too_large()
                if not message.get("more_body"):
                    return {"type": "http.request", "body": bytes(body)}
    except TimeoutError:
        pass
    raise _RefusalError(HTTPStatus.REQUEST_TIMEOUT, "The body did not arrive.")
