"""Characteristics in series and in parallel, and where they settle. All values are SI.

In series pressures add at equal flow, and in parallel flows add at equal pressure. For straight
lines both are sums, so each element is replaced by its tangent until nothing moves any more.
That takes time in proportion to the number of elements, however deep the groups are.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from daq.physics.characteristics import Characteristic, Resistance

# A shut valve is a line so steep that what passes it is lost in rounding.
_SHUT = 1e13
# No tangent is flatter than this share of a typical slope. It starts at 1, and shrinks each round.
_FLATTEST = 1e-7
_FLATTENING = 0.3
# Shares of a typical flow.
_TANGENT_STEP = 1e-7
_NO_FLOW = 1e-9
# A share of the circuit's pressure.
_SETTLED_WITHIN = 1e-10
_LEAST_PRESSURE = 1e-9
_MOST_ROUNDS = 200
_BISECTIONS = 44


@dataclass(frozen=True, eq=False)
class Element:
    """One pump or resistance. A pump has a check valve."""

    name: str
    characteristic: Characteristic
    closed: bool = False

    @property
    def is_pump(self) -> bool:
        return not isinstance(self.characteristic, Resistance)


@dataclass(frozen=True, eq=False)
class Group:
    """Elements and other groups, in series or in parallel."""

    name: str
    parallel: bool
    members: Sequence["Node"]


Node = Element | Group


class State(NamedTuple):
    """The flow through a node, and the pressure that it takes."""

    flow: float
    loss: float


class UnsettledError(ArithmeticError):
    """Nothing limits the flow, or it has no one value."""


def nodes_of(node: Node) -> Iterator[Node]:
    """A node and all that is in it."""
    yield node
    if isinstance(node, Group):
        for member in node.members:
            yield from nodes_of(member)


def elements_of(root: Node) -> Iterator[Element]:
    return (node for node in nodes_of(root) if isinstance(node, Element))


def solve(root: Node, *, flow: float | None = None, loss: float = 0.0) -> dict[Node, State]:
    """Every node's state at a given `flow`, or else at a given `loss`: 0 for a closed loop.

    >>> wide = Element("wide", Resistance(1.0))
    >>> narrow = Element("narrow", Resistance(4.0))
    >>> states = solve(Group("both", True, [wide, narrow]), flow=3.0)
    >>> round(states[wide].flow, 6), round(states[narrow].flow, 6), round(states[wide].loss, 6)
    (2.0, 1.0, 4.0)
    """
    solver = _Solver(list(elements_of(root)), loss)
    for turn in range(_MOST_ROUNDS):
        # A tangent at no flow is level. Tilting it less each round keeps the first steps sane.
        lines = solver.tangents(flattest=max(_FLATTENING**turn, _FLATTEST))
        whole = _combine(root, lines)
        states: dict[Node, State] = {}
        _share_out(root, whole.flow_at(loss) if flow is None else flow, lines, states)
        if solver.is_settled(states):
            return solver.without_leaks(states)
        # The flows start at 0, so only a whole first step makes them add up to a given flow.
        solver.step_towards(states, whole_way=flow is not None and turn == 0)
    raise UnsettledError


def operating_point(pump: Characteristic, system: Resistance) -> State:
    """The flow, and the system's pressure at it. The flow is 0 if the pump cannot deliver."""
    pipes = Element("system", system)
    loop = Group("loop", parallel=False, members=[Element("pump", pump), pipes])
    return solve(loop)[pipes]


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function passes 0, or the least bit beyond.

    >>> round(bisect(lambda x: x * x - 2, 0, 2), 9)
    1.414213562
    """
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if rising(middle) > 0:
            high = middle
        else:
            low = middle
    return high


@dataclass(slots=True)
class _Line:
    """A straight characteristic: loss = offset + slope·flow."""

    offset: float
    slope: float

    def flow_at(self, loss: float) -> float:
        return (loss - self.offset) / self.slope


class _Solver:
    """The flow through each element, on its way from 0 to the solution."""

    def __init__(self, elements: Sequence[Element], loss: float) -> None:
        self._sizes = {element: element.characteristic.size for element in elements}
        pressures = [size.pressure for size in self._sizes.values()]
        self._pressure = max(*pressures, abs(loss), _LEAST_PRESSURE)
        self._least_flow = min(size.flow for size in self._sizes.values())
        self._shut_slope = _SHUT * self._pressure / self._least_flow
        self._flows = dict.fromkeys(elements, 0.0)

    def tangents(self, flattest: float) -> dict[Node, _Line]:
        return {
            element: self._tangent(element, flow, flattest) for element, flow in self._flows.items()
        }

    def is_settled(self, states: dict[Node, State]) -> bool:
        """Whether the states that the tangents give lie on the true characteristics."""
        tolerance = _SETTLED_WITHIN * self._pressure
        return all(
            abs(self._loss(element, states[element].flow) - states[element].loss) < tolerance
            for element in self._flows
        )

    def without_leaks(self, states: dict[Node, State]) -> dict[Node, State]:
        """The same states, with 0 for the trickle that passes a shut valve."""
        trickle = _NO_FLOW * self._least_flow
        return {
            node: State(0.0, state.loss) if abs(state.flow) < trickle else state
            for node, state in states.items()
        }

    def step_towards(self, states: dict[Node, State], *, whole_way: bool) -> None:
        """Move the flows to those of `states`, or only as far as brings them nearer the answer."""
        steps = {element: states[element].flow - flow for element, flow in self._flows.items()}
        overshoot = partial(self._overshoot, steps, states)
        share = 1.0 if whole_way or overshoot(1.0) <= 0 else bisect(overshoot, 0, 1)
        for element, step in steps.items():
            self._flows[element] += share * step

    def _overshoot(
        self, steps: dict[Element, float], states: dict[Node, State], share: float
    ) -> float:
        """Σ (true loss − tangent's loss)·step, which is above 0 if `share` of a step is too far."""
        return sum(
            (self._loss(element, self._flows[element] + share * step) - states[element].loss) * step
            for element, step in steps.items()
        )

    def _loss(self, element: Element, flow: float) -> float:
        if element.closed:
            return self._shut_slope * flow
        if element.is_pump and flow < 0:
            return element.characteristic.loss(0.0) + self._shut_slope * flow
        return element.characteristic.loss(flow)

    def _tangent(self, element: Element, flow: float, flattest: float) -> _Line:
        if element.closed or (element.is_pump and flow < 0):
            return _Line(self._loss(element, 0.0), self._shut_slope)
        typical_flow = self._sizes[element].flow
        step = _TANGENT_STEP * typical_flow
        loss = element.characteristic.loss(flow)
        true_slope = (element.characteristic.loss(flow + step) - loss) / step
        slope = max(true_slope, flattest * (self._pressure / typical_flow))
        return _Line(loss - slope * flow, slope)


def _combine(node: Node, lines: dict[Node, _Line]) -> _Line:
    """A node's line. Each group's is found from those of its members, and added to `lines`."""
    if isinstance(node, Group):
        members = [_combine(member, lines) for member in node.members]
        lines[node] = _in_parallel(members) if node.parallel else _in_series(members)
    return lines[node]


def _in_series(lines: Sequence[_Line]) -> _Line:
    return _Line(sum(line.offset for line in lines), sum(line.slope for line in lines))


def _in_parallel(lines: Sequence[_Line]) -> _Line:
    slope = 1 / sum(1 / line.slope for line in lines)
    return _Line(slope * sum(line.offset / line.slope for line in lines), slope)


def _share_out(
    node: Node, flow: float, lines: dict[Node, _Line], states: dict[Node, State]
) -> None:
    """Add to `states` that of a node with this flow, and those of all that is in it."""
    line = lines[node]
    state = State(flow, line.offset + line.slope * flow)
    states[node] = state
    if isinstance(node, Element):
        return
    if node.parallel:
        flows = _parallel_flows([lines[member] for member in node.members], state)
    else:
        flows = [flow] * len(node.members)
    for member, own_flow in zip(node.members, flows, strict=True):
        _share_out(member, own_flow, lines, states)


def _parallel_flows(lines: Sequence[_Line], whole: State) -> list[float]:
    flows = [line.flow_at(whole.loss) for line in lines]
    # The flattest member's flow is the least exact, so it gets what the others leave.
    slopes = [line.slope for line in lines]
    flattest = slopes.index(min(slopes))
    flows[flattest] = whole.flow - sum(flows[:flattest] + flows[flattest + 1 :])
    return flows
