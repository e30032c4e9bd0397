"""What only a person can tell: confirmations, and readings that are taken by eye."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from daq.errors import ConflictError
from daq.evaluation.readings import RawReading

Readings = Mapping[str, RawReading]


class NotConfirmedError(ConflictError):
    """A question was answered with no. The way in adds how to answer yes."""


@dataclass(frozen=True)
class Answers:
    """Where one command gets its answers from."""

    confirm: Callable[[str], Awaitable[bool]]
    # Given the channels that are needed. It is never called with none.
    read: Callable[[Sequence[str]], Awaitable[Readings]]

    async def readings_of(self, channels: Sequence[str]) -> Readings:
        return await self.read(channels) if channels else {}


def given(readings: Readings, *, confirmed: bool = False) -> Answers:
    """The answers that came with a command."""

    async def confirm(question: str) -> bool:
        return confirmed

    async def read(channels: Sequence[str]) -> Readings:
        return readings

    return Answers(confirm, read)


class Operator(Protocol):
    """Whoever attends a sequence: at a terminal, on a web page, or as a program."""

    # Who a confirmation is recorded as coming from.
    who: str

    def say(self, text: str) -> None: ...

    async def confirm(self, question: str) -> bool: ...

    async def read(self, channels: Sequence[str]) -> Readings: ...
