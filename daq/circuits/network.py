"""A circuit's pipes without its pumps: their coefficient, and the head that each flow needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from daq.circuits.circuit import GRAVITY, SECONDS_PER_HOUR, Circuit, has_pump
from daq.physics.characteristics import Resistance
from daq.physics.circuits import Element, Group, Node, elements_of, solve
from daq.physics.heating import SHARES_OF_FLOW, swap_coefficient
from daq.rig.results import Result


class Step(NamedTuple):
    """A row of a network's table, in SI."""

    share: float
    flow: float
    pressure: float


@dataclass(frozen=True)
class Network:
    """`coefficient` is C = Q²/H in m³/h and m, of the head above the static one."""

    coefficient: float | None
    static: float | None
    steps: Sequence[Step]

    @property
    def design(self) -> Step:
        return next(step for step in self.steps if step.share == 1)

    def to_json(self, circuit: Circuit) -> dict[str, Any]:
        def duty(step: Step) -> dict[str, float]:
            return {
                Result.FLOW.key: step.flow * SECONDS_PER_HOUR,
                Result.HEAD.key: circuit.head_of(step.pressure),
                "dp_pa": step.pressure,
            }

        return {
            "coefficient": self.coefficient,
            "static_head_m": None if self.static is None else circuit.head_of(self.static),
            **duty(self.design),
            "table": [{"share": step.share, **duty(step)} for step in self.steps],
        }


def network_of(circuit: Circuit, flow: float) -> Network | None:
    """The loop's members that have no pump. None if a pump's group has pipes of its own."""
    members = circuit.loop().members
    pipes = Group("", parallel=False, members=[node for node in members if not has_pump(node)])
    driving = [element for node in members if has_pump(node) for element in elements_of(node)]
    if not (pipes.members and flow > 0) or any(_is_open_pipe(element) for element in driving):
        return None
    steps = [
        Step(share, share * flow, solve(pipes, flow=share * flow)[pipes].loss)
        for share in SHARES_OF_FLOW
    ]
    whole = _as_one(pipes, {})
    return Network(_coefficient(circuit, whole), whole.static if whole else None, steps)


def coefficients_of(circuit: Circuit) -> dict[str, float | None]:
    """C of each resistance, and of each group of them as it is open now."""
    known: dict[str, Resistance | None] = {}
    _as_one(circuit.loop(), known)
    known |= circuit.resistances
    return {name: _coefficient(circuit, resistance) for name, resistance in known.items()}


def _is_open_pipe(element: Element) -> bool:
    return not (element.is_pump or element.closed)


def _coefficient(circuit: Circuit, resistance: Resistance | None) -> float | None:
    """None where it has no loss at all, or is shut."""
    if resistance is None or not 0 < resistance.coefficient < math.inf:
        return None
    return swap_coefficient(resistance.coefficient, density=circuit.density, gravity=GRAVITY)


def _as_one(node: Node, known: dict[str, Resistance | None]) -> Resistance | None:
    """The one resistance that acts like a node, if there is one. Groups are added to `known`."""
    if isinstance(node, Element):
        if node.closed:
            return Resistance(math.inf)
        return node.characteristic if isinstance(node.characteristic, Resistance) else None
    members = [_as_one(member, known) for member in node.members]
    resistances = [member for member in members if member]
    whole = None
    if len(resistances) == len(members):
        whole = _in_parallel(resistances) if node.parallel else _in_series(resistances)
    known[node.name] = whole
    return whole


def _in_series(members: Sequence[Resistance]) -> Resistance:
    return Resistance(
        sum(member.coefficient for member in members), sum(member.static for member in members)
    )


def _in_parallel(members: Sequence[Resistance]) -> Resistance | None:
    """Flows add at one pressure. With different static heads that gives no parabola."""
    passing = [member for member in members if member.coefficient < math.inf]
    if not passing:
        return Resistance(math.inf)
    if any(not math.isclose(member.static, passing[0].static) for member in passing):
        return None
    if any(member.coefficient == 0 for member in passing):
        return Resistance(0.0, passing[0].static)
    return Resistance(sum(member.coefficient**-0.5 for member in passing) ** -2, passing[0].static)


def is_shut(circuit: Circuit) -> bool:
    return _is_shut(circuit.loop())


def _is_shut(node: Node) -> bool:
    if isinstance(node, Element):
        return node.closed
    shut = map(_is_shut, node.members)
    return all(shut) if node.parallel else any(shut)
