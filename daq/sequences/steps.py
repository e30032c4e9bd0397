"""The steps of a sequence file, each checked against the rig.

A new step is a model here, in the union `Step`. The type check then fails until the supervisor's
`StepRunner` carries it out.
"""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, get_args

from pydantic import BeforeValidator, Field, PlainValidator

from daq.errors import InputError
from daq.physics.quantities import Quantity, parse_quantity, parse_span
from daq.rig.fields import between, within
from daq.rig.model import Rig
from daq.rig.outputs import SettingText
from daq.rig.toml_file import NOT_A_TABLE, Section, WrongKeyError, inside, refuse_unknown_keys
from daq.rig.unions import refuse_keys_of_others
from daq.signals.zeroing import channels_to_zero

Text = Annotated[str, Field(min_length=1)]


class Seek(Section):
    """A value to reach by moving an output. Written as { flow = "110 m3/h", by = "throttle" }."""

    name: str
    goal: Quantity
    by: str
    # A share of the goal.
    tolerance: float

    def check(self, rig: Rig) -> None:
        with inside(self.name):
            rig.observables.check_limit(self.name, self.goal, str(self.goal))
            rig.observables.check_live(self.name)
        with inside("by"):
            if rig.output(self.by).range is None:
                raise InputError(f"{self.by} has no range to search in. Name one that has.")


def _parse_seek(table: object) -> Seek:
    keys = dict(table) if isinstance(table, dict) else {}
    by = keys.pop("by", None)
    tolerance = keys.pop("tolerance", "1 %")
    if len(keys) != 1 or not isinstance(by, str):
        raise InputError('takes one goal and an output: { flow = "110 m3/h", by = "throttle" }.')
    name, text = keys.popitem()
    with inside("tolerance"):
        share = within(str(tolerance), "0.01 %", "50 %")
    with inside(name):
        goal = parse_quantity(str(text))
        if not goal.number:
            raise InputError("cannot be 0, since the tolerance is a share of it. Use `set`.")
    return Seek(name=name, goal=goal, by=by, tolerance=share)


SeekTable = Annotated[Seek, PlainValidator(_parse_seek)]


class PointOptions(Section):
    """The keys of a `point`. With a `prompt`, the operator is asked before each of `count`."""

    expect: dict[str, str] = Field(default_factory=dict)
    reference: bool = False
    prompt: Text | None = None
    count: Annotated[int, Field(ge=1, le=1000)] = 1


class _Step(Section):
    """One [[steps]] table. Its first field is the key that says which kind of step it is."""

    @classmethod
    def action(cls) -> str:
        return cls.known_keys()[0]

    @abstractmethod
    def check(self, rig: Rig) -> None:
        """Raise if the rig cannot do this."""

    def describe(self) -> str:
        """The step as the operator sees it."""
        return self.action()

    @property
    def points(self) -> int:
        """The most points that it takes."""
        return 0

    @property
    def asks(self) -> bool:
        """Whether it always has a question for the operator."""
        return False


class ConfirmStep(_Step):
    """A question. No aborts the run."""

    confirm: Text

    def check(self, rig: Rig) -> None:
        """Any rig can ask."""

    @property
    def asks(self) -> bool:
        return True


def _channel_list(value: object) -> object:
    """`zero = true` means the usual channels, and one name needs no brackets."""
    if value is True:
        return []
    return [value] if isinstance(value, str) else value


class ZeroStep(_Step):
    """A zero of the named channels, or with none named of the usual ones."""

    zero: Annotated[list[str], BeforeValidator(_channel_list)]

    def check(self, rig: Rig) -> None:
        with inside("zero"):
            channels_to_zero(rig, self.zero)


class SetStep(_Step):
    """Outputs to set, in order."""

    set: Annotated[dict[str, SettingText], Field(min_length=1)]

    def check(self, rig: Rig) -> None:
        for name, text in self.set.items():
            with inside(f"set.{name}"):
                rig.output(name).parse(text)

    def describe(self) -> str:
        settings = ", ".join(f"{name} = {text}" for name, text in self.set.items())
        return f"set {settings}"


class WaitStep(_Step):
    """A time to wait."""

    wait: Annotated[float, between("0 s", "10000 h")]

    def check(self, rig: Rig) -> None:
        """Any rig can wait."""

    def describe(self) -> str:
        return f"wait {self.wait:g} s"


class SweepStep(_Step):
    """A point at each value of one output, or at each pair of two. `keep` is sought before each."""

    sweep: Annotated[
        dict[str, Annotated[list[SettingText], Field(min_length=1)]],
        Field(min_length=1, max_length=2),
    ]
    keep: SeekTable | None = None

    def check(self, rig: Rig) -> None:
        for name, texts in self.sweep.items():
            with inside(f"sweep.{name}"):
                for text in texts:
                    rig.output(name).parse(text)
        if self.keep:
            with inside("keep"):
                self.keep.check(rig)
                if self.keep.by in self.sweep:
                    raise WrongKeyError("by", "is also swept. Name another output.")

    def describe(self) -> str:
        return f"sweep {' and '.join(self.sweep)} over {self.points} points"

    @property
    def points(self) -> int:
        return math.prod(len(texts) for texts in self.sweep.values())

    def duties(self) -> Iterator[dict[str, str]]:
        """What changes before each point. The first output moves slowest."""
        last: dict[str, str] = {}
        for texts in itertools.product(*self.sweep.values()):
            duty = dict(zip(self.sweep, texts, strict=True))
            yield {name: text for name, text in duty.items() if last.get(name) != text}
            last = duty


class SeekStep(_Step):
    """A value to reach. It takes no point."""

    seek: SeekTable

    def check(self, rig: Rig) -> None:
        with inside("seek"):
            self.seek.check(rig)

    def describe(self) -> str:
        return f"seek {self.seek.name} = {self.seek.goal} by {self.seek.by}"


def _point_table(value: object) -> object:
    return {} if value is True else value


class PointStep(_Step):
    """One point, or several at a valve that is turned by hand."""

    point: Annotated[PointOptions, BeforeValidator(_point_table)]

    def check(self, rig: Rig) -> None:
        for name, text in self.point.expect.items():
            with inside(f"point.expect.{name}"):
                span = parse_span(text)
                rig.observables.check_limit(name, Quantity(span.low, span.unit), text)
                if span.width < 0:
                    raise InputError(f'"{text}" must rise. Write the lower end first.')

    @property
    def points(self) -> int:
        return self.point.count

    @property
    def asks(self) -> bool:
        return self.point.prompt is not None


Step = ConfirmStep | ZeroStep | SetStep | WaitStep | SweepStep | SeekStep | PointStep
_MODELS: dict[str, type[Step]] = {model.action(): model for model in get_args(Step)}


def parse_step(table: object) -> Step:
    """The step of the one action that a table names."""
    if not isinstance(table, dict):
        raise InputError(NOT_A_TABLE)
    known = [key for model in _MODELS.values() for key in model.known_keys()]
    refuse_unknown_keys(table, known)
    actions = [action for action in _MODELS if action in table]
    if not actions:
        raise InputError(f"has nothing to do. Give it one of {', '.join(_MODELS)}.")
    action, *others = actions
    if others:
        raise WrongKeyError(others[0], f"stands beside {action}. Give each its own [[steps]].")
    refuse_keys_of_others(table, _MODELS[action], _MODELS.values(), f"a {action} step")
    return _MODELS[action].model_validate(table)
