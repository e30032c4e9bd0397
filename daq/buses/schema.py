"""The JSON schema of a rig file, with the keys of every installed protocol."""

from typing import Any

from pydantic.json_schema import models_json_schema

from daq.buses.registry import InstalledProtocols
from daq.errors import InputError
from daq.rig.buses import Models
from daq.rig.channel import UnwiredChannel
from daq.rig.model import Rig
from daq.rig.roles import ALL_ROLES
from daq.rig.toml_file import Section

Schema = dict[str, Any]


def rig_file_schema() -> Schema:
    """A bus is one of the protocols' models, chosen by its `protocol`.

    A device, channel or output has no such key of its own, so `x-protocols` says which model each
    takes on a bus of that protocol. `x-roles` lists the channel names that mean something.
    """
    sections = {name: _sections_of(models) for name, models in _loadable_protocols().items()}
    every_model: list[type[Section]] = [Rig, UnwiredChannel]
    for models in sections.values():
        every_model += models.values()
    found, definitions = models_json_schema([(model, "validation") for model in every_model])
    references = {model: reference for (model, _), reference in found.items()}
    by_protocol = {
        protocol: {section: references[model] for section, model in models.items()}
        for protocol, models in sections.items()
    }

    schema: Schema = definitions["$defs"].pop(Rig.__name__)
    entries = {
        "buses": _one_bus(by_protocol),
        "devices": _any_of(by_protocol, "devices"),
        "channels": _any_of(by_protocol, "channels", references[UnwiredChannel]),
        "outputs": _any_of(by_protocol, "outputs"),
    }
    for section, entry in entries.items():
        schema["properties"][section]["additionalProperties"] = entry
    return schema | definitions | {"x-protocols": by_protocol, "x-roles": list(ALL_ROLES)}


def _loadable_protocols() -> dict[str, Models]:
    installed = InstalledProtocols()
    found = {}
    for protocol in installed:
        try:
            found[protocol] = installed[protocol]
        except InputError:
            # A rig that names it is told why.
            continue
    return found


def _sections_of(models: Models) -> dict[str, type[Section]]:
    sections: dict[str, type[Section]] = {
        "buses": models.bus,
        "devices": models.device,
        "channels": models.channel,
    }
    if models.output:
        sections["outputs"] = models.output
    return sections


def _one_bus(by_protocol: dict[str, dict[str, Schema]]) -> Schema:
    choices = [
        references["buses"] | {"properties": {"protocol": {"const": protocol}}}
        for protocol, references in by_protocol.items()
    ]
    mapping = {protocol: own["buses"]["$ref"] for protocol, own in by_protocol.items()}
    return {"oneOf": choices, "discriminator": {"propertyName": "protocol", "mapping": mapping}}


def _any_of(by_protocol: dict[str, dict[str, Schema]], section: str, *more: Schema) -> Schema:
    choices = list(more)
    for references in by_protocol.values():
        if section in references and references[section] not in choices:
            choices.append(references[section])
    return {"anyOf": choices}
