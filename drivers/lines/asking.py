"""The channels of devices that must be asked, so that a dead one costs the others little."""

import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq.buses import Fault, Quality, Sample
from drivers.lines.conversation import Conversation, Question
from drivers.lines.settings import LineChannel, LineWiring, question_for
from drivers.lines.stream import BOOT_TIME
from drivers.links import LinkDownError
from drivers.replies import COST_OF_A_MISS, NoReplyError, OutOfStepError
from drivers.text.reader import Reader, words_in

_RESTS_A_TRY = 10


@dataclass
class _Asked:
    """A question, with its last samples and how it has been answered."""

    question: Question
    every: float
    samples: dict[str, Sample] = field(default_factory=dict)
    due: float = 0.0
    last_missed: float = 0.0
    # How often in a row it has gone unanswered while another was answered.
    lone_misses: int = 0


class Asking:
    """Asks each question once a poll."""

    def __init__(
        self, wiring: LineWiring, conversation: Conversation, channels: Mapping[str, LineChannel]
    ) -> None:
        self._wiring = wiring
        self._conversation = conversation
        by_question: dict[tuple[str, str], dict[str, LineChannel]] = defaultdict(dict)
        for name, channel in channels.items():
            by_question[str(channel.device), str(question_for(wiring, channel))][name] = channel
        self._all = [self._plan(device, text, own) for (device, text), own in by_question.items()]
        self._last_answer = 0.0
        # By the subject of its message.
        self._last_miss: dict[str, Fault] = {}
        self._starts_until: float | None = None
        self.starting = True

    @property
    def question_count(self) -> int:
        return len(self._all)

    def _plan(self, device: str, text: str, channels: Mapping[str, LineChannel]) -> _Asked:
        settings = self._wiring.devices[device]
        reader = Reader(channels, settings.notation, words_in(text))
        return _Asked(Question(device, text, reader), settings.every or 0.0)

    async def poll(self) -> dict[str, Sample]:
        # The first answer after a miss is thrown away, so a dead one must not always go first.
        for asked in sorted(self._all, key=lambda one: one.last_missed):
            if time.perf_counter() >= asked.due:
                await self._ask(asked)
        samples = {name: one for asked in self._all for name, one in asked.samples.items()}
        self.starting = self.starting and self._may_yet_answer(samples)
        return samples

    def _may_yet_answer(self, samples: Mapping[str, Sample]) -> bool:
        """The first question may go to a device that is still starting. That is no failure."""
        bus = self._wiring.bus
        if self._starts_until is None:
            self._starts_until = time.perf_counter() + BOOT_TIME + COST_OF_A_MISS * bus.timeout
        faults = [one for one in samples.values() if isinstance(one, Fault)]
        is_waiting = any(fault.quality is not Quality.INVALID for fault in faults)
        is_down = any(fault == self._wiring.silence(fault.message) for fault in faults)
        return is_waiting and not is_down and time.perf_counter() < self._starts_until

    async def _ask(self, asked: _Asked) -> None:
        began = time.perf_counter()
        channels = asked.question.reader.channels
        try:
            samples = await self._conversation.ask(asked.question)
        except LinkDownError as error:
            asked.samples = dict.fromkeys(channels, self._wiring.silence(str(error)))
        except NoReplyError as error:
            self._note_no_answer(asked, error)
        else:
            asked.samples = {
                name: samples[name] if name in samples else self._missing(asked, name)
                for name in channels
            }
            asked.lone_misses = 0
            asked.due = began + asked.every if samples else began
            self._last_answer = began

    def _missing(self, asked: _Asked, name: str) -> Fault:
        advice = asked.question.reader.advice(name)
        return Fault(Quality.STALE, name, f"its device's answer has no reading for it. {advice}")

    def _note_no_answer(self, asked: _Asked, error: NoReplyError) -> None:
        subject = f"{asked.question.device} ({self._wiring.bus.where})"
        fault = Fault(Quality.TIMEOUT, subject, str(error))
        if isinstance(error, OutOfStepError):
            # The missed answer that led to this is the better explanation.
            fault = self._last_miss.get(subject, fault)
        else:
            self._last_miss[subject] = fault
            self._note_miss(asked)
        asked.samples = dict.fromkeys(asked.question.reader.channels, fault)

    def _note_miss(self, asked: _Asked) -> None:
        now = time.perf_counter()
        if self._last_answer > asked.last_missed and len(self._all) > 1:
            asked.lone_misses += 1
            if asked.lone_misses > 1:
                asked.due = now + _RESTS_A_TRY * COST_OF_A_MISS * self._wiring.bus.timeout
        asked.last_missed = now
