"""A stretch of scans: its means, and whether the rig was steady in it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.evaluation.readings import RawReading
from daq.evaluation.totals import course_of
from daq.physics import Array
from daq.physics.steadiness import Trend, lone_spikes, trend
from daq.physics.wander import standard_error
from daq.rig.bench import Steady
from daq.rig.channel import Channel
from daq.rig.roles import LATER_ROLES, ROLES
from daq.signals.conversion import Conversion
from daq.signals.quality import Quality

_FLOOR_OF_SPAN = 0.1
# The share of a window's scans that must have a reading.
_ENOUGH_READINGS = 0.8
# These lie near 0 on their own scales, and act as absolute values.
_ACT_AS_ABSOLUTE = ("inlet_pressure", "water_temperature")
_NO_VALUE = "has no value"


@dataclass(frozen=True)
class ChannelWindow:
    """One channel over a window.

    `why_unsteady` is a phrase to follow the channel's name. `drift` is in the raw unit. `heard` is
    False until the window has a scan of the channel.
    """

    measured: RawReading
    why_unsteady: str | None
    drift: float = 0.0
    heard: bool = True


def reference_size(name: str, channel: Channel, value: float) -> float:
    """What drift and fluctuation are a share of: the value, with a floor near zero."""
    return max(abs(value), least_size(name, channel)) or 1.0


def least_size(name: str, channel: Channel) -> float:
    if channel.range and name not in _ACT_AS_ABSOLUTE:
        return _FLOOR_OF_SPAN * abs(channel.range.width)
    role = ROLES.get(name) or LATER_ROLES.get(name)
    if role and role.takes(channel.value_unit):
        return role.floor_in(channel.value_unit) / channel.value_unit.factor
    return 0.0


def summarise(
    name: str,
    conversion: Conversion,
    counts: Sequence[tuple[float, float | Quality]],
    limits: Steady,
    *,
    is_total: bool = False,
) -> ChannelWindow:
    """Average one channel's (time, count or fault) pairs. A total gets its rise too."""
    if not counts:
        return _without_value(conversion.channel, Quality.STALE, heard=False)
    faults = [count for _, count in counts if isinstance(count, Quality)]
    if Quality.LOOP_FAULT in faults:
        return _without_value(conversion.channel, Quality.LOOP_FAULT)
    has_gaps = len(faults) > (1 - _ENOUGH_READINGS) * len(counts)
    _, newest = counts[-1]
    ends_in_fault = isinstance(newest, Quality)
    if has_gaps and ends_in_fault:
        return _without_value(conversion.channel, faults[-1])
    window = _average(name, conversion, counts, limits)
    if is_total:
        numeric = [(time, count) for time, count in counts if not isinstance(count, Quality)]
        course = course_of(conversion.channel, numeric, limits)
        measured = replace(window.measured, rise=course.rise)
        window = replace(window, measured=measured, why_unsteady=course.why_unsteady)
    if ends_in_fault or _reaches_loop_fault(conversion, window.measured):
        return replace(window, why_unsteady=_NO_VALUE)
    if has_gaps:
        return replace(window, why_unsteady="has gaps")
    return window


def _without_value(channel: Channel, fault: Quality, heard: bool = True) -> ChannelWindow:
    missing = RawReading(None, channel.raw_unit.symbol, fault, samples=0)
    return ChannelWindow(missing, _NO_VALUE, heard=heard)


def _average(
    name: str,
    conversion: Conversion,
    counts: Sequence[tuple[float, float | Quality]],
    limits: Steady,
) -> ChannelWindow:
    """The window of the counts that are numbers, without their spikes."""
    channel = conversion.channel
    numeric = [(time, count) for time, count in counts if not isinstance(count, Quality)]
    times, numbers = np.array(numeric).T
    raws = channel.raw_of(numbers)
    values = conversion.value(raws)
    size = reference_size(name, channel, float(np.median(values)))
    spikes = lone_spikes(values, least=limits.drift * size)
    kept = ~spikes
    return ChannelWindow(
        measured=mean_of(raws[kept], channel.raw_unit.symbol, spikes=int(spikes.sum())),
        why_unsteady=why_moving(trend(times[kept], values[kept]), size, limits),
        drift=trend(times[kept], raws[kept]).drift,
    )


def mean_of(raws: Array, raw_unit: str, spikes: int) -> RawReading:
    lowest = float(raws.min())
    highest = float(raws.max())
    return RawReading(
        # Rounding can put the mean of equal readings a hair outside them.
        raw=min(max(float(raws.mean()), lowest), highest),
        raw_unit=raw_unit,
        lowest=lowest,
        highest=highest,
        deviation=float(raws.std()) if highest > lowest else 0.0,
        standard_error=standard_error(raws),
        samples=len(raws),
        spikes=spikes,
    )


def _reaches_loop_fault(conversion: Conversion, measured: RawReading) -> bool:
    extremes = [raw for raw in (measured.lowest, measured.highest) if raw is not None]
    return any(conversion.quality(raw) is Quality.LOOP_FAULT for raw in extremes)


def why_moving(course: Trend, size: float, limits: Steady) -> str | None:
    if abs(course.drift) > limits.drift * size:
        share = abs(course.drift) / size
        return f"drifts by {100 * share:.1f} %"
    if course.fluctuation > limits.fluctuation * size:
        share = course.fluctuation / size
        return f"fluctuates by {100 * share:.1f} %"
    return None


@dataclass(frozen=True)
class Window:
    """Each channel over a window. `full` is whether it spans all the time that was asked for.

    `times` are those of its first and its last scan.
    """

    channels: Mapping[str, ChannelWindow]
    full: bool
    roles: Collection[str] = tuple(ROLES)
    times: tuple[float, float] | None = None

    @property
    def measured(self) -> dict[str, RawReading]:
        return {name: channel.measured for name, channel in self.channels.items()}

    @property
    def why_unsteady(self) -> str | None:
        """Why the rig is not steady. Channels that are only logged have no say."""
        reasons = [
            f"{name} {channel.why_unsteady}"
            for name, channel in self.channels.items()
            if channel.why_unsteady and name in self.roles and (self.full or channel.heard)
        ]
        if reasons:
            return ", ".join(reasons)
        return None if self.full else "collecting readings"

    @property
    def steady(self) -> bool:
        return self.why_unsteady is None
