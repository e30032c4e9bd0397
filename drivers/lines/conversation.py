"""Questions and commands on one port, so that no line is taken for the answer to another.

An answer does not say what it answers, so all have one topic in the sense of `drivers.replies`.
Some devices answer in several lines. The first time shows whether they do, and from then on those
lines are waited out.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from daq.buses import Sample
from daq.safety.output_driver import CheckWanted
from drivers.lines.acknowledgements import Acknowledgements
from drivers.lines.port import LinePort
from drivers.links import LinkDownError
from drivers.replies import NoReplyError, OutOfStepError, OwedReplies, SilenceError, patiently
from drivers.text.reader import Reader, quote

_ANY_ANSWER = "answer"
_MOST_UNANSWERED = 9
# A stop waits this long for the question under way, and then interrupts it.
_PATIENCE_OF_A_COMMAND = 0.3
# The silence that shows that a device has no more lines to add.
_QUIET_AFTER_AN_ANSWER = 0.15
_SILENCE_ADVICE = (
    "Check power, the cable, baud rate and line_end, and the command in its manual. "
    "A slow device needs a longer timeout."
)


class UnfitAnswerError(NoReplyError):
    """Lines came back, but none with a reading."""


@dataclass
class Question:
    """A line that asks a device for some numbers."""

    device: str
    text: str
    reader: Reader
    # Whether more lines follow the one with the numbers. None until that has been seen.
    has_more_lines: bool | None = None


class Conversation:
    """Asks one question at a time. With `has_stream`, lines that nobody asked for are usual."""

    def __init__(self, port: LinePort, timeout: float, *, has_stream: bool) -> None:
        self._port = port
        self._link = port.link
        self._timeout = timeout
        self._has_stream = has_stream
        self._turn = asyncio.Lock()
        self._owed: OwedReplies[str] = OwedReplies()
        self._unanswered: deque[Question] = deque(maxlen=_MOST_UNANSWERED)
        self._readers: set[Reader] = set()
        self._lines: list[str] = []
        self._is_collecting = False
        self._is_interrupted = False
        self._acknowledgements = Acknowledgements(timeout)
        self._unasked: tuple[str, float] = ("", -timeout)
        self._asked_in_opening = 0
        self._answered_in_opening = 0
        port.listeners.append(self._hear)

    async def tell(self, device: str, output: str, line: str, check_wanted: CheckWanted) -> None:
        """Send a command. Whoever asks next waits for what the device may say to it."""
        has_turn = False
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_OF_A_COMMAND):
                has_turn = await self._turn.acquire()
        try:
            await self._port.open()
            await self._port.keep_pause(device)
            check_wanted()
            self._port.send(device, line)
            self._is_interrupted = not has_turn
            self._expect_acknowledgement(output)
        finally:
            if has_turn:
                self._turn.release()

    def _expect_acknowledgement(self, output: str | None) -> None:
        # Among unasked lines there is no telling, but there every answer has a label.
        if not self._has_stream:
            is_awake = self._answered_in_opening == self._link.openings
            self._acknowledgements.expect(output, time.perf_counter(), is_awake=is_awake)

    async def ask(self, question: Question) -> Mapping[str, Sample]:
        """The samples in the answer. A channel that is not in it has no entry."""
        self._readers.add(question.reader)
        async with self._turn:
            await self._port.open()
            if self._asked_in_opening != self._link.openings:
                self._asked_in_opening = self._link.openings
                if self._port.has_setup:
                    self._expect_acknowledgement(None)
            await self._port.keep_pause(question.device)
            await self._outwait_acknowledgements()
            self._check_nothing_comes_unasked()
            may_be_late_answer = self._owed.check_before_asking(_ANY_ANSWER)
            try:
                samples = await self._exchange(question, may_be_late_answer)
            except BaseException as error:
                self._note_unanswered(question, error)
                raise
            finally:
                self._is_collecting = False
            if may_be_late_answer:
                self._unanswered.clear()
                self._owed.write_off(_ANY_ANSWER, self._timeout)
                raise OutOfStepError
            self._answered_in_opening = self._link.openings
            return samples

    async def ask_patiently(self, question: Question) -> Mapping[str, Sample]:
        """As `ask`, but getting back in step is waited for."""
        return await patiently(lambda: self.ask(question), self._timeout)

    def _note_unanswered(self, question: Question, error: BaseException) -> None:
        self._unanswered.append(question)
        self._owed.add(_ANY_ANSWER, self._timeout, error)
        if isinstance(error, SilenceError) and self._link.seems_dead:
            self._link.close(self._link.problem)

    async def _outwait_acknowledgements(self) -> None:
        while deadline := self._acknowledgements.awaited_until(time.perf_counter()):
            await self._link.wait(deadline)
        if self._acknowledgements.take_miss():
            self._owed.add(_ANY_ANSWER, self._timeout)

    def _check_nothing_comes_unasked(self) -> None:
        line, came = self._unasked
        if time.perf_counter() - came < self._timeout:
            raise NoReplyError(
                f"it has sent {quote(line)} unasked, or very late. Raise the bus's timeout. "
                "If it prints all the time, leave out ask."
            )

    async def _exchange(self, question: Question, may_be_late: bool) -> dict[str, Sample]:
        if not self._has_stream:
            self._port.expect_a_new_line()
        self._lines = []
        self._is_collecting = True
        self._is_interrupted = False
        self._port.send(question.device, question.text)
        if may_be_late:
            await self._collect(question, question.reader.fits)
            return {}

        samples: dict[str, Sample] = {}

        def take(line: str) -> bool:
            for name, sample in question.reader.read(line, is_expected=True).items():
                samples.setdefault(name, sample)
            return len(samples) == len(question.reader.channels)

        try:
            await self._collect(question, take)
        except UnfitAnswerError:
            # A kind of line that is new may be believed the next time.
            if not any(map(question.reader.fits, self._lines)):
                raise
        else:
            await self._outwait_more_lines(question)
        if self._is_interrupted:
            raise OutOfStepError
        return samples

    async def _collect(self, question: Question, is_complete: Callable[[str], bool]) -> None:
        deadline = time.perf_counter() + self._timeout
        began = self._link.last_received
        seen = 0
        while await self._port.wait_for_lines(deadline) and not self._is_interrupted:
            for line in self._lines[seen:]:
                seen += 1
                if not _is_echo(line, question) and is_complete(line):
                    self._lines = self._lines[seen:]
                    return
            if time.perf_counter() > deadline:
                break
        if self._is_interrupted:
            raise OutOfStepError
        raise self._explain_no_answer(question, self._link.last_received > began)

    def _explain_no_answer(self, question: Question, has_bytes: bool) -> NoReplyError:
        asked = f"asked {quote(question.text)}, it"
        if any(not _is_echo(line, question) for line in self._lines):
            advice = question.reader.advice(next(iter(question.reader.channels)))
            advice = advice or f"It sends {quote(self._lines[-1])}."
            return UnfitAnswerError(f"{asked} gives no reading. {advice}")
        if unfinished := self._port.framer.unfinished:
            return NoReplyError(f"{asked} sends {quote(unfinished)} with no end. Check line_end.")
        if has_bytes and not self._lines:
            return NoReplyError(f"{asked} sends bytes that are no text. Check baud and parity.")
        return SilenceError(
            self._timeout, f"It was asked {quote(question.text)}. {_SILENCE_ADVICE}"
        )

    async def _outwait_more_lines(self, question: Question) -> None:
        if self._has_stream:
            return
        # A device may close its connection once it has answered.
        with suppress(LinkDownError):
            if question.has_more_lines is False and not self._port.framer.mid_line:
                return
            await self._wait_for_quiet(min(_QUIET_AFTER_AN_ANSWER, self._timeout))
        if question.has_more_lines is None:
            question.has_more_lines = bool(self._lines)

    async def _wait_for_quiet(self, seconds: float) -> None:
        give_up = time.perf_counter() + self._timeout
        while await self._link.wait(min(self._link.last_received + seconds, give_up)):
            pass

    def _hear(self, line: str, may_be_torn: bool) -> None:
        if self._is_collecting:
            if not may_be_torn:
                self._lines.append(line)
        elif self._acknowledgements.takes_line(time.perf_counter()):
            return
        elif late := [one for one in self._unanswered if _may_answer(line, one)]:
            self._unanswered.remove(late[0])
            self._owed.note_late_reply(_ANY_ANSWER)
        elif not self._has_stream and any(one.fits(line) for one in self._readers):
            self._unasked = (line, time.perf_counter())
            self._acknowledgements.forget()


def _may_answer(line: str, question: Question) -> bool:
    return not _is_echo(line, question) and question.reader.fits(line)


def _is_echo(line: str, question: Question) -> bool:
    """It may stand after a prompt."""
    prompt = line.removesuffix(question.text)
    return prompt != line and not any(map(str.isdigit, prompt))
