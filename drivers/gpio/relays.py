"""The outputs of one chip. The guard uses them too, so this imports nothing heavy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import NamedTuple

from daq.errors import DriverError
from daq.safety.output_driver import CheckWanted
from drivers.gpio.chip import kernel_errors, take_pin

with suppress(ImportError):
    import gpiod


class Relay(NamedTuple):
    """Where an output is wired."""

    pin: int
    active_low: bool


def _as_it_is() -> "gpiod.LineSettings":
    """Taking a pin must not switch anything: `check` takes it too."""
    return gpiod.LineSettings(direction=gpiod.line.Direction.AS_IS)


def _driven(is_high: bool) -> "gpiod.LineSettings":
    level = gpiod.line.Value.ACTIVE if is_high else gpiod.line.Value.INACTIVE
    return gpiod.LineSettings(direction=gpiod.line.Direction.OUTPUT, output_value=level)


class Relays:
    """A count is 1 for on, whichever level that is."""

    output_timeout: float | None = None

    def __init__(self, chip: str | None, relays: Mapping[str, Relay]) -> None:
        self._chip = chip
        self._relays = relays
        self._requests: dict[str, gpiod.LineRequest] = {}

    def _request_of(self, output: str) -> "gpiod.LineRequest":
        # The guard ends a frozen pumpdaq only if that shuts it out of the whole bus.
        for other in self._relays.keys() - {output}:
            with suppress(DriverError):
                self._take(other)
        return self._take(output)

    def _take(self, output: str) -> "gpiod.LineRequest":
        if not self._requests.get(output):
            self._requests[output] = take_pin(self._chip, self._relays[output].pin, _as_it_is)
        return self._requests[output]

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        pin, active_low = self._relays[output]
        with self._using(output) as request:
            # Direction and level change at once, so the pin never has the other level first.
            request.reconfigure_lines({pin: _driven(bool(count) != active_low)})

    async def read_back(self, output: str) -> float:
        pin, active_low = self._relays[output]
        with self._using(output) as request:
            is_high = request.get_value(pin) is gpiod.line.Value.ACTIVE
        return float(is_high != active_low)

    @contextmanager
    def _using(self, output: str) -> Iterator["gpiod.LineRequest"]:
        """After a failure the pin is taken anew, since its chip may have been plugged in again."""
        request = self._request_of(output)
        try:
            with kernel_errors(self._relays[output].pin):
                yield request
        except DriverError:
            request.release()
            raise

    async def keep_alive(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        """A pin has no bus timeout."""

    async def clear_fault(self, output: str, check_wanted: CheckWanted) -> None:
        """A pin has no faults to clear."""

    def close(self) -> None:
        for request in self._requests.values():
            if request:
                request.release()
