"""A sequence's operator who is somewhere on the network."""

import asyncio
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from daq.errors import ConflictError, InputError
from daq.station.inputs import Inputs
from daq.supervisor.answers import Readings
from daq.supervisor.typed import parse_all_typed


@dataclass(frozen=True)
class Prompt:
    """A question, or channels to read. An answer names its `id`, so it counts only once."""

    id: int
    question: str | None
    channels: Sequence[str]

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))


class _Answer(NamedTuple):
    confirmed: bool
    readings: Readings


class RemoteOperator:
    """Shows each question as `prompt`, until a client answers it."""

    who = "the operator"

    def __init__(self, inputs: Inputs) -> None:
        self.prompt: Prompt | None = None
        self._inputs = inputs
        self._ids = itertools.count(1)
        self._answer: asyncio.Future[_Answer] | None = None

    def say(self, text: str) -> None:
        """Clients read the progress from the live state instead."""

    async def confirm(self, question: str) -> bool:
        answer = await self._ask(question, ())
        return answer.confirmed

    async def read(self, channels: Sequence[str]) -> Readings:
        answer = await self._ask(None, channels)
        return answer.readings

    async def _ask(self, question: str | None, channels: Sequence[str]) -> _Answer:
        self.prompt = Prompt(next(self._ids), question, channels)
        self._answer = asyncio.get_running_loop().create_future()
        try:
            return await self._answer
        finally:
            self.prompt = None

    def answer(self, prompt_id: int, confirmed: bool | None, texts: Mapping[str, str]) -> None:
        prompt = self.prompt
        if not (prompt and prompt.id == prompt_id and self._answer) or self._answer.done():
            raise ConflictError(f"Prompt {prompt_id} is not open. It may have been answered.")
        if prompt.question and confirmed is None:
            raise InputError('This prompt takes "confirmed": true or false.')
        readings = parse_all_typed(self._inputs.conversions, texts, prompt.channels)
        self._answer.set_result(_Answer(bool(confirmed), readings))
