"""Our side of the process in which a user's class runs. Only `wait` blocks."""

import asyncio
import json
import pickle
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.errors import DriverError
from daq.host.processes import start_python_apart
from daq.own_packages import environment_for_child

_WORKER = Path(__file__).with_name("worker.py")
# If pumpdaq is gone, the process ends a hung call by itself, this much later than we would.
_ITS_OWN_PATIENCE = 2.0


class ClassError(DriverError):
    """The user's code has raised an exception. Its process lives on."""


class HangError(DriverError):
    """A call has not come back, so its process was ended."""


class Process:
    """It takes one call at a time. One that is given up on ends the process."""

    def __init__(self, folder: Path) -> None:
        self._loop = asyncio.get_running_loop()
        self._answer: asyncio.Future[dict[str, Any] | None] | None = None
        self.has_ended = False
        try:
            arguments = ["-P", "-u", "-B", str(_WORKER), str(folder)]
            self._popen = start_python_apart(arguments, environment_for_child(), folder=folder)
        except OSError as error:
            raise DriverError(f"Python cannot be started for it: {error.strerror}.") from None
        assert self._popen.stdin
        self._calls = self._popen.stdin
        threading.Thread(target=self._receive, name="python device", daemon=True).start()

    async def call(self, method: str, timeout: float, *arguments: object) -> Any:
        self._answer = self._loop.create_future()
        with suppress(OSError, ValueError):
            self._calls.write(pickle.dumps((method, timeout + _ITS_OWN_PATIENCE, arguments)))
            self._calls.flush()
        try:
            async with asyncio.timeout(timeout):
                answer = None if self.has_ended else await self._answer
        except TimeoutError:
            self.kill()
            raise HangError(f"has not come back in {timeout:g} s") from None
        except asyncio.CancelledError:
            self.kill()
            raise
        if answer is None:
            raise DriverError("has crashed, or was ended for hanging")
        if "error" in answer:
            raise ClassError(f"raises {answer['error']}")
        return answer["result"]

    def kill(self) -> None:
        self._popen.kill()
        self.end()

    def end(self) -> None:
        """It closes the user's object, and is gone within a second."""
        with suppress(OSError):
            self._calls.close()
        self._take(None)

    def wait(self, seconds: float) -> None:
        """Blocks. It is for the moment when the rig is closed."""
        try:
            self._popen.wait(seconds)
        except subprocess.TimeoutExpired:
            self._popen.kill()

    def _take(self, answer: dict[str, Any] | None) -> None:
        self.has_ended = self.has_ended or answer is None
        if self._answer and not self._answer.done():
            self._answer.set_result(answer)

    def _receive(self) -> None:
        assert self._popen.stdout
        # The loop may have ended meanwhile.
        with self._popen.stdout as answers, suppress(RuntimeError, ValueError):
            for line in answers:
                self._loop.call_soon_threadsafe(self._take, json.loads(line))
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._take, None)
        self._popen.wait()
