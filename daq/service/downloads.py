"""Reports and exports, each made by a process of its own.

A thread would share the interpreter with the scan, and matplotlib's memory would stay for good.
"""

import asyncio
import json
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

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


class _Worker:
    """The process of one job. A thread waits for it, since Windows' event loop cannot."""

    def __init__(self, database: Path, job: Job) -> None:
        # -P keeps the rig's folder off the import path.
        command = [sys.executable, "-P", "-m", "daq.service.worker"]
        arguments = [str(database), json.dumps(asdict(job))]
        # A pipe that is read only at the end could fill up, and hold the worker for good.
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = Popen(
            [*command, *arguments], stdin=DEVNULL, stdout=PIPE, stderr=self._errors, bufsize=0
        )
        # A slow report must not use up the threads that the rig shares.
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._ending: Future[bytes] | None = None

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    async def read(self) -> bytes:
        assert self._process.stdout
        return await asyncio.wrap_future(self._thread.submit(self._process.stdout.read, _PIECE))

    async def failure(self) -> PumpdaqError | None:
        """Wait for its end."""
        if self._ending is None:
            self._ending = self._thread.submit(self._wait_for_errors)
            self._thread.shutdown(wait=False)
        errors = await asyncio.shield(asyncio.wrap_future(self._ending))
        message = errors.decode(errors="replace").strip()
        if self._process.returncode == InputError.exit_code:
            return InputError(message)
        return StoreError(message) if self._process.returncode else None

    def _wait_for_errors(self) -> bytes:
        with self._errors:
            self._process.communicate()
            self._errors.seek(0)
            return self._errors.read()

    async def end(self) -> None:
        self._process.terminate()
        await self.failure()


class _Download(StreamingResponse):
    """What a worker writes, sent as it comes. However that ends, the worker is gone afterwards."""

    def __init__(self, job: Job, worker: _Worker, first_piece: bytes) -> None:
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
            await self._worker.end()


class Downloads:
    """The workers of one database, of which only a few may exist at once."""

    def __init__(self, database: Callable[[], Path]) -> None:
        self._database = database
        self._workers: list[_Worker] = []
        self._waiting = 0
        # A Pi has memory for one report in the making.
        self._turn = asyncio.Lock()

    async def respond(self, job: Job) -> Response:
        self._workers = [worker for worker in self._workers if worker.is_running]
        if len(self._workers) + self._waiting >= _MOST_PROCESSES:
            raise BusyError("Too many reports and exports are being made. Try again in a moment.")
        self._waiting += 1
        try:
            async with self._turn:
                worker = _Worker(self._database(), job)
                # Until the first piece has come, an error can still be sent as one.
                first_piece = await _first_piece(worker)
        finally:
            self._waiting -= 1
        self._workers.append(worker)
        if not first_piece:
            raise await worker.failure() or StoreError("The file has come out empty.")
        return _Download(job, worker, first_piece)


async def _first_piece(worker: _Worker) -> bytes:
    try:
        return await worker.read()
    except BaseException:
        await worker.end()
        raise


async def _pieces(worker: _Worker, piece: bytes) -> AsyncIterator[bytes]:
    while piece:
        yield piece
        piece = await worker.read()
    if await worker.failure():
        # Breaking the connection is the only way left to say that the file is not whole.
        raise ConnectionAbortedError("An export failed half-way.")
