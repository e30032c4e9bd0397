"""The driver that stands in for a protocol which the simulator does not speak."""

from collections.abc import Callable

from daq.buses import Bus, Channel, Device, Driver, DriverError, Fault, Output, Quality, Sample
from daq.buses.driver import AnyWiring
from daq.rehearsal.devices import Signals

_SILENT = "no reply. It is a simulated fault."


class StandIn(Driver[Bus, Device, Channel, Output]):
    """Reads and writes the plant directly, so that a rehearsal never opens a real port."""

    def __init__(self, wiring: AnyWiring, signals: Signals) -> None:
        super().__init__(wiring)
        self._signals = signals

    async def poll(self) -> dict[str, Sample]:
        samples: dict[str, Sample] = {}
        for name, channel in self.wiring.channels.items():
            if self._is_silent(channel):
                samples[name] = Fault(Quality.TIMEOUT, self.locate(str(channel.device)), _SILENT)
            else:
                samples[name] = self._signals.transmitters[name].count()
        return samples

    async def write(self, output: str, count: float, check_wanted: Callable[[], None]) -> None:
        settings = self.wiring.outputs[output]
        if self._is_silent(settings):
            raise DriverError(_SILENT)
        if not self._signals.faults.hit("stuck", output, str(settings.device)):
            self._signals.actuators.write(output, count)

    async def read_back(self, output: str) -> float:
        if self._is_silent(self.wiring.outputs[output]):
            raise DriverError(_SILENT)
        return self._signals.actuators.read(output)

    def _is_silent(self, channel: Channel) -> bool:
        faults = self._signals.faults
        bus = self.wiring.name
        return bool(faults.hit("unplug", bus) or faults.hit("dead", bus, str(channel.device)))
