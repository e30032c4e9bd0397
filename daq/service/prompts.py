"""A sequence's operator who is somewhere on the network."""

import asyncio
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.errors import ConflictError, InputError
from daq.evaluation.readings import RawReading
from daq.station.station import Station
from daq.station.typed import parse_all_typed


@dataclass(frozen=True)
class Prompt:
    """An answer names the prompt's `id`, so that a second tap cannot answer the next one."""

    id: int
    question: str | None
    channels: Sequence[str]

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))


class RemoteOperator:
    who = "the operator"

    def __init__(self, station: Station) -> None:
        self.prompt: Prompt | None = None
        self._station, self._ids = station, itertools.count(1)
        self._answer: asyncio.Future[tuple[bool, Mapping[str, RawReading]]] | None = None

    def say(self, text: str) -> None:
        """Progress is read off the runner."""

    async def confirm(self, question: str) -> bool:
        return (await self._ask(question, ()))[0]

    async def read(self, names: Sequence[str]) -> Mapping[str, RawReading]:
        return (await self._ask(None, names))[1]

    async def _ask(
        self, question: str | None, channels: Sequence[str]
    ) -> tuple[bool, Mapping[str, RawReading]]:
        self.prompt = Prompt(next(self._ids), question, channels)
        self._answer = asyncio.get_running_loop().create_future()
        try:
            return await self._answer
        finally:
            self.prompt = None

    def answer(self, prompt_id: int, confirmed: bool | None, readings: Mapping[str, str]) -> None:
        prompt, station = self.prompt, self._station
        if not (prompt and prompt.id == prompt_id and self._answer) or self._answer.done():
            raise ConflictError(f"Prompt {prompt_id} is not open. It may have been answered.")
        if prompt.question and confirmed is None:
            raise InputError('This prompt takes "confirmed": true or false.')
        typed = parse_all_typed(station.rig, station.conversions, readings, prompt.channels)
        self._answer.set_result((bool(confirmed), typed))
