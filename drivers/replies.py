"""Replies that do not say which request they answer, so that a late one would pass for the next.

A topic is all that a reply does say. After a request goes unanswered, nothing of its topic is
asked until the late reply has been seen. If none comes within `LATEST_REPLY` timeouts, the next
answer is thrown away as well, and one more timeout of silence is kept. Other topics go on.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Hashable
from typing import Generic, TypeVar

from daq.errors import DriverError

T = TypeVar("T")
TopicT = TypeVar("TopicT", bound=Hashable)

# A reply may still come this many timeouts after its request.
LATEST_REPLY = 4
# Getting back in step after one missed reply takes this many timeouts.
COST_OF_A_MISS = LATEST_REPLY + 2


class NoReplyError(DriverError):
    """Nothing that can be trusted came back."""


class SilenceError(NoReplyError):
    """Nothing at all came back."""

    def __init__(self, timeout: float, advice: str) -> None:
        super().__init__(f"no reply in {timeout * 1000:g} ms. {advice}")


class OutOfStepError(NoReplyError):
    """The device is left alone for a moment, because an earlier reply may still be on its way."""

    def __init__(self) -> None:
        super().__init__("getting back in step after a missed reply.")


async def patiently(ask: Callable[[], Awaitable[T]], timeout: float) -> T:
    """Ask until the device is back in step."""
    while True:
        try:
            return await ask()
        except OutOfStepError:
            await asyncio.sleep(timeout / 10)


class OwedReplies(Generic[TopicT]):
    """How many replies of each topic are still missing, and until when it is not asked about."""

    def __init__(self) -> None:
        self._missing: Counter[TopicT] = Counter()
        self._held_until: dict[TopicT, float] = {}

    @property
    def topics(self) -> list[TopicT]:
        return list(self._missing)

    def is_held(self, topic: TopicT) -> bool:
        return time.perf_counter() < self._held_until.get(topic, 0)

    def check_before_asking(self, topic: TopicT) -> bool:
        """Raise while a topic is held. Returns whether its next answer may be a late one."""
        if not self._held_until:
            return False
        if self.is_held(topic):
            raise OutOfStepError
        return topic in self._missing

    def add(self, topic: TopicT, timeout: float, error: BaseException | None = None) -> None:
        """A request has ended with `error`, and its reply has not come."""
        self._missing[topic] += 1
        timeouts_waited = 1 if isinstance(error, NoReplyError) else 0
        self._held_until[topic] = time.perf_counter() + (LATEST_REPLY - timeouts_waited) * timeout

    def note_late_reply(self, topic: TopicT) -> None:
        if topic not in self._missing:
            return
        self._missing[topic] -= 1
        if not self._missing[topic]:
            del self._missing[topic]
            del self._held_until[topic]

    def write_off(self, topic: TopicT, silence: float) -> None:
        """An answer is thrown away. If it was a late one, the true one comes within `silence`."""
        self._missing.pop(topic, None)
        self._held_until[topic] = time.perf_counter() + silence
