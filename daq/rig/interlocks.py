"""The limits that stop the rig."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from daq.rig.fields import AnyQuantity, between, key
from daq.rig.toml_file import Section, WrongKeyError


class Rule(Section):
    """One limit on a channel or result."""

    min: AnyQuantity | None = key("It trips below this value.", None)
    max: AnyQuantity | None = key("It trips above this value.", None)
    lasting: Annotated[float, between("0 s", "24 h")] = key(
        "How long the limit must be passed, or the value be missing.", "0 s", alias="for"
    )
    while_on: str | None = key("It applies only while this output is on.", None, alias="while")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is None and self.max is None:
            raise WrongKeyError("max", "is missing. A rule needs a min, a max, or both.")
        if self.min is None or self.max is None:
            return self
        if self.min.unit.measures_like(self.max.unit) and self.min.si >= self.max.si:
            raise WrongKeyError("min", "must be below max. Are they swapped?")
        return self


def _as_list(rules: object) -> object:
    return rules if isinstance(rules, list) else [rules]


Rules = Annotated[list[Rule], BeforeValidator(_as_list, json_schema_input_type=Rule | list[Rule])]
