"""One connection to an MQTT broker, for the service and for the `mqtt` protocol.

paho runs in a thread of its own, so a broker that is away or frozen never holds up the loop.
"""

import asyncio
import os
import secrets
import socket
import ssl
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from daq.buses.broker_tls import explain_tls_failure, tls_context
from daq.errors import DriverError
from daq.rig.mqtt import Broker

PATIENCE = 3.0
RETRY_AFTER = 1.0
_KEEP_ALIVE = 5
# paho numbers its messages from 1, so this stands for the connection itself.
_CONNECTING = 0
_UNSUPPORTED_VERSION = 132
_BAD_LOGIN = (134, 135)


class Message(NamedTuple):
    """What the broker has sent on a topic."""

    topic: str
    payload: bytes
    is_retained: bool


class Client(NamedTuple):
    """Who connects to which broker. `on_message` is called in another thread."""

    broker: Broker
    folder: Path
    on_message: Callable[[Message], None]
    # The topic on which the broker retains "offline" when the connection breaks.
    will_topic: str | None = None


class RefusalError(DriverError):
    """The broker does not allow a topic. The connection goes on."""


class _NotGreetedError(DriverError):
    """The port is open, but this version of MQTT gets no welcome."""


class BrokerLink:
    """It is used for one connection, so that no unacknowledged message outlives that."""

    def __init__(self, client: Client, version: MQTTProtocolVersion) -> None:
        self._client = client
        self._is_version_5 = version == paho.MQTTv5
        self._loop = asyncio.get_running_loop()
        self._awaited: dict[int, asyncio.Future[ReasonCode | DriverError]] = {}
        self._failure: DriverError | None = None
        self._has_failed = asyncio.Event()
        self._closing = threading.Event()
        self._is_port_open = False
        self._paho = paho.Client(
            CallbackAPIVersion.VERSION2,
            # Two clients with one id would throw each other off.
            client_id=f"pumpdaq-{secrets.token_hex(6)}",
            protocol=version,
            reconnect_on_failure=False,
        )

    async def connect(self) -> None:
        threading.Thread(target=self._run, name="mqtt", daemon=True).start()
        try:
            answer = await self._answer_to(_CONNECTING, 2 * PATIENCE)
        except DriverError:
            if not self._is_port_open:
                raise
            raise _NotGreetedError(
                "it does not answer in MQTT. Check the port, and if it wants tls or a cert_file."
            ) from None
        if answer.is_failure:
            advice = "Ask who runs it."
            if answer.value in _BAD_LOGIN:
                advice = "Check username and PUMPDAQ_MQTT_PASSWORD."
            kind = _NotGreetedError if answer.value == _UNSUPPORTED_VERSION else DriverError
            raise kind(f"it refuses us: {answer}. {advice}")

    def close(self) -> None:
        self._closing.set()

    async def subscribe(self, topic: str, *, for_commands: bool = False) -> None:
        """A reading is never sent twice. A command that is retained is marked so at all times."""
        qos = 1 if for_commands else 0
        if self._is_version_5:
            options = SubscribeOptions(qos=qos, retainAsPublished=for_commands)
            _, number = self._paho.subscribe(topic, options=options)
        else:
            _, number = self._paho.subscribe(topic, qos)
        await self._confirm(number, f'subscribe to "{topic}"')

    async def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Returns once the broker has it."""
        number = self._paho.publish(topic, payload, qos=1, retain=retain).mid
        await self._confirm(number, f'publish on "{topic}"')

    def publish_unconfirmed(self, topic: str, payload: str) -> None:
        self._paho.publish(topic, payload)

    async def watch(self) -> None:
        """Raises when the connection is lost."""
        await self._has_failed.wait()
        assert self._failure
        raise self._failure

    async def _confirm(self, number: int | None, action: str) -> None:
        if number is None:
            raise self._failure or DriverError("the connection was lost.")
        answer = await self._answer_to(number, PATIENCE)
        if answer.is_failure:
            raise RefusalError(f"it does not let us {action}: {answer}. Check its access list.")

    async def _answer_to(self, number: int, seconds: float) -> ReasonCode:
        if self._failure:
            raise self._failure
        self._awaited[number] = self._loop.create_future()
        try:
            async with asyncio.timeout(seconds):
                answer = await self._awaited[number]
        except TimeoutError:
            raise DriverError("it does not answer. Check the network and the address.") from None
        finally:
            del self._awaited[number]
        if isinstance(answer, DriverError):
            raise answer
        return answer

    def _hand_over(self, number: int, answer: ReasonCode | DriverError) -> None:
        awaited = self._awaited.get(number)
        if awaited and not awaited.done():
            awaited.set_result(answer)

    def _fail(self, message: str) -> None:
        self._failure = self._failure or DriverError(message)
        self._has_failed.set()
        for number in self._awaited:
            self._hand_over(number, self._failure)

    # All below runs in other threads.

    def _run(self) -> None:
        try:
            self._open_port()
        except (DriverError, OSError, UnicodeError) as error:
            self._in_loop(self._fail, _explain(error))
            return
        self._is_port_open = True
        self._listen()
        self._paho.loop_start()
        self._closing.wait()
        self._paho.disconnect()
        self._paho.loop_stop()
        # Its callbacks lead back here, so only now can it be freed, and close its sockets.
        self._paho.on_connect = None
        self._paho.on_disconnect = None
        self._paho.on_subscribe = None
        self._paho.on_publish = None
        self._paho.on_message = None

    def _open_port(self) -> None:
        broker = self._client.broker
        if broker.username is not None:
            self._paho.username_pw_set(broker.username, os.environ.get("PUMPDAQ_MQTT_PASSWORD"))
        if broker.is_encrypted:
            self._paho.tls_set_context(tls_context(broker, self._client.folder))
        if self._client.will_topic:
            self._paho.will_set(self._client.will_topic, "offline", qos=1, retain=True)
        self._paho.connect_timeout = PATIENCE
        self._paho.connect(broker.host, broker.broker_port, _KEEP_ALIVE)

    def _listen(self) -> None:
        def connected(
            _client: Any, _data: Any, _flags: Any, answer: ReasonCode, _more: Any
        ) -> None:
            self._in_loop(self._hand_over, _CONNECTING, answer)

        def subscribed(_client: Any, _data: Any, number: int, answers: Any, _more: Any) -> None:
            self._in_loop(self._hand_over, number, answers[0])

        def published(_client: Any, _data: Any, number: int, answer: Any, _more: Any) -> None:
            self._in_loop(self._hand_over, number, answer)

        def lost(_client: Any, _data: Any, flags: Any, answer: ReasonCode, _more: Any) -> None:
            why = f": {answer}" if flags.is_disconnect_packet_from_server else ""
            self._in_loop(self._fail, f"the connection was lost{why}.")

        def received(_client: Any, _data: Any, message: paho.MQTTMessage) -> None:
            if not self._closing.is_set():
                self._client.on_message(
                    Message(message.topic, bytes(message.payload), message.retain)
                )

        self._paho.on_connect = connected
        self._paho.on_subscribe = subscribed
        self._paho.on_publish = published
        self._paho.on_disconnect = lost
        self._paho.on_message = received

    def _in_loop(self, call: Callable[..., None], *arguments: object) -> None:
        # The loop may have ended meanwhile.
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(call, *arguments)


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        return explain_tls_failure(error)
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name is not known. Check its spelling."
    if isinstance(error, ConnectionRefusedError):
        return "connection refused. Check the port number, and that the broker runs."
    if isinstance(error, ConnectionError):
        return "it closes the connection. Check the port, and whether it speaks TLS there."
    if isinstance(error, OSError):
        return "it cannot be reached. Check the network and the address."
    return str(error)


@asynccontextmanager
async def connected(client: Client) -> AsyncIterator[BrokerLink]:
    """A link in MQTT 5, or in 3.1.1 if the broker knows only that."""
    with closing(BrokerLink(client, paho.MQTTv5)) as link:
        try:
            await link.connect()
        except _NotGreetedError:
            pass
        else:
            yield link
            return
    with closing(BrokerLink(client, paho.MQTTv311)) as link:
        await link.connect()
        yield link
