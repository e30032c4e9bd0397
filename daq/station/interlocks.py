"""Judging the interlocks' rules. Handed the time; no I/O."""

from collections.abc import Callable

from daq.evaluation.observed import observe
from daq.physics.quantities import Quantity
from daq.rig.interlocks import Rule
from daq.rig.model import Rig
from daq.signals.quality import Quality
from daq.station.live import Live

# Many transmitters stop at 20.5 mA, which is 3 % of span over the top and still a measurement.
_SATURATED = 0.025


class Interlocks:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._behind = {
            name: sorted(rig.observables.channels_behind(name)) for name in rig.interlocks
        }
        self.guarded = sorted({own for channels in self._behind.values() for own in channels})
        self._since: dict[tuple[str, int], float] = {}

    def disarm(self) -> None:
        self._since.clear()

    def judge(self, now: float, live: Live, is_on: Callable[[str], bool]) -> dict[str, str]:
        """What has been past its limit, or without a value, for its rule's time."""
        due = {}
        for name, rules in self.rig.interlocks.items():
            for place, rule in enumerate(rules):
                applies = rule.while_on is None or is_on(rule.while_on)
                if not (breach := applies and self._breach(name, rule, live)):
                    self._since.pop((name, place), None)
                elif now - self._since.setdefault((name, place), now) >= rule.lasting:
                    lasted = f", for {rule.lasting:g} s" if rule.lasting else ""
                    due[name] = f"{name} {breach}{lasted}."
        return due

    def _breach(self, name: str, rule: Rule, live: Live) -> str | None:
        for limit, sign, word in ((rule.max, 1, "above"), (rule.min, -1, "below")):
            if limit is None:
                continue
            value = observe(self.rig, name, limit.unit, live.readings, live.outcome)
            if value is None:
                return "has no value"
            if sign * value > sign * limit.number:
                found = Quantity(float(f"{value:.4g}"), limit.unit)
                return f"is {found}, {word} its limit of {limit}"
            if own := next((c for c in self._behind[name] if self._clipped(c, sign, live)), None):
                return f"may be {word} {limit}: {own} is beyond its instrument's range"
        return None

    def _clipped(self, name: str, sign: int, live: Live) -> bool:
        """A transmitter that has run into its end cannot show that a limit beyond it is passed."""
        reading, span = live.readings[name], self.rig.channels[name].range
        if span is None or reading.value is None:
            return False
        outward = sign * (reading.value - (span.low + span.high) / 2) / abs(span.width)
        return outward > (0 if reading.quality is Quality.OUT_OF_RANGE else 0.5 + _SATURATED)
