"""The steps of a sequence file, each checked against the rig."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from daq.errors import InputError
from daq.physics.quantities import Quantity, parse_quantity, parse_span
from daq.rig.fields import between, within
from daq.rig.model import Rig
from daq.rig.outputs import SettingText
from daq.rig.toml_file import Section, WrongKeyError, inside
from daq.signals.zeroing import channels_to_zero

ACTIONS = ("confirm", "zero", "set", "wait", "sweep", "seek", "point")
Text = Annotated[str, Field(min_length=1)]


class Seek(Section):
    """Written as { flow = "110 m3/h", by = "throttle" }."""

    name: str
    goal: Quantity
    by: str
    tolerance: float

    def __str__(self) -> str:
        return f"{self.name} = {self.goal} by {self.by}"

    def check(self, rig: Rig) -> None:
        with inside(self.name):
            rig.observables.check_limit(self.name, self.goal.unit, str(self.goal))
            rig.observables.check_live(self.name)
        with inside("by"):
            if rig.output(self.by).range is None:
                raise InputError(f"{self.by} has no range to search in. Name one that has.")


def _seek(table: object) -> Seek:
    keys = dict(table) if isinstance(table, dict) else {}
    by, tolerance = keys.pop("by", None), keys.pop("tolerance", "1 %")
    if len(keys) != 1 or not isinstance(by, str):
        raise InputError('takes one goal and an output: { flow = "110 m3/h", by = "throttle" }.')
    ((name, text),) = keys.items()
    with inside("tolerance"):
        share = within(str(tolerance), "0.01 %", "50 %")
    with inside(name):
        if not (goal := parse_quantity(str(text))).number:
            raise InputError("cannot be 0, since the tolerance is a share of it. Use `set`.")
    return Seek(name=name, goal=goal, by=by, tolerance=share)


class PointStep(Section):
    """With a `prompt`, the operator is asked before each of up to `count` points."""

    expect: dict[str, str] = Field(default_factory=dict)
    reference: bool = False
    prompt: Text | None = None
    count: Annotated[int, Field(ge=1, le=1000)] = 1

    def check(self, rig: Rig) -> None:
        for name, text in self.expect.items():
            with inside(f"expect.{name}"):
                span = parse_span(text)
                rig.observables.check_limit(name, span.unit, text)
                if span.width < 0:
                    raise InputError(f'"{text}" must rise. Write the lower end first.')


def _names(value: object) -> object:
    return [] if value is True else [value] if isinstance(value, str) else value


class Step(Section):
    """One action. A `sweep` may have a `keep` beside it, which is sought at each of its points."""

    confirm: Text | None = None
    zero: Annotated[list[str], BeforeValidator(_names)] | None = None
    set: Annotated[dict[str, SettingText], Field(min_length=1)] | None = None
    wait: Annotated[float, between("0 s", "10000 h")] | None = None
    sweep: (
        Annotated[
            dict[str, Annotated[list[SettingText], Field(min_length=1)]],
            Field(min_length=1, max_length=2),
        ]
        | None
    ) = None
    keep: Annotated[Seek, PlainValidator(_seek)] | None = None
    seek: Annotated[Seek, PlainValidator(_seek)] | None = None
    point: Annotated[PointStep, BeforeValidator(lambda v: {} if v is True else v)] | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        given = [action for action in ACTIONS if getattr(self, action) is not None]
        if not given:
            raise InputError(f"has nothing to do. Give it one of {', '.join(ACTIONS)}.")
        if given[1:]:
            raise WrongKeyError(given[1], f"stands beside {given[0]}. Give each its own [[steps]].")
        if not self.sweep:
            self.refuse("keep", because="a step that is no sweep")
        return self

    @property
    def action(self) -> str:
        return next(action for action in ACTIONS if getattr(self, action) is not None)

    @property
    def points(self) -> int:
        if self.sweep:
            return math.prod(map(len, self.sweep.values()))
        return self.point.count if self.point else 0

    def duties(self) -> Iterator[dict[str, str]]:
        """A sweep's changes before each point. The first output moves slowest."""
        sweep, last = self.sweep or {}, dict[str, str]()
        for values in itertools.product(*sweep.values()):
            duty = dict(zip(sweep, values, strict=True))
            yield {name: value for name, value in duty.items() if last.get(name) != value}
            last = duty

    def __str__(self) -> str:
        if self.set:
            return "set " + ", ".join(f"{name} = {value}" for name, value in self.set.items())
        if self.sweep:
            return f"sweep {' and '.join(self.sweep)} over {self.points} points"
        if self.wait is not None:
            return f"wait {self.wait:g} s"
        return f"seek {self.seek}" if self.seek else self.action

    def check(self, rig: Rig) -> None:
        with inside(self.action):
            if self.zero is not None:
                channels_to_zero(rig, self.zero)
            settings = self.sweep or {name: [value] for name, value in (self.set or {}).items()}
            for name, values in settings.items():
                with inside(name):
                    for value in values:
                        rig.output(name).parse(value)
            if part := self.seek or self.point:
                part.check(rig)
        if self.keep:
            with inside("keep"):
                self.keep.check(rig)
                if self.keep.by in settings:
                    raise WrongKeyError("by", "is also swept. Name another output.")
