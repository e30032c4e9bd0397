"""A table that is one of several models, as its `method` or `protocol` says."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import get_args

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from daq.errors import InputError
from daq.rig.fields import Parsed, require_one_of
from daq.rig.toml_file import NOT_A_TABLE, Section, SectionT, WrongKeyError, inside


def choose(models: Mapping[str, type[SectionT]], tag_key: str, data: object) -> SectionT:
    """Check a table against the model that its `tag_key` names."""
    if not isinstance(data, dict):
        raise InputError(NOT_A_TABLE)
    if tag_key not in data:
        raise WrongKeyError(tag_key, f"is missing. Choose from: {', '.join(models)}.")
    with inside(tag_key):
        tag = require_one_of(data[tag_key], models)
    refuse_keys_of_others(data, models[tag], models.values(), f'{tag_key} = "{tag}"')
    return models[tag].model_validate(data)


def refuse_keys_of_others(
    keys: Iterable[str], chosen: type[Section], others: Iterable[type[Section]], because: str
) -> None:
    """Say so where a key is spelt right but belongs to another choice."""
    foreign = {name for model in others for name in model.known_keys()} - set(chosen.known_keys())
    for name in keys:
        if name in foreign:
            raise WrongKeyError(name, f"does not apply to {because}. Remove it.")


def _tags_of(model: type[Section], tag_key: str) -> Iterable[str]:
    """The words that a model takes for its tag: those of a `one_of`, or of a Literal."""
    field = model.model_fields[tag_key]
    for annotation in field.metadata:
        if isinstance(annotation, Parsed):
            return list(annotation.json_schema["enum"])
    return get_args(field.annotation)


@dataclass(frozen=True)
class ChosenBy:
    """Annotates a union of sections as discriminated by one key.

    The JSON schema is that of pydantic's own discriminator. The errors are ours, because
    pydantic's put the tag into the key's path, and offer no likely spelling.
    """

    tag_key: str

    def __get_pydantic_core_schema__(
        self, union: object, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        models = {tag: model for model in get_args(union) for tag in _tags_of(model, self.tag_key)}
        schemas = {tag: handler.generate_schema(model) for tag, model in models.items()}
        return core_schema.no_info_wrap_validator_function(
            lambda data, _: choose(models, self.tag_key, data),
            core_schema.tagged_union_schema(schemas, self.tag_key),
        )
