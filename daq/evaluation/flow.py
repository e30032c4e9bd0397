"""The flow by each method, with its method's own uncertainty and its description."""

import math
from collections.abc import Mapping
from typing import assert_never

from daq.evaluation.flags import Flag
from daq.evaluation.liquid import Liquid
from daq.physics.quantities import Quantity, Span
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.methods import CollectedFlow, DifferentialFlow, DirectFlow, Flow
from daq.rig.model import Rig

# The root makes much of a little noise around Δp = 0: this share of span is 3 % of the flow.
_DEFAULT_DP_CUTOFF = 0.001
# In air a balance shows about this share less than the mass of water (ISO 4185).
_BUOYANCY = 0.0011
# Among the SI values, the time in which a live total has risen. No channel can have this name.
SECONDS_OF_RISE = "(seconds)"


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
        case CollectedFlow():
            return _collected(method, signal, values, liquid, cut)
        case _:
            assert_never(method)


def uncertainty_of_method(method: Flow) -> float:
    """The share of the flow that the method adds to its channel's uncertainty, at 95 %."""
    match method:
        case DirectFlow():
            return 0.0
        case DifferentialFlow(meter=meter):
            return method.discharge_coefficient_accuracy or meter.standard.uncertainty(meter.beta)
        case CollectedFlow():
            return _BUOYANCY if method.is_weighed else 0.0
        case _:
            assert_never(method)


def describe_method(method: Flow, channel: Channel, is_live: bool) -> str:
    """How the flow was found, for the report. A total `is_live` if its slope was taken."""
    pulses = channel.pulses_per_litre
    match method:
        case DirectFlow() if pulses:
            return f"from the pulse rate f of a flow meter: Q = f/K, with K = {pulses:g} a litre."
        case DirectFlow():
            return "read from a flow meter."
        case CollectedFlow() if method.is_weighed:
            return _describe_weighing(is_live)
        case CollectedFlow():
            return _describe_volume(pulses, is_live)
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


def _describe_weighing(is_live: bool) -> str:
    buoyancy = (
        "The air's buoyancy is not corrected, and counts as an uncertainty of "
        f"{100 * _BUOYANCY:.2g} %."
    )
    if is_live:
        return (
            "by weighing: Q = (dm/dt)/ρ, from the slope of a balance's readings over each point's "
            f"window. {buoyancy}"
        )
    return f"by weighing: Q = m/(ρ·t), from the mass collected in a measured time. {buoyancy}"


def _describe_volume(pulses: float | None, is_live: bool) -> str:
    counted = f" The counter gives {pulses:g} pulses a litre." if pulses else ""
    if is_live:
        return f"by volume: Q = dV/dt, from the slope of a total over each point's window.{counted}"
    return f"by volume: Q = V/t, from the volume collected in a measured time.{counted}"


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


def _collected(
    method: CollectedFlow, amount: float, values: Mapping[str, float], liquid: Liquid, cut: bool
) -> float:
    seconds = values.get(SECONDS_OF_RISE) or values.get("duration", math.nan)
    if not seconds > 0:
        return math.nan
    flow = amount / seconds / (liquid.density if method.is_weighed else 1.0)
    return 0.0 if cut and abs(flow) < _cutoff(method.cutoff, None, 0.0) else flow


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
