"""The flow by each method, with its method's own uncertainty and its description."""

import math
from collections.abc import Mapping
from typing import assert_never

from daq.evaluation.flags import Flag
from daq.evaluation.liquid import Liquid
from daq.physics.quantities import Quantity, Span
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.methods import DifferentialFlow, DirectFlow, Flow
from daq.rig.model import Rig

# The root makes much of a little noise around Δp = 0: this share of span is 3 % of the flow.
_DEFAULT_DP_CUTOFF = 0.001


def flow_of(
    rig: Rig, values: Mapping[str, float], liquid: Liquid, flags: set[Flag], *, cut: bool = True
) -> float:
    """The flow in m³/s from SI values, or NaN. Unless `cut`, the cutoff is ignored.

    Doubts are added to `flags`.
    """
    method = rig.flow
    if method is None:
        return math.nan
    signal = values[method.channel]
    channel = rig.channels[method.channel]
    match method:
        case DirectFlow():
            return _direct(method, channel, signal, liquid, cut)
        case DifferentialFlow():
            return _differential(method, channel, signal, liquid, flags, cut)
        case _:
            assert_never(method)


def uncertainty_of_method(method: Flow) -> float:
    """The share of the flow that the method adds to its channel's uncertainty, at 95 %."""
    match method:
        case DirectFlow():
            return 0.0
        case DifferentialFlow(meter=meter):
            return method.discharge_coefficient_accuracy or meter.standard.uncertainty(meter.beta)
        case _:
            assert_never(method)


def describe_method(method: Flow) -> str:
    """How the flow was found, for the report."""
    match method:
        case DirectFlow():
            return "read from a flow meter."
        case DifferentialFlow(meter=meter):
            source = "the rig file's" if meter.coefficient else "the standard's"
            whose = "rig file's" if method.discharge_coefficient_accuracy else "standard's"
            return (
                f"{meter.standard.title} to ISO 5167 (DIN 1952): Q = C·E·(πd²/4)·√(2Δp/ρ), with "
                f"β = {meter.beta:.3f} and {source} C. The {whose} uncertainty of C is "
                f"{100 * uncertainty_of_method(method):.2g} %."
            )
        case _:
            assert_never(method)


def _cutoff(written: Quantity | None, span: Span | None, default_share: float) -> float:
    """The SI value below which there is no flow."""
    if written and written.unit.kind != Kind.RATIO:
        return written.si
    if span is None:
        return 0.0
    share = written.si if written else default_share
    return share * abs(span.width) * span.unit.factor


def _direct(
    method: DirectFlow, channel: Channel, signal: float, liquid: Liquid, cut: bool
) -> float:
    is_mass_flow = channel.value_unit.kind == Kind.MASS_FLOW
    flow = signal / liquid.density if is_mass_flow else signal
    # A share of span is in the channel's own unit. A cutoff with a unit is a volume flow.
    is_share = method.cutoff is not None and method.cutoff.unit.kind == Kind.RATIO
    size = abs(signal) if is_share else abs(flow)
    if cut and size < _cutoff(method.cutoff, channel.range, 0.0):
        return 0.0
    return flow


def _differential(
    method: DifferentialFlow,
    channel: Channel,
    dp: float,
    liquid: Liquid,
    flags: set[Flag],
    cut: bool,
) -> float:
    cutoff = _cutoff(method.cutoff, channel.range, _DEFAULT_DP_CUTOFF)
    if dp < -cutoff:
        flags.add(Flag.NEGATIVE_DP)
    if dp <= 0 or (cut and dp < cutoff):
        return 0.0
    if math.isnan(dp) or math.isnan(liquid.density):
        return math.nan
    meter = method.meter
    flow = meter.flow(dp, liquid.density, liquid.viscosity)
    reynolds = meter.reynolds(flow, liquid.density, liquid.viscosity)
    if meter.breaches(None if math.isnan(reynolds) else reynolds):
        flags.add(Flag.OUTSIDE_STANDARD)
    return flow
