"""A circuit that has no pump yet: the flow that is asked of it, and what that takes."""

from collections.abc import Callable, Mapping

from daq.circuits.circuit import Circuit
from daq.circuits.network import is_shut
from daq.circuits.operation import Operation, settle
from daq.circuits.wanted import Aim, Wanted
from daq.errors import InputError
from daq.physics.circuits import bisect, elements_of

# A flow is looked for within so many powers of ten of the circuit's typical one.
_DECADES = 6


def operate_without_pump(circuit: Circuit, wanted: Wanted | None) -> Operation:
    """At what is wanted, or else at the least flow that gives each consumer its design flow."""
    if is_shut(circuit):
        closed = ", ".join(name for name in circuit.names if name in circuit.closed)
        raise InputError(f"With {closed} closed, no water can flow through the loop.")
    if wanted is None:
        return _with_flows(circuit, _design_flows(circuit))
    if wanted.is_share or wanted.aim is Aim.POWER:
        raise InputError("has no pump whose speed could change. Give a --flow or a --head.")
    if wanted.aim is Aim.HEAD:
        return _with_pressure(circuit, wanted.amount)
    if wanted.through is None:
        return settle(circuit.loop(), wanted.amount)
    return _with_flows(circuit, {wanted.through: wanted.amount})


def _design_flows(circuit: Circuit) -> dict[str, float]:
    """The consumers'. Among other resistances, a point may be any point of the curve."""
    is_open = circuit.open_elements()
    rated = [name for name, keys in circuit.file.resistances.items() if keys.has_design_flow]
    stated = [name for name in rated if circuit.file.resistances[name].states_design_flow]
    names = circuit.file.consumers or stated or (rated if len(rated) == 1 else [])
    flows = {name: circuit.resistances[name].rated_flow for name in names if name in is_open}
    if not flows:
        raise InputError(
            "has no pump, so it needs a flow. Add --flow 'NUMBER m3/h', or name its `consumers`."
        )
    return flows


def _with_flows(circuit: Circuit, flows: Mapping[str, float]) -> Operation:
    def least_surplus(operation: Operation) -> float:
        return min(operation.duties[name].flow / flow - 1 for name, flow in flows.items())

    found = _search(circuit, least_surplus)
    if found is None:
        raise InputError(
            f"No flow in the loop gives {' and '.join(list(flows)[:3])} what is wanted. "
            "Is one closed, or short-circuited?"
        )
    return found


def _with_pressure(circuit: Circuit, pressure: float) -> Operation:
    def surplus(operation: Operation) -> float:
        return sum(operation.duties[name].pressure for name in circuit.file.loop) - pressure

    found = _search(circuit, surplus)
    if found is None:
        raise InputError(
            "That head gives no flow, or one with no limit. Is it below the static head?"
        )
    return found


def _search(circuit: Circuit, surplus: Callable[[Operation], float]) -> Operation | None:
    """The operation at the flow at which `surplus`, which rises with the flow, passes 0."""
    loop = circuit.loop()
    typical_flow = max(element.characteristic.size.flow for element in elements_of(loop))

    def at(decades: float) -> Operation:
        return settle(loop, typical_flow * 10**decades)

    low = 0
    high = 0
    while surplus(at(low)) > 0:
        low -= 1
        if low < -_DECADES:
            return None
    while surplus(at(high)) < 0:
        high += 1
        if high > _DECADES:
            return None
    return at(bisect(lambda decades: surplus(at(decades)), low, high))
