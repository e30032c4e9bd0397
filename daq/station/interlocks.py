"""Judging the interlocks' rules. Handed the time; no I/O."""

from collections.abc import Callable, Collection
from enum import Enum
from functools import cache

from daq.evaluation.observed import observe
from daq.physics.quantities import Quantity
from daq.rig.interlocks import Rule
from daq.rig.model import Rig
from daq.signals.quality import Quality
from daq.station.live import Live
from daq.station.pump_state import Running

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

    def judge(
        self,
        now: float,
        read: Callable[[], Live],
        arming: Callable[[str | None], Running],
        frozen: Collection[str] = (),
    ) -> dict[str, str]:
        """What has been past its limit, or without a value, for its rule's time.

        `arming` says whether a rule's `while` is on, or for None whether the pump runs.
        The `frozen` channels count as having no value.
        """
        read = cache(read)
        due = {}
        for name, rules in self._rig.interlocks.items():
            for position, rule in enumerate(rules):
                running = arming(rule.while_on)
                breach = self._breach(name, rule, read, running)
                if frozen and running is Running.YES:
                    breach = breach or self._blinded(name, frozen)
                if breach is None:
                    self._broken_since.pop((name, position), None)
                    continue
                since = self._broken_since.setdefault((name, position), now)
                if now - since >= rule.lasting:
                    due[name] = _with_duration(breach, rule.lasting)
        return due

    def _blinded(self, name: str, frozen: Collection[str]) -> str | None:
        for channel in self._channels_behind[name]:
            if channel in frozen:
                return f"{name} cannot be judged, since {channel} is frozen"
        return None

    def _breach(
        self, name: str, rule: Rule, read: Callable[[], Live], running: Running
    ) -> str | None:
        """A pump that stands still is below any `min`, so that needs one that is known to run."""
        limits = []
        if rule.max and running is not Running.NO:
            limits.append((rule.max, _Side.ABOVE))
        if rule.min and running is Running.YES:
            limits.append((rule.min, _Side.BELOW))
        for limit, side in limits:
            live = read()
            value = observe(self._rig, name, limit.unit, live.readings, live.outcome)
            if value is None:
                return f"{name} has no value" if running is Running.YES else None
            if breach := self._beyond(name, value, limit, side, live):
                return breach
        return None

    def _beyond(
        self, name: str, value: float, limit: Quantity, side: _Side, live: Live
    ) -> str | None:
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
        settings = self._rig.channels[channel]
        span = settings.range
        if span is None or reading.value is None:
            return False
        # The signal's end is where it is, whatever a zero or a calibration makes of it.
        is_scanned = reading.raw is not None and channel in self._rig.scanned
        value = settings.nominal(reading.raw or 0.0) if is_scanned else reading.value
        middle = (span.low + span.high) / 2
        # In spans from the middle, so that the range ends at 0.5.
        outward = side.value * (value - middle) / abs(span.width)
        if reading.quality is Quality.OUT_OF_RANGE:
            return outward > 0
        return outward > 0.5 + _SATURATED


def _with_duration(breach: str, seconds: float) -> str:
    return f"{breach}, for {seconds:g} s." if seconds else f"{breach}."
