"""The link to an MQTT broker. One that is away or frozen costs the rig nothing."""

import asyncio
import json
import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from daq.buses.broker_link import (
    PATIENCE,
    RETRY_AFTER,
    BrokerLink,
    Client,
    Message,
    RefusalError,
    connected,
)
from daq.errors import DriverError
from daq.rig.mqtt import Mqtt
from daq.service.mqtt_commands import Commands
from daq.service.state import Json, State

_log = logging.getLogger("pumpdaq")

_LIVE_EVERY = 0.5
_LOOK_EVERY = 0.05
_MOST_UNSENT = 1000
_LIVE_VALUES_KEPT = 200
_OTHER_RIG_COUNTS_FOR = 3.0
_NOT_ALONE = (
    "another rig publishes under the same prefix, so a command would work both. Only a stop is "
    "taken. Give each rig its own prefix under [mqtt]."
)


class _Message(NamedTuple):
    topic: str
    payload: str


class Bridge:
    """Points, events and replies wait for the broker. Of too many, the oldest are dropped."""

    def __init__(self, settings: Mqtt, state: State) -> None:
        self._settings = settings
        self._state = state
        self._station = state.supervisor.station
        self._unsent: deque[_Message] = deque(maxlen=_MOST_UNSENT)
        self._told: set[str] = set()
        self._is_shown_offline = True
        self._own_live_values: deque[int] = deque(maxlen=_LIVE_VALUES_KEPT)
        self._other_rig_seen = -math.inf
        self._commands = Commands(state.supervisor, settings.commands, partial(self._post, "reply"))
        self._station.log.listeners.append(lambda event: self._post("events", event.to_json()))
        self._station.recorder.on_point.append(lambda point: self._post("points", point.to_json()))

    def _post(self, topic: str, document: Json) -> None:
        run = self._station.recorder.run
        origin = {"run": run.id if run else None, "simulated": self._station.surroundings.simulated}
        self._unsent.append(_Message(topic, json.dumps(document | origin, allow_nan=False)))

    def _topic(self, name: str) -> str:
        return f"{self._settings.prefix.rstrip('/')}/{name}"

    async def run(self) -> None:
        """Stay connected until cancelled."""
        settings = self._settings
        loop = asyncio.get_running_loop()

        def hand_over(message: Message) -> None:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(self._take, message)

        folder = self._station.rig.folder or Path()
        client = Client(settings, folder, hand_over, self._topic("status"))
        while True:
            try:
                async with connected(client) as link:
                    self._told.clear()
                    _log.info("MQTT: connected to %s:%s.", settings.host, settings.broker_port)
                    await self._talk(link)
            except* DriverError as errors:
                self._warn(f"no link to {settings.host}: {errors.exceptions[0]} It is tried again.")
            await asyncio.sleep(RETRY_AFTER)

    def _warn(self, problem: str) -> None:
        if problem not in self._told:
            self._told.add(problem)
            _log.warning("MQTT: %s", problem)

    @contextmanager
    def _telling_of_refusal(self) -> Iterator[None]:
        try:
            yield
        except RefusalError as refusal:
            self._warn(f"{self._settings.host}: {refusal}")

    async def _talk(self, link: BrokerLink) -> None:
        with self._telling_of_refusal():
            await link.subscribe(self._topic("command"), for_commands=True)
        # These two only show what others publish in our name.
        for name in ("status", "live"):
            with suppress(RefusalError):
                await link.subscribe(self._topic(name))
        self._is_shown_offline = True
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_publishing(link))
                tasks.create_task(link.watch())
        except asyncio.CancelledError:
            await self._say_goodbye(link)
            raise

    def _take(self, message: Message) -> None:
        if message.is_retained or not message.payload:
            return
        if message.topic == self._topic("command"):
            self._commands.take(message.payload, self._why_not_alone())
        elif message.topic == self._topic("status"):
            # The will of an earlier connection may come after this one has begun.
            self._is_shown_offline |= message.payload == b"offline"
        elif hash(message.payload) not in self._own_live_values:
            self._other_rig_seen = time.perf_counter()
            self._warn(_NOT_ALONE)

    def _why_not_alone(self) -> str | None:
        is_recent = time.perf_counter() - self._other_rig_seen < _OTHER_RIG_COUNTS_FOR
        return _NOT_ALONE if is_recent else None

    async def _say_goodbye(self, link: BrokerLink) -> None:
        with suppress(DriverError, TimeoutError):
            async with asyncio.timeout(PATIENCE):
                while self._unsent:
                    await self._send_oldest(link)
        # The will is not sent after a clean disconnect.
        with suppress(DriverError):
            await link.publish(self._topic("status"), "offline", retain=True)

    async def _keep_publishing(self, link: BrokerLink) -> None:
        live_due = 0.0
        while True:
            if self._is_shown_offline:
                self._is_shown_offline = False
                with self._telling_of_refusal():
                    await link.publish(self._topic("status"), "online", retain=True)
            if time.perf_counter() >= live_due:
                live_due = time.perf_counter() + _LIVE_EVERY
                live = json.dumps(self._state.live())
                self._own_live_values.append(hash(live.encode()))
                link.publish_unconfirmed(self._topic("live"), live)
            if self._unsent:
                await self._send_oldest(link)
            else:
                await asyncio.sleep(_LOOK_EVERY)

    async def _send_oldest(self, link: BrokerLink) -> None:
        """A message stays in the queue until the broker has acknowledged or refused it."""
        oldest = self._unsent[0]
        with self._telling_of_refusal():
            await link.publish(self._topic(oldest.topic), oldest.payload)
        # A full queue may have dropped it meanwhile.
        if self._unsent and self._unsent[0] is oldest:
            self._unsent.popleft()
