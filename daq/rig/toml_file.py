"""TOML files checked against a model, with errors that name the key, the cause and the fix."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from daq.errors import InputError, suggest
from daq.files import decode, read_bytes

NOT_A_TABLE = "must be a table, written as a [section]."

_LIMIT_MB = 1
_MOST_ERRORS = 8
_WRONG_ESCAPE = re.compile("Unescaped|Invalid hex value|Escaped character")
# Our words for pydantic's kinds of error.
_MESSAGES = {
    "missing": "is missing. Add it.",
    "int_type": "must be a whole number, without quotes.",
    "string_type": "must be text in quotes.",
    "bool_type": "must be true or false, without quotes.",
    "float_type": "must be a number, without quotes.",
    "dict_type": NOT_A_TABLE,
    "model_type": NOT_A_TABLE,
    "list_type": "must be a list in [brackets].",
}


class WrongKeyError(InputError):
    """A mistake at `key`, relative to the section being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@contextmanager
def inside(path: str) -> Iterator[None]:
    """Put `path` before the key of any mistake that is found within the block."""
    try:
        yield
    except WrongKeyError as error:
        raise WrongKeyError(f"{path}.{error.key}", str(error)) from None
    except InputError as error:
        raise WrongKeyError(path, str(error)) from None


def refuse_unknown_keys(keys: Iterable[str], known: Sequence[str]) -> None:
    for key in keys:
        if key not in known:
            raise WrongKeyError(key, f"unknown key. {suggest(key, known)}")


def _finish_schema(schema: dict[str, Any], model: type["Section"]) -> None:
    schema["additionalProperties"] = False
    for key in model.unused_keys:
        schema["properties"].pop(key, None)


class Section(BaseModel):
    """A table of a TOML file. Types are never coerced and no key is ignored."""

    model_config = ConfigDict(
        frozen=True, strict=True, arbitrary_types_allowed=True, json_schema_extra=_finish_schema
    )

    # Keys that do nothing here, so the JSON schema does not offer them. Some are inherited, and
    # some are still taken because a released version took them.
    unused_keys: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys as they are written in a file."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: object) -> object:
        if isinstance(data, dict):
            refuse_unknown_keys(data, cls.known_keys())
        return data

    def need(self, *keys: str, because: str) -> Self:
        """Raise if one of these optional keys is missing."""
        for key in keys:
            if getattr(self, key) is None:
                raise WrongKeyError(key, f"is missing. Add it: {because} needs it.")
        return self

    def refuse(self, *keys: str, because: str) -> Self:
        """Raise if one of these keys was written."""
        for key in keys:
            if key in self.model_fields_set:
                raise WrongKeyError(key, f"does not apply to {because}. Remove it.")
        return self


SectionT = TypeVar("SectionT", bound=Section)


def read_toml_text(path: Path) -> str:
    # Text that is copied from a web page has no-break spaces, which TOML does not take.
    return decode(read_bytes(path, _LIMIT_MB)).replace("\u00a0", " ")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if _WRONG_ESCAPE.match(str(error)):
            raise InputError(
                f"{source}: not valid TOML: {error}. A text with a backslash goes in single "
                "quotes, as in 'C:\\lab\\lab.pem'."
            ) from None
        raise InputError(
            f"{source}: not valid TOML: {error}. Text and quantities go in straight quotes, as in "
            'range = "0..5 bar", and each key or [section] stands only once.'
        ) from None


def validate(model: type[SectionT], data: object, source: str, at: str = "") -> SectionT:
    """Check `data` against `model`. `at` is where it stands in the file `source`."""
    with reporting_mistakes(source, at):
        return model.model_validate(data)


@contextmanager
def reporting_mistakes(source: str, at: str = "") -> Iterator[None]:
    """Turn the mistakes that the block finds into one error, with a file and key on each line."""
    try:
        yield
    except ValidationError as error:
        details = error.errors()[:_MOST_ERRORS]
        lines = [f"{source}: {_path_of(detail, at)}: {_cause_of(detail)}" for detail in details]
        raise InputError("\n".join(lines)) from None
    except WrongKeyError as error:
        raise InputError(f"{source}: {readable_path(error.key)}: {error}") from None


def first_mistake(error: ValidationError, at: str) -> WrongKeyError:
    """For a check that validates a part by itself. `at` is where that part stands."""
    detail = error.errors()[0]
    return WrongKeyError(_path_of(detail, at), _cause_of(detail))


def readable_path(path: str) -> str:
    """A key's path as a message shows it: steps are counted, not named.

    >>> readable_path("steps.3.set.pump"), readable_path("steps.3"), readable_path("flow.method")
    ('step 3: set.pump', 'step 3', 'flow.method')
    """
    step = re.fullmatch(r"steps\.(\d+)(?:\.(.*))?", path, re.DOTALL)
    if step is None:
        return path
    number, rest = step.groups()
    return f"step {number}: {rest}" if rest else f"step {number}"


def _path_of(detail: ErrorDetails, at: str) -> str:
    path = [at] if at else []
    for part in detail["loc"]:
        # People count a list's entries from 1.
        path.append(str(part + 1) if isinstance(part, int) else part)
    raised = detail.get("ctx", {}).get("error")
    if isinstance(raised, WrongKeyError):
        path.append(raised.key)
    return readable_path(".".join(path))


def _cause_of(detail: ErrorDetails) -> str:
    raised = detail.get("ctx", {}).get("error")
    if raised is not None:
        return str(raised)
    if detail["type"] in _MESSAGES:
        return _MESSAGES[detail["type"]]
    return detail["msg"].replace("Input should", "must") + "."
