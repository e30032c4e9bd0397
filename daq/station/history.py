"""The most recent scans, kept to average over."""

from collections import deque

from daq.buses.samples import Fault
from daq.evaluation.window import Window, summarise
from daq.rig.model import Rig
from daq.signals.conversion import Conversions
from daq.signals.quality import Quality
from daq.station.scanner import Scan

_MOST_SCANS = 1000
_FEWEST_SCANS = 3


class History:
    """Holds `span` seconds. At high rates it thins the scans evenly, so its cost is bounded."""

    def __init__(self, span: float) -> None:
        # Whether the scans have covered the whole span since it was last cleared.
        self.full = False
        self._span = span
        self._scans: deque[Scan] = deque()

    def __len__(self) -> int:
        return len(self._scans)

    def copy(self) -> "History":
        twin = History(self._span)
        twin.full = self.full
        twin._scans = self._scans.copy()
        return twin

    def clear(self) -> None:
        self._scans.clear()
        self.full = False

    def add(self, scan: Scan) -> None:
        scans = self._scans
        if scans and scan.time - scans[-1].time < self._span / _MOST_SCANS:
            return
        scans.append(scan)
        if len(scans) >= _FEWEST_SCANS and scan.time - scans[0].time >= self._span:
            self.full = True
        while len(scans) > _FEWEST_SCANS and scan.time - scans[0].time > self._span:
            scans.popleft()

    def window(self, rig: Rig, conversions: Conversions) -> Window:
        channels = {
            name: summarise(
                name,
                conversions[name],
                self._counts_of(name),
                rig.steady,
                is_total=name == rig.total,
            )
            for name in rig.scanned
        }
        times = (self._scans[0].time, self._scans[-1].time) if self._scans else None
        # A rig with no device has nothing to wait for.
        return Window(channels, self.full or not channels, rig.roles, times)

    def _counts_of(self, name: str) -> list[tuple[float, float | Quality]]:
        counts: list[tuple[float, float | Quality]] = []
        for scan in self._scans:
            sample = scan.samples.get(name)
            if isinstance(sample, Fault):
                counts.append((scan.time, sample.quality))
            elif sample is not None:
                counts.append((scan.time, sample))
        return counts
