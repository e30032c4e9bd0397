"""Reading the tables whose keys depend on a protocol: buses, devices, channels and outputs.

A bus names its protocol, a device its bus, and a channel its device. So each is a union of the
drivers' models, and that chain of names is what discriminates it.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from daq.errors import InputError, PumpdaqError, suggest
from daq.rig.buses import Bus, Device, Models
from daq.rig.channel import Channel, UnwiredChannel
from daq.rig.fields import require_one_of
from daq.rig.outputs import Output
from daq.rig.profile import Profile
from daq.rig.toml_file import SectionT, WrongKeyError, inside
from daq.rig.unions import refuse_keys_of_others

Table = dict[str, Any]


def tables_in(data: Mapping[str, Any], section: str) -> dict[str, Table]:
    """The well-formed tables of a section. The model reports the others."""
    tables = data.get(section)
    if not isinstance(tables, dict):
        return {}
    return {name: table for name, table in tables.items() if isinstance(table, dict)}


def common_keys_only(model: type[SectionT], table: Table) -> SectionT:
    """Read a table without its driver: the keys that `model` does not know are passed over."""
    known = model.known_keys()
    return model.model_validate({name: table[name] for name in table if name in known})


class TableReader:
    """Reads each table of one file with the model of its protocol.

    With no `protocols` it reads only the keys that all protocols share. That is for a stored run:
    its text was checked when it was recorded, and its drivers may be long gone.
    """

    def __init__(self, data: Mapping[str, Any], protocols: Mapping[str, Models] | None) -> None:
        self._protocols = protocols
        self._buses = tables_in(data, "buses")
        self._devices = tables_in(data, "devices")

    def bus(self, table: Table) -> Bus:
        if self._protocols is None:
            return common_keys_only(Bus, table)
        if "protocol" not in table:
            choices = ", ".join(self._protocols)
            raise WrongKeyError("protocol", f"is missing. Choose from: {choices}.")
        with inside("protocol"):
            protocol = require_one_of(table["protocol"], self._protocols)
            models = self._protocols[protocol]
        return self._read(models.bus, table, "bus", f'protocol = "{protocol}"')

    def device(self, table: Table) -> Device:
        bus = table.get("bus")
        if isinstance(bus, str) and bus not in self._buses:
            raise WrongKeyError("bus", f"there is no [buses.{bus}]. {suggest(bus, self._buses)}")
        models = self._models_of_bus(bus)
        if models is None:
            return common_keys_only(Device, table)
        return self._read(models.device, table, "device", self._on_protocol_of(table))

    def channel(self, table: Table) -> Channel:
        if "device" not in table:
            return self._read(UnwiredChannel, table, "channel", "a channel with no device")
        device = self._device_of(table)
        models = self.models_of_device(table["device"])
        if models is None:
            channel = common_keys_only(Channel, table)
        else:
            channel = self._read(models.channel, table, "channel", self._on_protocol_of(device))
        return channel.written_as(table)

    def output(self, table: Table) -> Output:
        if "device" not in table:
            raise WrongKeyError("device", "is missing. Add it: an output needs it.")
        device = self._device_of(table)
        models = self.models_of_device(table["device"])
        if models is None:
            return common_keys_only(Output, table)
        if models.output is None:
            protocol = self._buses[device["bus"]]["protocol"]
            raise WrongKeyError("device", f"is on a {protocol} bus, which has no outputs.")
        return self._read(models.output, table, "channel", self._on_protocol_of(device))

    def profile(self, device: str, table: Table) -> Profile:
        models = self.models_of_device(device)
        if models is None or models.profile is Profile:
            return common_keys_only(Profile, table)
        return models.profile.model_validate(table)

    def models_of_device(self, name: object) -> Models | None:
        """None if no protocol is to be had: `bus` or `device` reports any mistake behind that."""
        if not isinstance(name, str) or name not in self._devices:
            return None
        return self._models_of_bus(self._devices[name].get("bus"))

    def _models_of_bus(self, name: object) -> Models | None:
        if self._protocols is None or not isinstance(name, str) or name not in self._buses:
            return None
        try:
            protocol = require_one_of(self._buses[name].get("protocol"), self._protocols)
            return self._protocols[protocol]
        except InputError:
            return None

    def _device_of(self, table: Table) -> Table:
        name = table["device"]
        if not isinstance(name, str):
            raise WrongKeyError("device", "must be text in quotes.")
        if name not in self._devices:
            choices = suggest(name, self._devices)
            raise WrongKeyError("device", f"there is no [devices.{name}]. {choices}")
        return self._devices[name]

    def _on_protocol_of(self, device: Table) -> str:
        return f"a device on a {self._buses[device['bus']]['protocol']} bus"

    def _read(self, model: type[SectionT], table: Table, section: str, because: str) -> SectionT:
        # The other drivers are loaded only to explain a key that this one does not know.
        if not table.keys() <= set(model.known_keys()):
            others = [getattr(models, section) for models in self._every_protocol()]
            refuse_keys_of_others(table, model, others, because)
        return model.model_validate(table)

    def _every_protocol(self) -> Iterator[Models]:
        protocols = self._protocols or {}
        for name in protocols:
            # A driver that is broken matters only to a rig that uses it.
            with suppress(PumpdaqError):
                yield protocols[name]
