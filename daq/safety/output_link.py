"""One output behind its driver: writing to it, and judging what it reads back."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

from daq.errors import ConflictError, DriverError
from daq.safety.output_driver import CheckWanted, OutputDriver, Status

T = TypeVar("T")

# Between two looks at an output that has yet to follow a write.
LOOK_AGAIN_AFTER = 0.2
# However slow the bus is, an output is not given up on with fewer.
FEWEST_TRIES = 3
# A link that is lost is tried again only after half a second.
_PATIENCE_FOR_SILENCE = 1.0


def now() -> float:
    """The event loop's monotonic clock, which a test can run faster."""
    return asyncio.get_running_loop().time()


@dataclass(frozen=True)
class Goal:
    """What an output should be."""

    count: float
    text: str
    # For a switch that is confirmed by its status.
    is_on: bool


class Sighting(NamedTuple):
    """An output as it was read back once."""

    # None if it cannot be read.
    found: float | Status | None
    # How it differs from its goal.
    problem: str | None = None
    # Whether waiting for it to follow is of no use.
    is_final: bool = False


class OutputFacts(NamedTuple):
    """What must be known of an output, apart from its driver."""

    name: str
    # Its name with its device's place, for a message.
    subject: str
    confirm_within: float
    # A count that reads back this near to the one last written, or to the safe one, is that count.
    tolerance: float = 0.0
    safe_count: float | None = None


class Patience:
    """How long one output is waited for, from the moment that this is made."""

    def __init__(self, facts: OutputFacts) -> None:
        self._confirm_within = facts.confirm_within
        self._began = now()
        self._tries = 0

    def is_spent_by(self, sighting: Sighting) -> bool:
        """Count one more look that did not confirm it."""
        self._tries += 1
        # The time to follow is for a drive that slows down, and not for one that is silent.
        allowed = _PATIENCE_FOR_SILENCE if sighting.found is None else self._confirm_within
        has_had_time = now() - self._began >= allowed and self._tries >= FEWEST_TRIES
        return sighting.is_final or has_had_time


def with_advice(sighting: Sighting) -> str:
    """The problem of an output that has had its time."""
    if isinstance(sighting.found, Status) and sighting.found.runs and not sighting.is_final:
        return f"{sighting.problem} If it is only slow to ramp down, raise its confirm_within."
    return str(sighting.problem)


def _plain_count(count: float) -> str:
    return f"{count:g}"


class OutputLink:
    """A driver that hangs or has a bug gives only a message here, so it holds up no other."""

    def __init__(
        self,
        driver: OutputDriver,
        facts: OutputFacts,
        text_of_count: Callable[[float], str] = _plain_count,
    ) -> None:
        self.facts = facts
        # The newest read-back that has worked.
        self.found: float | Status | None = None
        # When the last write that the device has acknowledged went out.
        self.last_taken = -math.inf
        self.first_tried = math.inf
        self._last_written: float | None = None
        self._driver = driver
        self._text_of_count = text_of_count
        # Whatever the driver does, a safe value must not be overtaken by the write before it.
        self._writing = asyncio.Lock()

    async def write(self, count: float, check_wanted: CheckWanted) -> str | None:
        """Returns what went wrong. Even with None, only reading back shows that it took."""
        self._last_written = count
        return await self._send(partial(self._driver.write, self.facts.name, count), check_wanted)

    async def keep_alive(self, count: float, check_wanted: CheckWanted) -> str | None:
        keep_alive = partial(self._driver.keep_alive, self.facts.name, count)
        return await self._send(keep_alive, check_wanted)

    async def clear_fault(self, check_wanted: CheckWanted) -> str | None:
        return await self._send(partial(self._driver.clear_fault, self.facts.name), check_wanted)

    async def _send(
        self, send: Callable[[CheckWanted], Awaitable[None]], check_wanted: CheckWanted
    ) -> str | None:
        sent = now()
        self.first_tried = min(self.first_tried, sent)

        def check_and_note_time() -> None:
            nonlocal sent
            check_wanted()
            sent = now()

        async with self._writing:
            check_and_note_time()
            try:
                await self._call(lambda: send(check_and_note_time))
            except DriverError as error:
                return str(error).rstrip(".")
        self.last_taken = sent
        return None

    async def read(self) -> float | Status:
        """It raises nothing but a `DriverError`."""

        async def read_back() -> float | Status:
            found = await self._driver.read_back(self.facts.name)
            return found if isinstance(found, Status) else self._as_meant(float(found))

        self.found = await self._call(read_back)
        return self.found

    def _as_meant(self, found: float) -> float:
        for meant in (self._last_written, self.facts.safe_count):
            if meant is not None and abs(found - meant) <= self.facts.tolerance:
                return meant
        return found

    async def _call(self, call: Callable[[], Awaitable[T]]) -> T:
        try:
            async with asyncio.timeout(self._driver.output_timeout):
                return await call()
        except (DriverError, ConflictError):
            raise
        except TimeoutError:
            raise DriverError("no answer in time.") from None
        except Exception as error:
            raise DriverError(f"its driver has failed: {error!r}.") from None

    async def look(self, goal: Goal, write_failure: str | None = None) -> Sighting:
        """Read it back. `write_failure` is what went wrong when `goal` was last written."""
        should = f"{self.facts.subject} should be {goal.text}"
        try:
            found = await self.read()
        except DriverError as error:
            cause = str(error).rstrip(".")
            return Sighting(None, f"{should}, and cannot be read back: {cause}.")
        if isinstance(found, Status):
            return _judge_status(found, goal, should, write_failure)
        if found == goal.count:
            return Sighting(found)
        problem = f"{should}, but reads back as {self._text_of_count(found)}."
        if write_failure:
            return Sighting(found, f"{problem} Its answer to the write: {write_failure}.")
        return Sighting(found, f"{problem} Is the device under local control?")


def why_it_cannot_start(status: Status) -> str | None:
    if status.has_fault:
        return "its drive reports a fault. Remove the cause that its display shows, then reset"
    if not status.is_remote:
        return "its drive is in local control. Switch it to remote"
    return None


def _judge_status(status: Status, goal: Goal, should: str, write_failure: str | None) -> Sighting:
    if goal.is_on and (hindrance := why_it_cannot_start(status)):
        return Sighting(status, f"{should}, but {hindrance}.", is_final=True)
    if status.runs and not status.is_remote:
        problem = f"{should}, but its drive runs in local control. Stop it at its keypad."
        return Sighting(status, problem, is_final=True)
    # A drive that stands still may yet hold its start word, and run again by itself.
    if write_failure and not (goal.is_on and status.runs):
        return Sighting(status, f"{should}, but its drive did not take that: {write_failure}.")
    if status.runs == goal.is_on:
        return Sighting(status)
    if status.runs:
        return Sighting(status, f"{should}, but its status says that it runs.")
    return Sighting(status, f"{should}, but its status says that it stands still.")
