"""The newest sample of each channel of a device that sends unasked. Handed the time."""

from collections.abc import Mapping
from typing import NamedTuple

from daq.buses import Fault, Quality, Sample


class Heard(NamedTuple):
    """A sample, and when it came."""

    sample: Sample
    time: float


class Latest:
    """A sample counts for `stale_after` seconds."""

    def __init__(self, subject: str, stale_after: float) -> None:
        self.stale_after = stale_after
        self.heard: dict[str, Heard] = {}
        self._subject = subject

    def update(self, samples: Mapping[str, Sample], now: float) -> None:
        for name, sample in samples.items():
            self.heard[name] = Heard(sample, now)

    def fresh(self, name: str, now: float) -> Sample | None:
        heard = self.heard.get(name)
        return heard.sample if heard and now - heard.time <= self.stale_after else None

    def stale(self, advice: str, subject: str | None = None) -> Fault:
        message = f"no reading for {self.stale_after:g} s. {advice}"
        return Fault(Quality.STALE, subject or self._subject, message)
