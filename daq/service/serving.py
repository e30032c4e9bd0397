"""The service's life: its port, its tasks, and the order in which they end."""

import asyncio
import gc
import logging
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from daq.errors import InputError, RigError
from daq.rig.mqtt import Mqtt
from daq.service.access import MOST_REQUESTS, is_loopback
from daq.service.app import make_app
from daq.service.sequences import Sequences
from daq.service.state import State
from daq.service.systemd import notify
from daq.station.station import Station
from daq.supervisor.supervisor import Supervisor

_SILENT_CLIENT = 5.0
_MOST_CONNECTIONS = 4 * MOST_REQUESTS
_LOOK_EVERY = 0.05
_FEED_EVERY = 0.5


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the caller, who must stop the pump before the server."""
        yield


class _Connection(H11Protocol):
    """A connection that asks for nothing must not use up the room that Stop needs."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self.loop.call_later(_SILENT_CLIENT, self._close_if_silent)

    def _close_if_silent(self) -> None:
        if not self.cycle:
            self.transport.close()


def check_token(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host} lets others work the rig, so it needs a token. Set PUMPDAQ_TOKEN, "
            "for instance to the output of `openssl rand -hex 16`."
        )
    if token is not None and not (token.isascii() and token.isprintable() and " " not in token):
        raise InputError("PUMPDAQ_TOKEN may hold only ASCII letters, digits and punctuation.")


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=256)
    except (OSError, TypeError) as error:
        raise RigError(
            f"Cannot listen on {host}:{port}: {error}. Choose another --host or --port."
        ) from None


async def serve(
    supervisor: Supervisor,
    listener: socket.socket,
    *,
    token: str | None,
    sequence_folder: Path,
    mqtt: Mqtt | None,
    why_stopping: Callable[[], str | None],
) -> None:
    """Serve until `why_stopping` gives a cause, or one of the service's own tasks fails."""
    state = State(supervisor, Sequences(supervisor, sequence_folder))
    server = _make_server(state, token)
    chores = [state.keep_up]
    if mqtt:
        from daq.service.mqtt import Bridge

        chores.append(Bridge(mqtt, state).run)
    _favour_the_scan()
    await supervisor.station.first_readings(give_up=why_stopping)
    web = asyncio.create_task(server.serve([listener]))
    tasks = [asyncio.create_task(chore()) for chore in chores]

    def why_ending() -> str | None:
        return why_stopping() or _why_failed([web, *tasks])

    try:
        logging.getLogger("pumpdaq").info("Serving on %s", _address_of(listener))
        notify("READY=1")
        await _feed_watchdog(supervisor.station, until=why_ending)
    finally:
        notify("STOPPING=1")
        supervisor.begin_shutdown(why_ending() or "The service was shut down.")
        # Clients are told how a sequence has ended before their connections are closed.
        await supervisor.until_idle()
        server.should_exit = True
        state.close_streams()
        for task in tasks:
            task.cancel()
        await asyncio.wait([web, *tasks])
    if failure := _why_failed([web, *tasks]):
        raise RigError(failure)
    supervisor.station.check()


def _make_server(state: State, token: str | None) -> uvicorn.Server:
    config = uvicorn.Config(
        make_app(state, token),
        log_config=None,
        access_log=False,
        lifespan="off",
        http=_Connection,
        ws="none",
        server_header=False,
        proxy_headers=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=3,
    )
    return _Server(config)


def _favour_the_scan() -> None:
    # Threads that answer requests must hand back to the scan well within its period.
    sys.setswitchinterval(0.001)
    # The collector need not walk through all that was imported.
    gc.freeze()


def _address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    if listener.family == socket.AF_INET6:
        return f"http://[{host}]:{port}"
    return f"http://{host}:{port}"


def _why_failed(tasks: Sequence[asyncio.Task[None]]) -> str | None:
    for task in tasks:
        if task.done() and not task.cancelled() and task.exception():
            return f"The service has failed, and stopped the rig: {task.exception()!r}"
    return None


async def _feed_watchdog(station: Station, until: Callable[[], object]) -> None:
    """After a failure of the scan or the store, systemd is left to restart the service."""
    due = 0.0
    while not until():
        if time.monotonic() >= due and not station.failure:
            notify("WATCHDOG=1")
            due = time.monotonic() + _FEED_EVERY
        await asyncio.sleep(_LOOK_EVERY)
