"""The drivers for lines of text, on a serial port or a TCP connection."""

from dataclasses import replace

from daq.buses import Driver, Findings, Models, Sample, Search
from daq.rig.toml_file import WrongKeyError
from daq.safety.output_driver import CheckWanted
from drivers.lines.asking import Asking
from drivers.lines.conversation import Conversation
from drivers.lines.outputs import LineOutputLink
from drivers.lines.port import LinePort
from drivers.lines.settings import (
    LineChannel,
    LineDevice,
    LineOutput,
    LineWiring,
    SerialLinesBus,
    TcpLinesBus,
    question_for,
)
from drivers.lines.stream import Stream
from drivers.lines.survey import listen_at_each_baud_rate
from drivers.link_settings import LinkBus

# A question may wait for an acknowledgement, its answer, and the quiet after each.
_TIMEOUTS_A_TURN = 4
_TIME_TO_CONNECT = 1.0


class LinesDriver(Driver[LinkBus, LineDevice, LineChannel, LineOutput]):
    """What both protocols share. They differ only in their bus's model."""

    # Each wait has a timeout of its own.
    output_timeout = None

    def __init__(self, wiring: LineWiring) -> None:
        super().__init__(wiring)
        asked = {name: own for name, own in wiring.channels.items() if question_for(wiring, own)}
        unasked = {name: own for name, own in wiring.channels.items() if name not in asked}
        self._has_stream = bool(self._devices_that_print())
        self._port = LinePort(wiring)
        conversation = Conversation(self._port, wiring.bus.timeout, has_stream=self._has_stream)
        self._stream = Stream(wiring, self._port, unasked) if unasked else None
        self._asking = Asking(wiring, conversation, asked) if asked else None
        self._outputs = {
            name: LineOutputLink(name, wiring, self._port, conversation) for name in wiring.outputs
        }
        a_turn = _TIMEOUTS_A_TURN * wiring.bus.timeout + wiring.bus.connect_pause + _TIME_TO_CONNECT
        for device in wiring.devices.values():
            a_turn += device.pause * (1 + len(device.setup))
        questions = self._asking.question_count if self._asking else 0
        turns = questions * (1 + len(wiring.outputs))
        self.longest_poll = turns * a_turn

    def _devices_that_print(self) -> list[str]:
        wiring = self.wiring
        numbers = [*wiring.channels.values(), *wiring.outputs.values()]
        printing = {own.device for own in numbers if not question_for(wiring, own)}
        return [name for name in wiring.devices if name in printing]

    async def listen(self) -> None:
        if self._stream:
            await self._stream.listen()

    @property
    def starting(self) -> bool:
        return any(part.starting for part in (self._stream, self._asking) if part is not None)

    async def poll(self) -> dict[str, Sample]:
        samples = await self._asking.poll() if self._asking else {}
        if self.starting:
            return {}
        if self._stream:
            samples |= self._stream.samples()
        return samples

    @property
    def last_heard(self) -> float:
        return self._port.link.last_received if self._asking else 0.0

    async def write(self, output: str, count: float, check_wanted: CheckWanted) -> None:
        await self._outputs[output].write(count, check_wanted)

    async def read_back(self, output: str) -> float:
        return await self._outputs[output].read_back()

    def close(self) -> None:
        self._port.link.close()

    async def survey(self, search: Search) -> Findings:
        if self._asking:
            return await super().survey(search)
        return await listen_at_each_baud_rate(self.wiring, search)

    def check(self) -> None:
        self._check_one_device_prints()
        if not self._has_stream:
            return
        for section in ("channels", "outputs"):
            for name, own in getattr(self.wiring, section).items():
                if question_for(self.wiring, own) and not own.is_named:
                    raise WrongKeyError(
                        f"{section}.{name}.field",
                        "must be a label, or be replaced by a pattern. Other lines come unasked "
                        "on this bus, and could pass for the answer.",
                    )

    def _check_one_device_prints(self) -> None:
        """Several that differ in `unit_id` share its lines."""
        owners: dict[int, str] = {}
        for name, device in self.wiring.devices.items():
            if device.ask or (self._asking and name not in self._devices_that_print()):
                continue
            owner = owners.setdefault(device.unit_id, name)
            if owner != name:
                raise WrongKeyError(
                    f"devices.{name}.bus",
                    f"is also that of {owner}. Give each device its own port.",
                )


class SerialLines(LinesDriver):
    """The protocol `serial_lines`."""

    models = Models(SerialLinesBus, LineDevice, LineChannel, LineOutput)


class TcpLines(LinesDriver):
    """The protocol `tcp_lines`."""

    models = replace(SerialLines.models, bus=TcpLinesBus)
