"""A stretch of scans: its means, and whether the rig was steady in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daq.evaluation.readings import RawReading
from daq.physics.steadiness import lone_spikes, standard_error, trend
from daq.rig.bench import Steady
from daq.rig.channel import Channel
from daq.rig.roles import ROLES
from daq.signals.conversion import Conversion
from daq.signals.quality import Quality

_FLOOR_OF_SPAN = 0.1
_ENOUGH_READINGS = 0.8


@dataclass(frozen=True)
class ChannelWindow:
    """`why_unsteady` says why the channel is not steady. `drift` is in the raw unit."""

    measured: RawReading
    why_unsteady: str | None
    drift: float = 0.0
    heard: bool = True


def reference(name: str, channel: Channel, value: float) -> float:
    """What drift and fluctuation are a share of: the value, with a floor near zero."""
    unit = channel.value_unit
    role_floor = ROLES[name].floor / unit.factor if name in ROLES else 0.0
    floor = _FLOOR_OF_SPAN * abs(channel.range.width) if channel.range else role_floor
    # These two lie near 0 on their own scales, and act as absolute values.
    if name in ("inlet_pressure", "water_temperature"):
        floor = role_floor
    return max(abs(value), floor) or 1.0


def summarise(
    name: str,
    conversion: Conversion,
    counts: Sequence[tuple[float, float | Quality]],
    limits: Steady,
) -> ChannelWindow:
    """Average one channel's (time, count or fault) pairs."""
    channel = conversion.channel
    symbol = channel.raw_unit.symbol
    faults = [count for _, count in counts if isinstance(count, Quality)]
    gappy = len(faults) > (1 - _ENOUGH_READINGS) * len(counts)
    gone = bool(counts) and isinstance(counts[-1][1], Quality)
    if not counts or (gappy and gone) or Quality.LOOP_FAULT in faults:
        fault = Quality.LOOP_FAULT if Quality.LOOP_FAULT in faults else [Quality.STALE, *faults][-1]
        missing = RawReading(None, symbol, fault, samples=0)
        return ChannelWindow(missing, "has no value", heard=bool(counts))

    times, numbers = np.array([pair for pair in counts if not isinstance(pair[1], Quality)]).T
    raws = channel.raw_of(numbers)
    values = conversion.value(raws)
    size = reference(name, channel, float(np.median(values)))
    spikes = lone_spikes(values, least=limits.drift * size)
    times, raws, values = times[~spikes], raws[~spikes], values[~spikes]
    lowest, highest = float(raws.min()), float(raws.max())
    measured = RawReading(
        raw=min(max(float(raws.mean()), lowest), highest),
        raw_unit=symbol,
        lowest=lowest,
        highest=highest,
        deviation=float(raws.std()) if highest > lowest else 0.0,
        standard_error=standard_error(raws),
        samples=len(raws),
        spikes=int(spikes.sum()),
    )
    course, why_unsteady = trend(times, values), None
    if gone or Quality.LOOP_FAULT in (conversion.quality(lowest), conversion.quality(highest)):
        why_unsteady = "has no value"
    elif gappy:
        why_unsteady = "has gaps"
    elif abs(course.drift) > limits.drift * size:
        why_unsteady = f"drifts by {abs(course.drift) / size:.1%}"
    elif course.fluctuation > limits.fluctuation * size:
        why_unsteady = f"fluctuates by {course.fluctuation / size:.1%}"
    return ChannelWindow(measured, why_unsteady, trend(times, raws).drift)


@dataclass(frozen=True)
class Window:
    """`full` is whether the scans span the whole time that was asked for."""

    channels: Mapping[str, ChannelWindow]
    full: bool

    @property
    def measured(self) -> dict[str, RawReading]:
        return {name: channel.measured for name, channel in self.channels.items()}

    @property
    def why_unsteady(self) -> str | None:
        """Why the rig is not steady. Channels that are only logged have no say."""
        reasons = [
            f"{name} {channel.why_unsteady.replace('%', ' %')}"
            for name, channel in self.channels.items()
            if channel.why_unsteady and name in ROLES and (self.full or channel.heard)
        ]
        return ", ".join(reasons) or (None if self.full else "collecting readings")

    @property
    def steady(self) -> bool:
        return self.why_unsteady is None
