"""The driver that subscribes to each device's topic, and keeps the newest numbers."""

import asyncio
import time
from pathlib import Path

from daq.buses import Driver, DriverError, Fault, Models, Output, Quality, Sample
from daq.buses.broker_link import RETRY_AFTER, BrokerLink, Client, Message, RefusalError, connected
from drivers.mqtt.settings import MqttBus, MqttDevice, MqttWiring
from drivers.mqtt.topic import Topic
from drivers.text.settings import TextChannel

# A slow device's first message must not hold up the start for longer.
_LONGEST_START = 12.0


class Mqtt(Driver[MqttBus, MqttDevice, TextChannel, Output]):
    """The protocol `mqtt`."""

    models = Models(MqttBus, MqttDevice, TextChannel)
    # A poll only looks at what has come already.
    longest_poll = 0.0

    def __init__(self, wiring: MqttWiring) -> None:
        super().__init__(wiring)
        self._topics = [Topic(name, wiring) for name in wiring.devices]
        self._subscribed: float | None = None
        self._problem: str | None = None

    async def listen(self) -> None:
        client = Client(self.wiring.bus, self.wiring.folder or Path(), self._take)
        while True:
            try:
                async with connected(client) as link:
                    for topic in self._topics:
                        await self._subscribe(link, topic)
                    self._subscribed = time.perf_counter()
                    await link.watch()
            except DriverError as error:
                self._problem = str(error)
            self._subscribed = None
            for topic in self._topics:
                topic.forget()
            await asyncio.sleep(RETRY_AFTER)

    async def _subscribe(self, link: BrokerLink, topic: Topic) -> None:
        topic.refusal = None
        try:
            await link.subscribe(topic.name)
        except RefusalError as refusal:
            topic.refusal = Fault(Quality.DEVICE_ERROR, topic.subject, str(refusal))

    def _take(self, message: Message) -> None:
        for topic in self._topics:
            if topic.name == message.topic:
                topic.put(message, time.perf_counter())

    @property
    def starting(self) -> bool:
        if self._problem is not None:
            return False
        return self._subscribed is None or any(map(self._is_awaited, self._topics))

    def _is_awaited(self, topic: Topic) -> bool:
        """Whether it is too early after subscribing to call it silent."""
        waited = time.perf_counter() - (self._subscribed or 0.0)
        return not topic.is_complete and waited < min(topic.latest.stale_after, _LONGEST_START)

    async def poll(self) -> dict[str, Sample]:
        for topic in self._topics:
            topic.read_messages()
        if self.starting:
            return {}
        if self._subscribed is None:
            raise DriverError(str(self._problem))
        now = time.perf_counter()
        return {name: one for topic in self._topics for name, one in topic.samples(now).items()}
