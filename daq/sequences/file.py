"""A sequence file, read and checked as a whole before anything moves."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field

from daq.errors import InputError
from daq.evaluation.run import Plan
from daq.rig.guarantee import Guarantee
from daq.rig.model import Rig
from daq.rig.toml_file import (
    Section,
    WrongKeyError,
    inside,
    parse_toml,
    read_toml_text,
    readable_path,
    validate,
)
from daq.sequences.steps import Step
from daq.signals.zeroing import channels_to_zero

_MOST_STEPS = 10_000
_GUARANTEED = ("pump_efficiency", "overall_efficiency", "shaft_power", "electrical_power")


class _File(Section):
    name: str = ""
    steps: Annotated[list[Step], Field(min_length=1)]
    guarantee: Guarantee | None = None


@dataclass(frozen=True)
class Sequence:
    """`asks` is whether it has confirmations, and `typed` names what a person must read."""

    name: str
    steps: list[Step]
    plan: Plan
    asks: bool
    typed: list[str]


def sequence_files(folder: Path) -> list[Path]:
    """The TOML files in a folder that have steps."""
    found = []
    for path in sorted(folder.glob("*.toml")):
        with suppress(InputError):
            if path.name.isprintable() and re.search(
                r"(?m)^\s*(\[\[\s*steps|steps\s*=)", read_toml_text(path)
            ):
                found.append(path)
    return found


def load_sequence(path: Path, rig: Rig) -> Sequence:
    return parse_sequence(read_toml_text(path), rig, str(path), path.stem)


def parse_sequence(text: str, rig: Rig, source: str, name: str = "") -> Sequence:
    data = parse_toml(text, source)
    too_long = InputError(
        f"{source}: has more than the limit of {_MOST_STEPS:,} steps, with each point counted as "
        "one. Split it."
    )
    if isinstance(data.get("steps"), list) and len(data["steps"]) > _MOST_STEPS:
        raise too_long
    file = validate(_File, data, source)
    if sum(step.points or 1 for step in file.steps) > _MOST_STEPS:
        raise too_long
    try:
        _check(file, rig)
    except WrongKeyError as error:
        raise InputError(f"{source}: {readable_path(error.key)}: {error}") from None
    zeroed = {n for s in file.steps if s.zero is not None for n in channels_to_zero(rig, s.zero)}
    takes_points = any(step.points for step in file.steps)
    return Sequence(
        file.name or name,
        file.steps,
        Plan(text, data.get("guarantee")),
        any(step.confirm or (step.point and step.point.prompt) for step in file.steps),
        [name for name in rig.typed if takes_points or name in zeroed],
    )


def _check(file: _File, rig: Rig) -> None:
    running = False
    for number, step in enumerate(file.steps, 1):
        with inside(f"steps.{number}"):
            step.check(rig)
            if step.zero is not None and running:
                raise WrongKeyError("zero", 'comes while the pump is on. Set pump = "off" first.')
        if step.set and "pump" in step.set:
            running = rig.outputs["pump"].parse(step.set["pump"]) is True
    if guarantee := file.guarantee:
        results = {result.declared.limit_name for result in rig.observables.results}
        for key in ("flow", "head", *_GUARANTEED):
            if getattr(guarantee, key) and key not in results:
                raise WrongKeyError(
                    f"guarantee.{key}", "cannot be judged: this rig does not give it."
                )
        if guarantee.speed and "speed" not in rig.channels and "speed_setpoint" not in rig.outputs:
            raise WrongKeyError(
                "guarantee.speed", "cannot be judged: add a speed channel to the rig."
            )
