"""A driver for a made-up protocol over TCP, with one line to a request and one to its reply.

"GET KEY" is answered with a number, and "SET KEY NUMBER" with "OK".
"""

import asyncio
from collections.abc import Callable

from daq.buses import Bus, Channel, Device, Driver, DriverError, Duration, Models, Output, key


class GetSetBus(Bus):
    """A TCP connection to a device that speaks GET and SET."""

    host: str = key("The device's name or address.")
    port: int = key("Its TCP port.")
    timeout: Duration = key("How long a reply is waited for.", "1 s")

    @property
    def where(self) -> str:
        return f"{self.host}:{self.port}"


class GetSetChannel(Channel):
    """A number that GET reads."""

    variable: str = key("Its name in the device.")


class GetSetOutput(Output):
    """A number that SET writes."""

    variable: str = key("Its name in the device.")


class GetSet(Driver[GetSetBus, Device, GetSetChannel, GetSetOutput]):
    models = Models(bus=GetSetBus, channel=GetSetChannel, output=GetSetOutput)

    async def poll(self) -> dict[str, float]:
        channels = self.wiring.channels
        return {name: await self._get(channel.variable) for name, channel in channels.items()}

    async def write(self, output: str, count: float, check_wanted: Callable[[], None]) -> None:
        await self._ask(f"SET {self.wiring.outputs[output].variable} {count!r}")

    async def read_back(self, output: str) -> float:
        return await self._get(self.wiring.outputs[output].variable)

    async def _get(self, variable: str) -> float:
        reply = await self._ask(f"GET {variable}")
        try:
            return float(reply)
        except ValueError:
            raise DriverError(f'it answers "{reply}" for {variable}. Check that name.') from None

    async def _ask(self, request: str) -> str:
        """Each request has a connection of its own, so a late reply is never another's."""
        bus = self.wiring.bus
        try:
            async with asyncio.timeout(bus.timeout):
                reader, writer = await asyncio.open_connection(bus.host, bus.port)
                try:
                    writer.write(f"{request}\n".encode())
                    reply = await reader.readuntil(b"\n")
                finally:
                    writer.close()
        except (OSError, asyncio.IncompleteReadError):
            raise DriverError("no reply. Check its power and address.") from None
        return reply.decode(errors="replace").strip()
