"""The newest sample of each channel, and what it means under the zeros that are in force."""

import time
from collections.abc import Iterable, Mapping

from daq.buses.samples import Fault, Sample
from daq.evaluation.readings import RawReading, Reading, read_channels
from daq.evaluation.totals import MOVES_TOO_SELDOM
from daq.rig.model import Rig
from daq.signals.adjustments import Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.quality import Quality
from daq.station.live_total import LiveTotal

_NO_ANSWER = (Quality.TIMEOUT, Quality.STALE)


class Inputs:
    """The rig's scanned channels as they are now."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.adopt({})
        # Whether any device has ever answered, even if only with an error.
        self.heard_a_device = not rig.scanned
        self._latest: dict[str, Sample] = {}
        self._total = LiveTotal(rig, rig.total) if rig.total else None

    def adopt(self, adjustments: Adjustments) -> None:
        """From now on, these zeros and calibrations hold."""
        self.adjustments = adjustments
        self.conversions = conversions_for(self.rig, adjustments)

    def update(self, samples: Mapping[str, Sample]) -> None:
        self._latest.update(samples)
        if self._total and self._total.name in samples:
            self._total.update(time.perf_counter(), samples[self._total.name])
        if not self.heard_a_device:
            self.heard_a_device = any(map(_is_an_answer, samples.values()))

    def withdraw(self, channels: Iterable[str], fault: Fault) -> None:
        """The last counts of these channels are out of date. A fault that they have stays."""
        for name in channels:
            if isinstance(self._latest.get(name), float):
                self._latest[name] = fault

    @property
    def complete(self) -> bool:
        """Whether every device has answered, or has had its time to."""
        has_flow = self._total is None or self._total.has_started
        return has_flow and len(self._latest) == len(self.rig.scanned)

    @property
    def total_moves_too_seldom(self) -> bool:
        return self._total is not None and self._total.moves_too_seldom

    def readings(self) -> dict[str, Reading]:
        raw = {name: self._raw_reading(name) for name in self.rig.scanned}
        return read_channels(self.rig, self.conversions, raw)

    def _raw_reading(self, name: str) -> RawReading:
        channel = self.rig.channels[name]
        unit = channel.raw_unit.symbol
        sample = self._latest.get(name)
        if sample is None:
            return RawReading(None, unit, Quality.STALE)
        if isinstance(sample, Fault):
            return RawReading(None, unit, sample.quality)
        rise = self._total.rise if self._total and name == self._total.name else None
        return RawReading(channel.raw_of(sample), unit, rise=rise)

    def problems(self) -> dict[str, str]:
        """What is wrong with the samples, by its subject."""
        problems = {}
        if self.total_moves_too_seldom and self.rig.total:
            problems[self.rig.total] = f"{MOVES_TOO_SELDOM}, so there is no flow. Make that longer."
        for name, sample in self._latest.items():
            if isinstance(sample, Fault):
                problems[sample.subject] = sample.message
                continue
            conversion = self.conversions[name]
            raw = conversion.channel.raw_of(sample)
            if conversion.quality(raw) is Quality.LOOP_FAULT:
                problems[name] = conversion.explain_loop_fault(raw)
        return problems


def _is_an_answer(sample: Sample) -> bool:
    return not (isinstance(sample, Fault) and sample.quality in _NO_ANSWER)
