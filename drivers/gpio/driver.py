"""The driver for pulse rates and relays on a GPIO chip."""

from collections.abc import Callable
from functools import partial

from daq.buses import (
    Driver,
    DriverError,
    Fault,
    Finding,
    Findings,
    Models,
    Quality,
    Sample,
    Search,
    WrongKeyError,
)
from daq.safety.output_driver import CheckWanted, OutputDriver
from drivers.gpio.chip import chips
from drivers.gpio.counter import Counter
from drivers.gpio.pulse_rate import LONGEST_REST
from drivers.gpio.relays import Relay, Relays
from drivers.gpio.settings import HERTZ, GpioBus, GpioDevice, GpioWiring, PulseChannel, RelayOutput
from drivers.native_unit import count_for

_UNEVEN = (
    "its pulses are too uneven, or too slow, to give a rate. Check the sensor's distance and "
    "threshold, and keep its cable away from the motor's."
)
_TOO_EARLY = "its first pulses are still being counted."


def _marks_of(channel: PulseChannel) -> int:
    marks = float(channel.pulses_per_revolution or 1)
    return int(marks) if marks.is_integer() else 1


def _least_of(channel: PulseChannel) -> float:
    return channel.nominal(channel.raw_of(count_for(channel, 1 / LONGEST_REST, HERTZ)))


def _boot_line(output: RelayOutput) -> str:
    is_high = bool(output.safe_setting) != output.active_low
    return f"gpio={output.pin}=op,{'dh' if is_high else 'dl'}"


class Gpio(Driver[GpioBus, GpioDevice, PulseChannel, RelayOutput]):
    """The protocol `gpio`."""

    models = Models(GpioBus, GpioDevice, PulseChannel, RelayOutput)
    # A poll only looks at what has come already.
    longest_poll = 0.0

    def __init__(self, wiring: GpioWiring) -> None:
        super().__init__(wiring)
        chip = wiring.bus.chip
        relays = {name: Relay(own.pin, own.active_low) for name, own in wiring.outputs.items()}
        self._make_relays = partial(Relays, chip, relays)
        self._relays = self._make_relays()
        self._counters = {
            name: Counter(chip, own.pin, _marks_of(own)) for name, own in wiring.channels.items()
        }
        self._is_starting = bool(wiring.channels)

    @property
    def starting(self) -> bool:
        return self._is_starting

    async def poll(self) -> dict[str, Sample]:
        samples = {name: self._sample_of(name) for name in self._counters}
        if not any(map(_is_too_early, samples.values())):
            self._is_starting = False
        return {} if self._is_starting else samples

    def _sample_of(self, name: str) -> Sample:
        counter = self._counters[name]
        channel = self.wiring.channels[name]
        subject = f"{name} (pin {channel.pin})"
        try:
            rate = counter.rate()
        except DriverError as error:
            return Fault(Quality.DEVICE_ERROR, subject, str(error))
        if not counter.is_ready:
            return Fault(Quality.STALE, subject, _TOO_EARLY)
        if rate is None:
            return Fault(Quality.INVALID, subject, _UNEVEN)
        return count_for(channel, rate, HERTZ)

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        await self._relays.write(output, count, check_wanted)

    async def read_back(self, output: str) -> float:
        return await self._relays.read_back(output)

    def for_guard(self) -> Callable[[], OutputDriver]:
        return self._make_relays

    def close(self) -> None:
        self._relays.close()
        for counter in self._counters.values():
            counter.close()

    def check(self) -> None:
        pins = {f"channels.{name}": own.pin for name, own in self.wiring.channels.items()}
        pins |= {f"outputs.{name}": own.pin for name, own in self.wiring.outputs.items()}
        users: dict[int, str] = {}
        for key, pin in pins.items():
            if users.setdefault(pin, key) != key:
                raise WrongKeyError(f"{key}.pin", f"is also that of {users[pin]}. Use another.")

    def notes(self, rate: float) -> list[str]:
        notes = [
            f"{name}: no pulses read as 0, and a cut wire gives none either. It measures from "
            f"{_least_of(channel):.3g} {channel.value_unit.pretty} up."
            for name, channel in self.wiring.channels.items()
        ]
        for name, output in self.wiring.outputs.items():
            notes.append(
                f"{name}: only the level of pin {output.pin} is read back, and not the relay. "
                "If the relay is on when this says off, active_low is the wrong way round. "
                f"To keep it safe from power-on, config.txt needs {_boot_line(output)}"
            )
        return notes

    async def survey(self, search: Search) -> Findings:
        labels = list(chips())
        findings = Findings(details={"chips": labels, "pulse_rates": {}})
        for name, sample in (await self._first_samples()).items():
            if isinstance(sample, Fault):
                findings.problems.append(str(sample))
            else:
                rate = self._counters[name].rate() or 0.0
                pin = self.wiring.channels[name].pin
                findings.found.append(Finding(f"pin {pin} ({name}): {rate:.5g} Hz"))
                findings.details["pulse_rates"][name] = rate
        for name, output in self.wiring.outputs.items():
            try:
                setting = output.text_of_count(await self.read_back(name))
            except DriverError as error:
                findings.problems.append(f"{name}: {error}")
            else:
                findings.found.append(Finding(f"pin {output.pin} ({name}): {setting}"))
        if labels:
            findings.found.append(Finding(f"chips: {', '.join(labels)}"))
        return findings


def _is_too_early(sample: Sample) -> bool:
    return isinstance(sample, Fault) and sample.quality is Quality.STALE
