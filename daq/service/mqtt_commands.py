"""Commands that come over MQTT: parse, call the supervisor, reply."""

import asyncio
import json
from collections.abc import Callable
from functools import partial

from daq.errors import ConflictError, InputError, PumpdaqError, describe
from daq.rig.outputs import setting_text
from daq.service.state import Json
from daq.station.requests import Request
from daq.supervisor.command_queue import CommandQueue
from daq.supervisor.supervisor import Supervisor

_LONGEST_COMMAND = 4096
_ECHOED_KEYS = ("command", "id", "output")


class Commands:
    """Each command gets one reply, with the keys that tell the sender which it was."""

    def __init__(
        self, supervisor: Supervisor, allowed: bool, reply: Callable[[Json], None]
    ) -> None:
        self._supervisor = supervisor
        self._allowed = allowed
        self._post_reply = reply
        self._queue = CommandQueue(supervisor)
        # The loop itself holds a task only weakly.
        self._under_way: set[asyncio.Task[None]] = set()

    def take(self, payload: bytes, why_only_stop: str | None) -> None:
        """It never waits, so nothing can stand in line before a stop."""
        request = self._supervisor.request()
        command: Json = {}
        try:
            command = _parse(payload)
            if not self._allowed:
                raise InputError("Commands are off. Set commands = true under [mqtt].")
            if why_only_stop and command["command"] != "stop":
                raise ConflictError(f"It is refused, because {why_only_stop}")
            task = self._begin(command, request)
        except PumpdaqError as error:
            self._reply(command, error)
            return
        self._under_way.add(task)
        task.add_done_callback(partial(self._reply_when_done, command))

    def _begin(self, command: Json, request: Request) -> asyncio.Task[None]:
        match command:
            case {"command": "stop"}:
                self._supervisor.begin_stop("Stopped by a command over MQTT.")
                return asyncio.create_task(self._supervisor.stopped())
            case {"command": "reset"}:
                return self._queue.reset(request)
            case {"command": "set", "output": output, "value": value}:
                name = str(output)
                settings = self._supervisor.parse_settings({name: setting_text(value)})
                return self._queue.set(request, name, settings[name])
        raise InputError('Send "stop", "reset", or "set" with "output" and "value".')

    def _reply_when_done(self, command: Json, task: asyncio.Task[None]) -> None:
        self._under_way.discard(task)
        if not task.cancelled():
            self._reply(command, task.exception())

    def _reply(self, command: Json, error: BaseException | None) -> None:
        reply = {key: command[key] for key in _ECHOED_KEYS if key in command}
        reply["ok"] = error is None
        reply["error"] = describe(error) if error else None
        self._post_reply(reply)


def _parse(payload: bytes) -> Json:
    mistake = InputError('A command is JSON of up to 4 kB, such as {"command": "stop"}.')
    if len(payload) > _LONGEST_COMMAND:
        raise mistake
    try:
        command = json.loads(payload)
        # Python reads NaN, which could not be echoed in the reply.
        json.dumps(command, allow_nan=False)
    except (ValueError, RecursionError):
        raise mistake from None
    if not (isinstance(command, dict) and isinstance(command.get("command"), str)):
        raise mistake
    return command
