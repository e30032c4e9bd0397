"""The [mqtt] section. Its password is in the environment, since each run stores the rig file."""

from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from daq.errors import InputError
from daq.rig.fields import Host, key
from daq.rig.toml_file import Section, WrongKeyError

_LONGEST_PREFIX = 200


def _prefix(text: str) -> str:
    is_topic = bool(text.strip("/")) and text.isprintable() and len(text) <= _LONGEST_PREFIX
    if not is_topic or "+" in text or "#" in text:
        raise InputError('must be a topic with no + or #, such as "lab/rig1".')
    return text


class Mqtt(Section):
    """The broker that the service publishes to, and takes commands from."""

    host: Host = key("The broker's name or address.")
    port: Annotated[int, Field(ge=1, le=0xFFFF)] | None = key("1883, or 8883 with tls.", None)
    prefix: Annotated[str, AfterValidator(_prefix)] = key(
        "The start of this rig's topics.", "pumpdaq"
    )
    username: str | None = key("Its password is in PUMPDAQ_MQTT_PASSWORD.", None)
    tls: bool = key("Whether the connection is encrypted.", False)
    commands: bool = key("Whether the rig may be worked over MQTT.", False)

    @property
    def broker_port(self) -> int:
        usual = 8883 if self.tls else 1883
        return self.port or usual

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, data: object) -> object:
        if isinstance(data, dict) and "password" in data:
            raise WrongKeyError(
                "password", "would be stored with each run. Set PUMPDAQ_MQTT_PASSWORD."
            )
        return data
