"""Outputs that are set by a line, and read back from an answer or from a device's own lines."""

import math
import re
import time
from collections import deque
from collections.abc import Mapping

from daq.buses import DriverError, Fault, Sample
from daq.safety.output_driver import CheckWanted
from drivers.lines.conversation import Conversation, Question
from drivers.lines.port import LinePort
from drivers.lines.settings import LineOutput, LineWiring, question_for
from drivers.text.items import Notation
from drivers.text.latest import Heard
from drivers.text.numbers import last_digit
from drivers.text.reader import Reader, quote, words_in

_USUAL_WORDS = {"off": 0, "false": 0, "on": 1, "true": 1}
# A reading may be cut off after its last digit, if that is at most this share of the range.
_COARSEST_DIGIT = 0.01
_LONGEST_WAIT_FOR_A_LINE = 2.0
_KINDS_OF_LINE_KEPT = 16


class _SwitchReader(Reader):
    """Reads a switch's words as numbers."""

    def __init__(self, name: str, output: LineOutput, notation: Notation, names: list[str]) -> None:
        super().__init__({name: output}, notation, names)
        self._numbers = output.shown_numbers
        own = {word.lower(): state for state, word in enumerate(output.words)}
        # A relay that is on at "OFF" is read as its rig file says.
        self._states = _USUAL_WORDS | {word: own[word] for word in own if not word.isdigit()}
        words = "|".join(map(re.escape, sorted(self._states, key=len, reverse=True)))
        self._words = re.compile(rf"(?<!\w)(?:{words})(?!\w|\"?\s*[:=])", re.IGNORECASE)

    def prepare(self, text: str) -> str:
        return self._words.sub(self._as_number, text)

    def _as_number(self, word: re.Match[str]) -> str:
        state = self._states[word[0].lower()]
        return f"{self._numbers[state]:g}"


class LineOutputLink:
    """One output on a port."""

    def __init__(
        self, name: str, wiring: LineWiring, port: LinePort, conversation: Conversation
    ) -> None:
        self._name = name
        self._output = wiring.outputs[name]
        self._device = wiring.devices[str(self._output.device)]
        self._port = port
        self._conversation = conversation
        asks = question_for(wiring, self._output)
        names = words_in(self._output.ask) if self._output.ask else []
        self._reader: Reader
        if self._output.is_switch:
            self._reader = _SwitchReader(name, self._output, self._device.notation, names)
        else:
            self._reader = Reader({name: self._output}, self._device.notation, names)
        self._question = Question(str(self._output.device), asks, self._reader) if asks else None
        self._heard: Heard | None = None
        self._written: float | None = None
        self._last_line = ""
        self._sent = -math.inf
        self._timeout = wiring.bus.timeout
        self._usual_labels: deque[list[str]] = deque(maxlen=_KINDS_OF_LINE_KEPT)
        if self._question is None:
            port.listeners.append(self._take_line)

    async def write(self, count: float, check_wanted: CheckWanted) -> None:
        line = self._output.line_for(count, self._device.decimal)
        await self._conversation.tell(str(self._output.device), self._name, line, check_wanted)
        self._written = count
        self._last_line = line
        self._sent = time.perf_counter()
        self._heard = None

    async def read_back(self) -> float:
        sample = await (self._ask(self._question) if self._question else self._next_sample())
        if isinstance(sample, Fault):
            raise DriverError(sample.message)
        if not self._output.is_switch:
            return self._as_written(sample)
        if sample not in self._output.shown_numbers:
            raise DriverError(f"it answers {sample:g}, which is neither on nor off. Check field.")
        return float(self._output.shown_numbers.index(sample))

    async def _ask(self, question: Question) -> Sample:
        # The second time, a kind of line that is new has come again.
        samples: Mapping[str, Sample] = await self._conversation.ask_patiently(question)
        samples = samples or await self._conversation.ask_patiently(question)
        if not samples:
            advice = self._reader.advice(self._name)
            raise DriverError(f"its answer to {quote(question.text)} has no reading. {advice}")
        return samples[self._name]

    async def _next_sample(self) -> Sample:
        """The newest that has come since the last write, on a port that is still open."""
        await self._port.open()
        link = self._port.link
        stale_after = self._device.stale_after
        deadline = time.perf_counter() + self._timeout + min(stale_after, _LONGEST_WAIT_FOR_A_LINE)
        while time.perf_counter() < deadline:
            if self._heard and self._heard.time > max(
                time.perf_counter() - stale_after, link.ready_at
            ):
                return self._heard.sample
            await link.wait(deadline)
        advice = self._reader.advice(self._name) if link.has_received else None
        if link.seems_dead and time.perf_counter() - link.last_received > stale_after:
            link.close("has fallen silent.")
        raise DriverError(f"no line shows its setting. {advice or 'Check power and the cable.'}")

    def _take_line(self, line: str, may_be_torn: bool) -> None:
        if may_be_torn:
            self._reader.note_torn(line)
        elif line == self._last_line:
            # The echo of a command proves nothing. The same line again is the device's own.
            self._last_line = ""
        elif self._is_devices_own(line) and (samples := self._reader.read(line)):
            self._heard = Heard(samples[self._name], time.perf_counter())

    def _is_devices_own(self, line: str) -> bool:
        """Soon after a command, a new kind of line may be its echo or its refusal."""
        labels = self._reader.labels_of(line)
        if time.perf_counter() - self._sent > self._timeout and labels not in self._usual_labels:
            self._usual_labels.append(labels)
        return labels in self._usual_labels

    def _as_written(self, count: float) -> float:
        """A device that was sent 1234.56 may show 1234."""
        if self._written is None:
            return count
        step = last_digit(self._reader.items[self._name].text)
        size = abs(self._written)
        if span := self._output.range:
            size = abs(self._output.count_for(span.high) - self._output.count_for(span.low))
        is_same = abs(count - self._written) < step * (1 - 1e-6) and step <= _COARSEST_DIGIT * size
        return self._written if is_same else count
