"""From a device's lines to the samples of its channels, and advice when there are none."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping

from daq.buses import Fault, Quality, Sample
from daq.physics.units import Unit
from drivers.text.candidates import Candidate, Wanted
from drivers.text.choice import Choice
from drivers.text.items import Item, Line, Notation
from drivers.text.line_format import parse_line
from drivers.text.printed_units import contradicts
from drivers.text.settings import TextChannel

_LINES_KEPT = 8
_LINES_SHOWN = 3
_FIELDS_SHOWN = 8
_LONGEST_QUOTE = 120


def quote(text: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_QUOTE])
    return f'"{shown}…"' if text[_LONGEST_QUOTE:] else f'"{shown}"'


def words_in(command: str) -> list[str]:
    """What a device may call its answer: "FLOW?" is often answered by "FLOW 12.5"."""
    return [command.strip(" ?"), *re.findall(r"[^\W\d]{2,}", command)]


def fields_of(line: Line) -> Iterator[str]:
    """For each number of a line, the key that would read it."""
    labels = [item.label for item in line.items]
    for position, item in enumerate(line.items, 1):
        if item.is_blank or (item.is_in_prose and not re.search(r"[^\W\d]", item.label)):
            continue
        is_named = re.search(r"[^\W\d]", item.label) and labels.count(item.label) == 1
        field = quote(item.label) if is_named else position
        yield f"field = {field} reads {quote(item.text)[1:-1]}"


class Reader:
    """Reads the lines of one device. `names` are more labels that would mean its channels."""

    def __init__(
        self, channels: Mapping[str, TextChannel], notation: Notation, names: Iterable[str] = ()
    ) -> None:
        self.channels = channels
        # The item that each channel has last read.
        self.items: dict[str, Item] = {}
        self._notation = notation
        taken = [own.field for own in channels.values() if isinstance(own.field, str)]
        self._wanted = {
            name: Wanted.of(own, [name, *names], taken) for name, own in channels.items()
        }
        self._choices = {name: Choice() for name in channels}
        self._first_units: dict[str, Unit] = {}
        self._recent: deque[Line] = deque(maxlen=_LINES_KEPT)
        # A fault stays as it is while its cause lasts, so that it is told of once.
        self._faults: dict[str, tuple[str, Fault]] = {}

    def read(self, text: str, *, is_expected: bool = False) -> dict[str, Sample]:
        """The samples that a line holds. It `is_expected` if it comes where no banner would."""
        line = self._parse(text)
        self._recent.append(line)
        samples = {}
        for name, candidate in self._candidates_in(line):
            if self._choices[name].takes(candidate, is_expected):
                self.items[name] = candidate.item
                samples[name] = self._sample_of(name, candidate.item, text)
        return samples

    def note_torn(self, text: str) -> None:
        """A line whose start may be missing gives no reading, but may show the usual shape."""
        for name, candidate in self._candidates_in(self._parse(text)):
            self._choices[name].note(candidate)

    def fits(self, text: str) -> bool:
        """Whether a line may hold a reading. Nothing is learnt from it."""
        candidates = self._candidates_in(self._parse(text))
        return any(self._choices[name].would_take(candidate) for name, candidate in candidates)

    def labels_of(self, text: str) -> list[str]:
        """What a line has beside its numbers, with any prompt before it."""
        prompt = re.split(r"[\w+-]", text, maxsplit=1)[0].strip()
        return [prompt, *(item.label for item in self._parse(text).items)]

    def prepare(self, text: str) -> str:
        """A line as it is to be taken apart."""
        return text

    def _parse(self, text: str) -> Line:
        return parse_line(self.prepare(text), self._notation)

    def _candidates_in(self, line: Line) -> Iterator[tuple[str, Candidate]]:
        for name, wanted in self._wanted.items():
            if candidate := wanted.candidate_in(line, self._notation):
                yield name, candidate

    def _sample_of(self, name: str, item: Item, text: str) -> Sample:
        cause = self._why_no_number(name, item)
        if cause is None:
            self._faults.pop(name, None)
            return item.number
        if name not in self._faults or self._faults[name][0] != cause:
            fault = Fault(Quality.INVALID, name, f"the device sends {quote(text)}, but {cause}.")
            self._faults[name] = (cause, fault)
        return self._faults[name][1]

    def _why_no_number(self, name: str, item: Item) -> str | None:
        if item.doubt:
            return item.doubt
        if not math.isfinite(item.number):
            return "that has no measurement for this channel. Check the sensor and its range"
        if item.unit is None:
            return None
        channel = self.channels[name]
        if contradicts(channel, item.unit):
            counts_in = channel.scale or channel.raw_unit.symbol or "pulses"
            return (
                f"that is in {item.unit.symbol}, and the channel counts in {counts_in}. "
                "Set the device's unit, or correct the channel's unit or field"
            )
        first = self._first_units.setdefault(name, item.unit)
        if item.unit != first:
            return f"its unit was {first.symbol} before. Set the device's unit back"
        return None

    def advice(self, name: str) -> str | None:
        """What has come in place of a channel's readings. None if no line has."""
        by_shape = {re.sub(r"[-+ ]*[0-9.]+", "0", line.text): line for line in self._recent}
        lines = list(by_shape.values())[-_LINES_SHOWN:]
        if not lines:
            return None
        came = " and ".join(quote(line.text) for line in lines)
        channel = self.channels[name]
        if name in self.items:
            return f"It sends {came}, which is not like its earlier readings. Check the device."
        fields = [field for line in lines for field in fields_of(line)][:_FIELDS_SHOWN]
        key = "pattern" if channel.pattern else "field"
        if not fields:
            return f"It sends {came}. Name a number in that with a pattern on {name}."
        return f"It sends {came}. Check {key} on {name}: {'; '.join(fields)}."
