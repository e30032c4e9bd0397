"""The link to an MQTT broker. One that is away or frozen costs the rig nothing."""

import asyncio
import hashlib
import json
import logging
import os
import ssl
import time
from collections import deque
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from daq.rig.mqtt import Mqtt
from daq.service.mqtt_commands import Commands
from daq.service.state import Json, State

_log = logging.getLogger("pumpdaq")

_PATIENCE = 3.0
_KEEP_ALIVE = 5
_RETRY = 1.0
_LIVE_EVERY = 0.5
_LOOK_EVERY = 0.05
_MOST_UNSENT = 1000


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
        host = self._settings.host
        has_warned = False
        while True:
            try:
                async with self._client() as client:
                    has_warned = False
                    _log.info("MQTT: connected to %s:%s.", host, self._settings.broker_port)
                    await self._talk(client)
            except* (aiomqtt.MqttError, OSError) as errors:
                if not has_warned:
                    cause = errors.exceptions[0]
                    _log.warning("MQTT: no link to %s (%s). It is tried again.", host, cause)
                has_warned = True
            # An error while saying goodbye takes the place of the cancellation.
            task = asyncio.current_task()
            if task and task.cancelling():
                raise asyncio.CancelledError
            await asyncio.sleep(_RETRY)

    def _client(self) -> aiomqtt.Client:
        """A new client for each link, so that no unacknowledged message outlives it."""
        settings = self._settings
        rig_id = hashlib.sha256(settings.prefix.encode()).hexdigest()[:12]
        return aiomqtt.Client(
            settings.host,
            settings.broker_port,
            username=settings.username,
            password=os.environ.get("PUMPDAQ_MQTT_PASSWORD"),
            identifier=f"pumpdaq-{rig_id}",
            protocol=aiomqtt.ProtocolVersion.V5,
            will=aiomqtt.Will(self._topic("status"), "offline", qos=1, retain=True),
            tls_context=ssl.create_default_context() if settings.tls else None,
            timeout=_PATIENCE,
            keepalive=_KEEP_ALIVE,
        )

    async def _talk(self, client: aiomqtt.Client) -> None:
        # Without this option, a retained command looks like any other to one who is listening.
        options = SubscribeOptions(qos=1, retainAsPublished=True)
        await client.subscribe(self._topic("command"), options=options)
        await client.publish(self._topic("status"), "online", qos=1, retain=True)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_publishing(client))
                async for message in client.messages:
                    if message.payload and not message.retain:
                        self._commands.take(message.payload)
        except asyncio.CancelledError:
            await self._say_goodbye(client)
            raise

    async def _say_goodbye(self, client: aiomqtt.Client) -> None:
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_PATIENCE):
                while self._unsent:
                    await self._send_oldest(client)
        # The will is not sent after a clean disconnect.
        await client.publish(self._topic("status"), "offline", qos=1, retain=True)

    async def _keep_publishing(self, client: aiomqtt.Client) -> None:
        live_due = 0.0
        while True:
            if time.monotonic() >= live_due:
                live_due = time.monotonic() + _LIVE_EVERY
                await client.publish(self._topic("live"), json.dumps(self._state.live()))
            if self._unsent:
                await self._send_oldest(client)
            else:
                await asyncio.sleep(_LOOK_EVERY)

    async def _send_oldest(self, client: aiomqtt.Client) -> None:
        """A message stays in the queue until the broker has acknowledged it."""
        oldest = self._unsent[0]
        await client.publish(self._topic(oldest.topic), oldest.payload, qos=1)
        # A full queue may have dropped it meanwhile.
        if self._unsent and self._unsent[0] is oldest:
            self._unsent.popleft()
