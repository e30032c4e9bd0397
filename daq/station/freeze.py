"""Inputs that keep one count while the duty moves, as seen live. Handed the time; no I/O."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from daq.evaluation.frozen import Duty, should_have_moved, watched_channels
from daq.evaluation.readings import Reading
from daq.rig.model import Rig

# A slow transmitter must have had its time to follow.
_LEAST_BETWEEN_DUTIES = 2.0
_MOST_DUTIES = 50


@dataclass
class _Stillness:
    """One count of a channel, and the duties that it was seen at."""

    raw: float | None
    duties: list[Duty] = field(default_factory=list)
    is_frozen: bool = False


class FreezeWatch:
    """A channel stays frozen until its count changes."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._channels = {name: _Stillness(None) for name in watched_channels(rig)}
        self._interval = max(rig.window, _LEAST_BETWEEN_DUTIES)
        self._next_duty = -math.inf
        # With no range and no whole curve, nothing says what a large step in flow is.
        has_range = rig.flow and rig.channels[rig.flow.channel].range and not rig.total
        self._largest_flow = 1.0 if has_range else math.inf

    def frozen(self, readings: Mapping[str, Reading]) -> list[str]:
        return [
            name
            for name, still in self._channels.items()
            if still.is_frozen and still.raw == readings[name].raw
        ]

    def note_frozen(self, name: str, raw: float | None) -> None:
        """The points of a run have shown it."""
        self._channels[name] = _Stillness(raw, is_frozen=True)

    def update(self, now: float, readings: Mapping[str, Reading], duty: Duty) -> None:
        for name, still in self._channels.items():
            raw = readings[name].raw
            if raw is not None and raw != still.raw:
                self._channels[name] = _Stillness(raw)
        if now < self._next_duty:
            return
        self._next_duty = now + self._interval
        for name, still in self._channels.items():
            if readings[name].value is not None and not still.is_frozen:
                # The newest duty is judged only next time, when the channel has had time to follow.
                still.is_frozen = self._should_have_moved(name, readings[name], still)
                still.duties.append(duty)
                # The first one stays, so that a slow change adds up too.
                del still.duties[1:-_MOST_DUTIES]

    def _should_have_moved(self, name: str, reading: Reading, still: _Stillness) -> bool:
        count = len(still.duties)
        return should_have_moved(
            self._rig,
            name,
            reading,
            still.duties,
            largest_flow=self._largest_flow,
            all_are_still=all(len(other.duties) >= count for other in self._channels.values()),
        )
