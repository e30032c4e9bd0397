"""How many scans a second the baud rate of a serial Modbus bus allows."""

from collections.abc import Sequence

from drivers.modbus.polling import Block, DevicePoller
from drivers.modbus.registers import BIT_TABLES
from drivers.modbus.rtu_master import GAP_BYTES, REPLY_BYTES, REQUEST_BYTES, SHORTEST_GAP

# Devices take some milliseconds to answer, which the wire's figure leaves out.
_COMFORTABLE_LOAD = 0.8


def capacity_note(
    name: str, baud: int, byte_time: float, devices: Sequence[DevicePoller], rate: float
) -> str | None:
    """Whether the bus is quick enough for `rate`. None if nothing is read in every scan."""
    most = _most_scans(devices, byte_time)
    if most is None:
        return None
    capacity = f"{name}: {baud} baud carries at most {most:.1f} scans a second"
    advice = "Raise the baud rate, lower acquisition.rate, or give slow devices an `every`."
    if rate > most:
        return f"{capacity}: too few for {rate:g} Hz. {advice}"
    if rate > _COMFORTABLE_LOAD * most:
        return f"{capacity}: barely enough for {rate:g} Hz. {advice}"
    return f"{capacity}: enough for {rate:g} Hz."


def _most_scans(devices: Sequence[DevicePoller], byte_time: float) -> float | None:
    seconds_a_scan = 0.0
    share_of_slow_reads = 0.0
    for device in devices:
        for block in device.blocks:
            seconds = _seconds_on_the_wire(block, byte_time, device.pause)
            if block.every:
                share_of_slow_reads += seconds / block.every
            else:
                seconds_a_scan += seconds
    if not seconds_a_scan:
        return None
    return max(1 - share_of_slow_reads, 0) / seconds_a_scan


def _seconds_on_the_wire(block: Block, byte_time: float, pause: float) -> float:
    data_bytes = (block.count + 7) // 8 if block.table in BIT_TABLES else 2 * block.count
    exchange = (REQUEST_BYTES + GAP_BYTES + REPLY_BYTES + data_bytes) * byte_time
    return exchange + max(GAP_BYTES * byte_time, SHORTEST_GAP, pause)
