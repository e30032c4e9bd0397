"""A sequence file, read and checked as a whole before anything moves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, PlainValidator

from daq.errors import InputError
from daq.evaluation.run import Plan
from daq.rig.guarantee import Guarantee
from daq.rig.model import Rig
from daq.rig.switches import starting_switches
from daq.rig.toml_file import (
    Section,
    WrongKeyError,
    inside,
    parse_toml,
    read_toml_text,
    reporting_mistakes,
)
from daq.sequences.steps import SetStep, Step, ZeroStep, parse_step
from daq.signals.zeroing import channels_to_zero

_MOST_STEPS = 10_000
_HAS_STEPS = re.compile(r"^\s*(\[\[\s*steps|steps\s*=)", re.MULTILINE)


class _File(Section):
    name: str = ""
    steps: Annotated[list[Annotated[Step, PlainValidator(parse_step)]], Field(min_length=1)]
    guarantee: Guarantee | None = None


@dataclass(frozen=True)
class TestSequence:
    """A sequence that is known to suit its rig."""

    # pytest would take this class for a group of tests.
    __test__ = False

    name: str
    steps: list[Step]
    plan: Plan
    # The channels that a person must read at some step.
    typed: list[str]

    @property
    def asks(self) -> bool:
        """Whether it has confirmations of its own."""
        return any(step.asks for step in self.steps)

    @property
    def zeroes(self) -> bool:
        """Whether it has a zero, which may come with questions."""
        return any(isinstance(step, ZeroStep) for step in self.steps)


def sequence_files(folder: Path) -> list[Path]:
    """The TOML files in a folder that have steps."""
    return [path for path in sorted(folder.glob("*.toml")) if _is_sequence_file(path)]


def _is_sequence_file(path: Path) -> bool:
    try:
        return path.name.isprintable() and bool(_HAS_STEPS.search(read_toml_text(path)))
    except InputError:
        return False


def load_sequence(path: Path, rig: Rig) -> TestSequence:
    return parse_sequence(read_toml_text(path), rig, str(path), path.stem)


def parse_sequence(text: str, rig: Rig, source: str, name: str = "") -> TestSequence:
    """`name` is for a sequence that has none of its own."""
    data = parse_toml(text, source)
    # Counted before the steps are read, so that a huge file is refused at once.
    if isinstance(data.get("steps"), list):
        _refuse_if_too_long(len(data["steps"]), source)
    with reporting_mistakes(source):
        file = _File.model_validate(data)
        _refuse_if_too_long(sum(step.points or 1 for step in file.steps), source)
        _check_steps(file.steps, rig)
        if file.guarantee:
            file.guarantee.check(rig)
    plan = Plan(text, data.get("guarantee"))
    return TestSequence(file.name or name, file.steps, plan, _typed_channels(file.steps, rig))


def _refuse_if_too_long(steps: int, source: str) -> None:
    if steps > _MOST_STEPS:
        raise InputError(
            f"{source}: has more than the limit of {_MOST_STEPS:,} steps, with each point counted "
            "as one. Split it."
        )


def _check_steps(steps: Sequence[Step], rig: Rig) -> None:
    switched_on: dict[str, bool] = dict.fromkeys(starting_switches(rig), False)
    for number, step in enumerate(steps, 1):
        with inside(f"steps.{number}"):
            step.check(rig)
            running = [name for name, is_on in switched_on.items() if is_on]
            if isinstance(step, ZeroStep) and running:
                advice = f'Set {running[0]} = "off" first.'
                raise WrongKeyError("zero", f"comes while the pump is on. {advice}")
        if isinstance(step, SetStep):
            for name in switched_on.keys() & step.set.keys():
                output = rig.outputs[name]
                switched_on[name] = output.parse(step.set[name]) is True and not output.safe_setting


def _typed_channels(steps: Sequence[Step], rig: Rig) -> list[str]:
    if any(step.points for step in steps):
        return list(rig.typed)
    zeroed: set[str] = set()
    for step in steps:
        if isinstance(step, ZeroStep):
            zeroed.update(channels_to_zero(rig, step.zero))
    return [name for name in rig.typed if name in zeroed]
