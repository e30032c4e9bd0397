"""Reports and exports, each made by a process of its own.

A thread would share the interpreter with the scan, and matplotlib's memory would stay for good.
"""

import asyncio
import json
import sys
from asyncio.subprocess import DEVNULL, PIPE, Process
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from daq.errors import BusyError, InputError, PumpdaqError, StoreError

_MOST_PROCESSES = 6
_PIECE = 2**16
_MEDIA_TYPES = {
    ".html": "text/html",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".json": "application/json",
    ".inp": "text/plain",
}


@dataclass(frozen=True)
class Job:
    """One file to make. Its fields are the arguments of the worker."""

    run_id: int
    suffix: str
    samples: bool = False
    decimal_comma: bool = False

    @property
    def file_name(self) -> str:
        if self.samples:
            return f"run-{self.run_id}-samples{self.suffix}"
        return f"run-{self.run_id}{self.suffix}"


class _Download(StreamingResponse):
    """What a worker writes, sent as it comes. However that ends, the worker is gone afterwards."""

    def __init__(self, job: Job, worker: Process, first_piece: bytes) -> None:
        super().__init__(
            _pieces(worker, first_piece),
            media_type=_MEDIA_TYPES[job.suffix],
            headers={"content-disposition": f'attachment; filename="{job.file_name}"'},
        )
        self._worker = worker

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            await _end(self._worker)


class Downloads:
    """The workers of one database, of which only a few may exist at once."""

    def __init__(self, database: Callable[[], Path]) -> None:
        self._database = database
        self._workers: list[Process] = []
        self._waiting = 0
        # A Pi has memory for one report in the making.
        self._turn = asyncio.Lock()

    async def respond(self, job: Job) -> Response:
        self._workers = [worker for worker in self._workers if worker.returncode is None]
        if len(self._workers) + self._waiting >= _MOST_PROCESSES:
            raise BusyError("Too many reports and exports are being made. Try again in a moment.")
        self._waiting += 1
        try:
            async with self._turn:
                worker = await self._start(job)
                # Until the first piece has come, an error can still be sent as one.
                first_piece = await _first_piece(worker)
        finally:
            self._waiting -= 1
        self._workers.append(worker)
        if not first_piece:
            raise await _error_of(worker)
        return _Download(job, worker, first_piece)

    async def _start(self, job: Job) -> Process:
        # -P keeps the rig's folder off the import path.
        arguments = [
            "-P",
            "-m",
            "daq.service.worker",
            str(self._database()),
            json.dumps(asdict(job)),
        ]
        return await asyncio.create_subprocess_exec(
            sys.executable, *arguments, stdin=DEVNULL, stdout=PIPE, stderr=PIPE
        )


async def _first_piece(worker: Process) -> bytes:
    assert worker.stdout
    try:
        return await worker.stdout.read(_PIECE)
    except BaseException:
        await _end(worker)
        raise


async def _pieces(worker: Process, piece: bytes) -> AsyncIterator[bytes]:
    assert worker.stdout
    while piece:
        yield piece
        piece = await worker.stdout.read(_PIECE)
    if await worker.wait():
        # Breaking the connection is the only way left to say that the file is not whole.
        raise ConnectionAbortedError("An export failed half-way.")


async def _error_of(worker: Process) -> PumpdaqError:
    _, errors = await worker.communicate()
    message = errors.decode(errors="replace").strip()
    if worker.returncode == InputError.exit_code:
        return InputError(message)
    return StoreError(message)


async def _end(worker: Process) -> None:
    if worker.returncode is None:
        with suppress(ProcessLookupError):
            worker.terminate()
    await worker.communicate()
