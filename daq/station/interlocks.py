"""Judging the interlocks' rules. Handed the time; no I/O."""

from collections.abc import Callable
from enum import Enum

from daq.evaluation.observed import observe
from daq.physics.quantities import Quantity
from daq.rig.interlocks import Rule
from daq.rig.model import Rig
from daq.signals.quality import Quality
from daq.station.live import Live

# Many transmitters stop at 20.5 mA, which is 3 % of span over the top and still a measurement.
_SATURATED = 0.025


class _Side(Enum):
    """The side on which a limit is passed. The value is its sign."""

    ABOVE = 1
    BELOW = -1


class Interlocks:
    """The rules of a rig, with the time since which each has been broken."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._channels_behind = {
            name: sorted(rig.observables.channels_behind(name)) for name in rig.interlocks
        }
        # Every channel that some rule depends on.
        self.guarded = sorted(set().union(*self._channels_behind.values()))
        self._broken_since: dict[tuple[str, int], float] = {}

    def disarm(self) -> None:
        self._broken_since.clear()

    def judge(self, now: float, live: Live, is_on: Callable[[str], bool]) -> dict[str, str]:
        """What has been past its limit, or without a value, for its rule's time."""
        due = {}
        for name, rules in self._rig.interlocks.items():
            for position, rule in enumerate(rules):
                applies = rule.while_on is None or is_on(rule.while_on)
                breach = self._breach(name, rule, live) if applies else None
                if breach is None:
                    self._broken_since.pop((name, position), None)
                    continue
                since = self._broken_since.setdefault((name, position), now)
                if now - since >= rule.lasting:
                    due[name] = _with_duration(breach, rule.lasting)
        return due

    def _breach(self, name: str, rule: Rule, live: Live) -> str | None:
        if rule.max and (breach := self._beyond(name, rule.max, _Side.ABOVE, live)):
            return breach
        if rule.min:
            return self._beyond(name, rule.min, _Side.BELOW, live)
        return None

    def _beyond(self, name: str, limit: Quantity, side: _Side, live: Live) -> str | None:
        value = observe(self._rig, name, limit.unit, live.readings, live.outcome)
        if value is None:
            return f"{name} has no value"
        if side.value * (value - limit.number) > 0:
            found = Quantity(float(f"{value:.4g}"), limit.unit)
            if side is _Side.ABOVE:
                return f"{name} is {found}, above its limit of {limit}"
            return f"{name} is {found}, below its limit of {limit}"
        for channel in self._channels_behind[name]:
            if not self._is_at_its_end(channel, side, live):
                continue
            if side is _Side.ABOVE:
                return f"{name} may be above {limit}: {channel} is beyond its instrument's range"
            return f"{name} may be below {limit}: {channel} is beyond its instrument's range"
        return None

    def _is_at_its_end(self, channel: str, side: _Side, live: Live) -> bool:
        """A transmitter that has run into its end cannot show that a limit beyond it is passed."""
        reading = live.readings[channel]
        span = self._rig.channels[channel].range
        if span is None or reading.value is None:
            return False
        middle = (span.low + span.high) / 2
        # In spans from the middle, so that the range ends at 0.5.
        outward = side.value * (reading.value - middle) / abs(span.width)
        if reading.quality is Quality.OUT_OF_RANGE:
            return outward > 0
        return outward > 0.5 + _SATURATED


def _with_duration(breach: str, seconds: float) -> str:
    return f"{breach}, for {seconds:g} s." if seconds else f"{breach}."
