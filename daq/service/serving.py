"""The service's life: its port, its tasks, and the order in which they end."""

import asyncio
import gc
import logging
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from daq.errors import InputError, RigError, UnsafeError
from daq.host.sockets import MOST_CLIENTS
from daq.service.access import MOST_REQUESTS, is_loopback
from daq.service.app import make_app
from daq.service.reloading import Reloading
from daq.service.sequences import Sequences
from daq.service.state import State
from daq.service.systemd import notify
from daq.station.opening import Writes
from daq.station.station import Station
from daq.station.surroundings import Surroundings
from daq.supervisor.opening import open_supervisor
from daq.supervisor.supervisor import Supervisor

_log = logging.getLogger("pumpdaq")

_SILENT_CLIENT = 5.0
_MOST_CONNECTIONS = 4 * MOST_REQUESTS
_LOOK_EVERY = 0.05
_FEED_EVERY = 0.5


@dataclass(frozen=True)
class Settings:
    """What the command line says, and a reload leaves as it is."""

    database: Path
    host: str
    port: int
    token: str | None
    sequence_folder: Path
    uses_broker: bool


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals belong to the caller, who must stop the pump before the server."""
        yield


class _Connection(H11Protocol):
    """A connection that asks for nothing must not use up the room that Stop needs."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MOST_CLIENTS:
            transport.abort()
        self.loop.call_later(_SILENT_CLIENT, self._close_if_silent)

    def _close_if_silent(self) -> None:
        if not self.cycle:
            self.transport.close()


def check_token(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host} lets others work the rig, so it needs a token. Set PUMPDAQ_TOKEN, "
            "for instance to 32 letters and digits that nobody can guess."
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
    first: Surroundings,
    settings: Settings,
    *,
    load_again: Callable[[], Surroundings],
    why_stopping: Callable[[], str | None],
) -> None:
    """Serve until `why_stopping` gives a cause. After a reload, the rig is opened anew."""
    with ExitStack() as stack:
        # The safe state comes first, even if the port is taken. The port then stays open, so that
        # during a reload the clients only wait.
        listener = cache(lambda: stack.enter_context(listen(settings.host, settings.port)))
        versions = [first]
        while True:
            reloading = None
            try:
                async with AsyncExitStack() as rig_stack:
                    supervisor = await _open_newest(rig_stack, versions, settings.database)
                    reloading = Reloading(supervisor, load_again)
                    own_socket = listener().dup()
                    await _serve_rig(supervisor, reloading, own_socket, settings, why_stopping)
            except UnsafeError:
                # The old file's outputs may never have answered, which is why it was edited.
                if not (reloading and reloading.loaded) or why_stopping():
                    raise
            if not (reloading and reloading.loaded) or why_stopping():
                return
            versions = [reloading.loaded, supervisor.station.surroundings]


async def _open_newest(
    stack: AsyncExitStack, versions: Sequence[Surroundings], database: Path
) -> Supervisor:
    """A new rig file may name a bus that another program holds. Then the old one stays."""
    newest, *older = versions
    try:
        opening = open_supervisor(newest, database, writes=Writes.AS_A_SERVICE)
        return await stack.enter_async_context(opening)
    except RigError as error:
        if not older:
            raise
        _log.warning("The new rig file is not loaded. %s", error)
    return await _open_newest(stack, older, database)


async def _serve_rig(
    supervisor: Supervisor,
    reloading: Reloading,
    listener: socket.socket,
    settings: Settings,
    why_stopping: Callable[[], str | None],
) -> None:
    """Serve one version of the rig file, until a stop, a reload, or a failure of a task."""
    state = State(supervisor, Sequences(supervisor, settings.sequence_folder))
    # That takes a while, and a drive with a bus timeout must be fed meanwhile.
    server = _make_server(await asyncio.to_thread(make_app, state, reloading, settings.token))
    chores = [state.keep_up]
    if settings.uses_broker and supervisor.rig.mqtt:
        from daq.service.mqtt import Bridge

        chores.append(Bridge(supervisor.rig.mqtt, state).run)
    _favour_the_scan()
    await supervisor.station.first_readings(give_up=why_stopping)
    web = asyncio.create_task(server.serve([listener]))
    tasks = [asyncio.create_task(chore()) for chore in chores]

    def why_ending() -> str | None:
        return why_stopping() or _why_failed([web, *tasks]) or reloading.cause

    try:
        _log.info("Serving on %s", _address_of(listener))
        notify("READY=1")
        await _feed_watchdog(supervisor.station, until=why_ending)
    finally:
        if not reloading.loaded:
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


def _make_server(app: ASGIApp) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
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
        if time.perf_counter() >= due and not station.failure:
            notify("WATCHDOG=1")
            due = time.perf_counter() + _FEED_EVERY
        await asyncio.sleep(_LOOK_EVERY)
