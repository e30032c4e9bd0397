"""For a driver that measures in a unit of its own, such as Hz, and has no counts.

A stored run is read without its driver, so the count must be what the channel's keys expect.
"""

from daq.buses import Channel
from daq.physics.units import Unit, convert


def fits(channel: Channel, native: Unit) -> bool:
    """Whether the channel's keys say what a number in this unit means."""
    return channel.scale is not None or channel.raw_unit.measures_like(native)


def count_for(channel: Channel, number: float, native: Unit) -> float:
    """A `scale` is what one of the native unit means, unless it only names a unit: "1 mV"."""
    scale = channel.scale
    if scale is None:
        return convert(number, native, channel.raw_unit)
    if scale.number == 1 and scale.unit.measures_like(native):
        return convert(number, native, scale.unit)
    return number
