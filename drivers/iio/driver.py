"""The driver that reads each converter's inputs in a thread, once a scan."""

import asyncio
from contextlib import closing
from functools import partial
from pathlib import Path

from daq.buses import (
    Driver,
    DriverError,
    Fault,
    Finding,
    Findings,
    Models,
    Output,
    Quality,
    Sample,
    Search,
)
from drivers.blocking import ReadingThread
from drivers.iio.converter import Converter, Reading, converters_in, find_converter
from drivers.iio.settings import IioBus, IioChannel, IioDevice, IioWiring
from drivers.native_unit import count_for

# At its slowest, an ADS1115 takes 0.28 s to change its input.
_TIME_FOR_AN_INPUT = 0.3
_TIME_FOR_A_CONVERTER = 0.5
_TIME_FOR_A_SURVEY = 30.0
_PI_SUPPLY = 3.3


def _time_to_read(inputs: int) -> float:
    return _TIME_FOR_A_CONVERTER + _TIME_FOR_AN_INPUT * inputs


def _why_clipped(device: IioDevice, channel: IioChannel, reading: Reading) -> str | None:
    if device.supply and reading.volts > device.supply:
        return (
            f"the input is above the converter's supply of {device.supply:g} V, where it reads too "
            "low and does damage. Check the transmitter, and its shunt or divider."
        )
    if not (reading.has_known_ends or channel.end_stops):
        return "pumpdaq cannot tell when this converter clips. Give the channel its end_stops."
    # A signal rests on 0 V by design, or else is itself at fault there.
    signal = channel.signal
    has_signal_at_zero = reading.volts == 0 and signal is not None and signal.low >= 0
    is_clipped_below = reading.is_at_bottom and not has_signal_at_zero
    if not (reading.is_at_top or is_clipped_below):
        return None
    end = f"{channel.native_of(reading.volts):.4g} {channel.native_unit.symbol}"
    smaller = "a smaller shunt" if channel.shunt else "a divider"
    return (
        f"the input is at its end of {end}, so the true signal may be beyond that. Use "
        f"{smaller}, or on an ADS1115 enable the input in the dtoverlay line."
    )


class Iio(Driver[IioBus, IioDevice, IioChannel, Output]):
    """The protocol `iio`."""

    models = Models(IioBus, IioDevice, IioChannel)

    def __init__(self, wiring: IioWiring) -> None:
        super().__init__(wiring)
        self._path = (wiring.folder or Path()) / wiring.bus.path
        # A converter that hangs holds up no other.
        self._threads = {name: ReadingThread() for name in wiring.devices}
        self.longest_poll = _time_to_read(len(wiring.channels))

    async def poll(self) -> dict[str, Sample]:
        by_device = await asyncio.gather(*map(self._poll_device, self._threads))
        return {name: sample for samples in by_device for name, sample in samples.items()}

    async def _poll_device(self, device: str) -> dict[str, Sample]:
        channels = self.wiring.channels_of(device)
        timeout = _time_to_read(len(channels))
        try:
            return await self._threads[device].call(partial(self._read_device, device), timeout)
        except (DriverError, OSError) as error:
            return dict.fromkeys(channels, Fault(Quality.TIMEOUT, self.locate(device), str(error)))

    def _read_device(self, name: str) -> dict[str, Sample]:
        device = self.wiring.devices[name]
        converter = find_converter(self._path, device.chip, device.address)
        return {
            channel: self._read_channel(channel, converter, device)
            for channel in self.wiring.channels_of(name)
        }

    def _read_channel(self, name: str, converter: Converter, device: IioDevice) -> Sample:
        channel = self.wiring.channels[name]
        subject = f"{name} ({device.chip}, {channel.input})"
        try:
            reading = converter.read(channel.input, device.reference)
        except DriverError as error:
            return Fault(Quality.DEVICE_ERROR, subject, str(error))
        if why := _why_clipped(device, channel, reading):
            return Fault(Quality.INVALID, subject, why)
        return count_for(channel, channel.native_of(reading.volts), channel.native_unit)

    def locate(self, device: str) -> str:
        return f"{device} ({self.wiring.devices[device].chip})"

    def close(self) -> None:
        for thread in self._threads.values():
            thread.close()

    def notes(self, rate: float) -> list[str]:
        notes = []
        for name, channel in self.wiring.channels.items():
            if channel.signal is None:
                continue
            count_of_one_volt = count_for(channel, channel.native_of(1.0), channel.native_unit)
            top = channel.count_of(channel.signal.high) / count_of_one_volt
            supply = self.wiring.devices[str(channel.device)].supply or _PI_SUPPLY
            if top > supply:
                notes.append(
                    f"{name}: its signal reaches {top:.3g} V at the input. Above the "
                    f"converter's supply of {supply:g} V, it reads too low and does damage. If "
                    "the supply is higher, say so with the device's key supply."
                )
        return notes

    async def survey(self, search: Search) -> Findings:
        with closing(ReadingThread()) as thread:
            findings = await thread.call(self._survey, _TIME_FOR_A_SURVEY)
        faults = [sample for sample in (await self.poll()).values() if isinstance(sample, Fault)]
        findings.problems += dict.fromkeys(map(str, faults))
        return findings

    def _survey(self) -> Findings:
        findings = Findings(details={"converters": []})
        for converter in converters_in(self._path):
            counts = {name: _count_or_none(converter, name) for name in converter.inputs()}
            rows = [
                [name, "-" if count is None else str(count), _volts_text(converter, name)]
                for name, count in counts.items()
            ]
            findings.found.append(Finding(str(converter), ["input", "count", "V"], rows))
            entry = {"chip": converter.name, "address": converter.address, "counts": counts}
            findings.details["converters"].append(entry)
        return findings


def _count_or_none(converter: Converter, input_name: str) -> int | None:
    try:
        return converter.count(input_name)
    except DriverError:
        return None


def _volts_text(converter: Converter, input_name: str) -> str:
    try:
        reading = converter.read(input_name, reference=None)
    except DriverError:
        return "-"
    return "clipped" if reading.is_at_top else f"{reading.volts:.4f}"
