"""The [mqtt] section. Its password is in the environment, since each run stores the rig file."""

from typing import Annotated, Self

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


FileName = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]+$")]


class Broker(Section):
    """How a broker is reached. A file's name counts from the rig file's folder."""

    host: Host = key("The broker's name or address.")
    port: Annotated[int, Field(ge=1, le=0xFFFF)] | None = key("1883, or 8883 with tls.", None)
    username: str | None = key("Its password is in PUMPDAQ_MQTT_PASSWORD.", None)
    tls: bool = key("Whether the connection is encrypted.", False)
    ca_file: FileName | None = key(
        "The certificate that signed the broker's. It implies tls.", None
    )
    cert_file: FileName | None = key("This rig's own certificate, if the broker wants one.", None)
    key_file: FileName | None = key("The key of cert_file, unless that file holds it.", None)

    @property
    def is_encrypted(self) -> bool:
        return self.tls or bool(self.ca_file or self.cert_file)

    @property
    def broker_port(self) -> int:
        usual = 8883 if self.is_encrypted else 1883
        return self.port or usual

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, data: object) -> object:
        if isinstance(data, dict) and "password" in data:
            raise WrongKeyError(
                "password", "would be stored with each run. Set PUMPDAQ_MQTT_PASSWORD."
            )
        return data

    @model_validator(mode="after")
    def _check_certificates(self) -> Self:
        if self.key_file:
            self.need("cert_file", because="key_file")
        if "tls" in self.model_fields_set and not self.tls:
            self.refuse("ca_file", "cert_file", because="tls = false")
        return self


class Mqtt(Broker):
    """The broker that the service publishes to, and takes commands from."""

    prefix: Annotated[str, AfterValidator(_prefix)] = key(
        "The start of this rig's topics.", "pumpdaq"
    )
    commands: bool = key("Whether the rig may be worked over MQTT.", False)
