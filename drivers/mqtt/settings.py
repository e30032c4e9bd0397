"""The keys that a device on an MQTT broker adds to a rig file."""

from typing import Annotated

from pydantic import AfterValidator

from daq.buses import Bus, Output, Wiring, key
from daq.errors import InputError
from daq.rig.mqtt import Broker
from drivers.text.settings import TextChannel, TextDevice

_LONGEST_TOPIC = 1000


def _topic(text: str) -> str:
    is_topic = bool(text) and text.isprintable() and len(text) <= _LONGEST_TOPIC
    if not is_topic or "+" in text or "#" in text:
        raise InputError("must be one topic, with no + or #. They would mix several devices.")
    return text


class MqttBus(Broker, Bus):
    """A broker that devices publish to."""

    has_port = False
    is_shared = True

    @property
    def where(self) -> str:
        return f"{self.host}:{self.broker_port}"


class MqttDevice(TextDevice):
    """A device that publishes on one topic."""

    unused_keys = ("profile",)

    topic: Annotated[str, AfterValidator(_topic)] = key("The topic of its readings.")


MqttWiring = Wiring[MqttBus, MqttDevice, TextChannel, Output]
