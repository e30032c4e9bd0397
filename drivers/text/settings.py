"""The keys that say where a number stands in a device's text."""

import re
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from daq.buses import Channel, Device, Duration, key, one_of
from daq.errors import InputError
from daq.rig.fields import Parsed
from daq.rig.toml_file import WrongKeyError
from drivers.text.items import Notation

_LONGEST_PATTERN = 200


def _field(value: object) -> int | str:
    if type(value) is int and value >= 1:
        return value
    if isinstance(value, str) and value.strip():
        return value
    raise InputError('must be a position from 1, or a label such as "RPM".')


def _pattern(value: object) -> re.Pattern[str]:
    example = r"In single quotes, as in 'Q=([-0-9.]+)'."
    if not isinstance(value, str) or len(value) > _LONGEST_PATTERN:
        raise InputError(f"must be text of up to {_LONGEST_PATTERN} characters. {example}")
    try:
        pattern = re.compile(value)
    except (re.error, OverflowError, Warning) as error:
        raise InputError(f"is no regular expression: {error}. {example}") from None
    if pattern.groups != 1:
        raise InputError(f"must have one (group), around the number. {example}")
    return pattern


def _separator(value: object) -> str:
    if value in ("tab", "\\t"):
        return "\t"
    if isinstance(value, str) and value and not re.search(r"[0-9.\r\n+-]", value):
        return value
    raise InputError('must be what stands between two fields, such as ";", "," or "\\t".')


FieldName = Annotated[int | str, Parsed(_field, {"type": ["integer", "string"], "minimum": 1})]
Pattern = Annotated[re.Pattern[str], Parsed(_pattern, {"type": "string", "format": "regex"})]
Separator = Annotated[str, Parsed(_separator, {"type": "string"})]


class TextDevice(Device):
    """A device that sends its numbers as text."""

    stale_after: Duration = key("A reading that is older than this counts as missing.", "2 s")
    separator: Separator | None = key("What divides its fields. Every field then counts.", None)
    decimal: Annotated[str, one_of(["point", "comma"])] | None = key(
        "Its decimal mark. Without this, a comma that may be one gives no reading.", None
    )

    @property
    def oldest_reading(self) -> float:
        return super().oldest_reading + self.stale_after

    @property
    def notation(self) -> Notation:
        return Notation(self.separator, self.decimal)

    @model_validator(mode="after")
    def _check_notation(self) -> Self:
        if self.decimal == "comma" and self.separator == ",":
            raise WrongKeyError("separator", 'cannot be a comma if decimal is "comma". Remove one.')
        return self


class TextChannel(Channel):
    """One number in a device's text."""

    unused_keys: ClassVar[tuple[str, ...]] = ("terminal", "type", "end_stops")

    field: FieldName = key('Its position from 1, its label such as "RPM", or its JSON key.', 1)
    pattern: Pattern | None = key("A regular expression, whose one group is the number.", None)

    @property
    def is_named(self) -> bool:
        """Whether it can be told from other numbers on other lines."""
        return self.pattern is not None or isinstance(self.field, str)

    @model_validator(mode="after")
    def _check_field(self) -> Self:
        if self.pattern:
            self.refuse("field", because="a channel with a pattern")
        return self.refuse("terminal", "type", "end_stops", because="a device that sends lines")
