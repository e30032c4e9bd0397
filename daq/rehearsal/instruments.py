"""A simulated transmitter for each channel of a rig."""

import math
import random
from collections.abc import Callable

from daq.rehearsal.collecting import truth_of_collecting
from daq.rehearsal.design import si_factor
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.signals.conversion import Conversion
from simulator.faults import Faults
from simulator.plant import Plant
from simulator.transmitter import REST_OFFSETS, Transmitter

_HTL_GAUGE_SPAN = 16e5
# A transmitter saturates at 3.7 and 20.8 mA, before its signal could be taken for a fault.
_SPANS_BELOW = 0.3 / 16
_SPANS_ABOVE = 0.8 / 16
_SHORT_CIRCUIT = 1.1


def transmitters_for(rig: Rig, plant: Plant, faults: Faults) -> dict[str, Transmitter]:
    return {
        name: _transmitter(rig, name, plant, faults)
        for name, channel in rig.channels.items()
        if channel.constant is None
    }


def raw_for(channel: Channel, si: float) -> float:
    """The raw reading that a transmitter gives at an SI value."""
    raw = channel.raw_for(channel.value_unit.from_si(si))
    signal = channel.signal
    if signal is None:
        return raw
    lowest = signal.low - _SPANS_BELOW * signal.width
    highest = signal.high + _SPANS_ABOVE * signal.width
    return min(max(raw, lowest), highest)


def _transmitter(rig: Rig, name: str, plant: Plant, faults: Faults) -> Transmitter:
    channel = rig.channels[name]
    span = abs(channel.range.width) * channel.value_unit.factor if channel.range else 0.0
    lowest, highest = channel.end_stops or (-math.inf, math.inf)

    def count_of(raw: float) -> float:
        return min(max(channel.count_of(raw), lowest), highest)

    broken_and_shorted = None
    if channel.signal:
        broken_and_shorted = (count_of(0.0), count_of(_SHORT_CIRCUIT * channel.signal.high))
    return Transmitter(
        name,
        truth_of_collecting(rig, name, plant) or _truth(rig, name, plant),
        lambda si: count_of(raw_for(channel, si)),
        random.Random(f"{rig.simulation.seed} {name}"),
        faults,
        # Under a root, noise around zero would swing the signal across its fault limit.
        span=0.0 if channel.square_root else span,
        offset=_rest_offset(name, channel, plant, span),
        # A total's noise does not grow with it.
        noise=0.0 if name == rig.total else rig.simulation.noise,
        loop=broken_and_shorted,
        no_data=channel.no_data[0] if channel.no_data else math.nan,
    )


def _truth(rig: Rig, name: str, plant: Plant) -> Callable[[], float]:
    """What is truly there to measure, in SI. A channel that is only logged rests at mid-range."""
    channel = rig.channels[name]
    factor = si_factor(name, channel, plant.design)
    adds_atmosphere = channel.absolute and name != "atmospheric_pressure"
    base = plant.design.atmosphere if adds_atmosphere else 0.0
    middle = (channel.range.low + channel.range.high) / 2 if channel.range else 1.0
    resting = channel.value_unit.to_si(middle)

    def truth() -> float:
        state = plant.state()
        is_known = name in state and name in rig.roles
        return (state[name] + base) * factor if is_known else resting

    return truth


def _rest_offset(name: str, channel: Channel, plant: Plant, span: float) -> float:
    """What the instrument shows at rest, in SI: the rig file's zero, or else the HTL rig's."""
    if channel.zero:
        return Conversion(channel).correction * channel.value_unit.factor
    if channel.square_root or channel.absolute:
        return 0.0
    if not span and name == "outlet_pressure":
        span = _HTL_GAUGE_SPAN * plant.design.head_scale * si_factor(name, channel, plant.design)
    return REST_OFFSETS.get(name, 0.0) * span
