"""A simulated plant that fits a rig file: its pipes, and a pump within its ranges."""

import math
from dataclasses import replace

from daq.evaluation.liquid import ROOM_TEMPERATURE, density_at
from daq.physics import water
from daq.physics.power import ELECTRICAL_METHODS
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.methods import DifferentialFlow
from daq.rig.model import Rig
from simulator import pump
from simulator.plant import Design, Plant

_HEADROOM = 0.9
_LARGEST_COUNT = {"uint16": 65535.0, "int16": 32767.0}


def si_factor(name: str, channel: Channel, design: Design) -> float:
    """From the plant's quantity to the channel's: a flow may be a mass flow, a head a pressure."""
    kind = channel.value_unit.kind
    if kind == Kind.MASS_FLOW:
        return design.density
    return design.density * design.gravity if (name, kind) == ("head", Kind.PRESSURE) else 1.0


def _largest(rig: Rig, name: str, design: Design) -> float:
    """The most that a channel can show, in the plant's own terms."""
    channel = rig.channels.get(name)
    if channel is None or channel.constant:
        return math.inf
    if channel.range:
        top = max(channel.range.low, channel.range.high)
    elif channel.table and channel.type in _LARGEST_COUNT:
        top = abs(channel.nominal(channel.raw_of(_LARGEST_COUNT[channel.type])))
    else:
        return math.inf
    si = channel.value_unit.to_si(top) - (design.atmosphere if channel.absolute else 0.0)
    return si / si_factor(name, channel, design) if si > 0 else math.inf


def _constant(rig: Rig, name: str, default: float) -> float:
    constant = rig.channels[name].constant if name in rig.channels else None
    return constant.si if constant and constant.si > 0 else default


def _as_built(rig: Rig) -> Design:
    temperature = _constant(rig, "water_temperature", ROOM_TEMPERATURE)
    density = density_at(rig, temperature) or 1000.0
    method = ELECTRICAL_METHODS[rig.power.method if rig.power else "voltage_current"]
    design = Design(
        density=density,
        gravity=rig.site.gravity,
        atmosphere=_constant(rig, "atmospheric_pressure", rig.site.atmospheric_pressure),
        temperature=temperature,
        stages=rig.pump.stages,
        vapour_pressure=rig.fluid.vapour_pressure or water.vapour_pressure(temperature),
        phase_factor=method.factor,
        power_factor=_constant(rig, "power_factor", 0.85)
        if "power_factor" in method.channels
        else 1,
    )
    voltage = min(pump.VOLTAGE, _HEADROOM * _largest(rig, "motor_voltage", design))
    design = replace(design, voltage=_constant(rig, "motor_voltage", voltage))
    if rig.power and rig.power.motor_efficiency:
        design = replace(design, motor_efficiency=rig.power.motor_efficiency)
    if pipes := rig.head:
        # With no level given, the tank stands just as high as the gauges.
        level = max(pipes.inlet_height, pipes.outlet_height)
        level = _constant(
            rig, "tank_level", level if pipes.tank_level is None else pipes.tank_level
        )
        geometry = {"inlet_height", "outlet_height", "inlet_diameter", "outlet_diameter"}
        design = replace(
            design,
            impeller_height=pipes.impeller_height,
            tank_level=level,
            **{key: getattr(pipes, key) for key in geometry},
        )
    if isinstance(rig.flow, DifferentialFlow):
        meter = rig.flow.meter
        viscosity = rig.fluid.viscosity or water.viscosity(temperature)
        design = replace(
            design,
            pipe_diameter=meter.pipe_diameter,
            throat_diameter=meter.throat_diameter,
            discharge_coefficient=lambda flow: meter.coefficient_at(
                meter.reynolds(flow, density, viscosity)
            ),
        )
    return design


def _overshoot(rig: Rig, design: Design, names: tuple[str, ...]) -> float:
    """By how much the largest of these readings passes what its instrument can show."""
    worst = 1.0
    for opening in (0.0, 0.8, 1.0):
        plant = Plant(design)
        plant.set(running=True, throttle=opening)
        plant.settle()
        for name in names:
            ratio = plant.state()[name] / (_HEADROOM * _largest(rig, name, design))
            worst = max(worst, math.sqrt(max(ratio, 0)) if name == "flow_dp" else ratio)
    return worst


def design_for(rig: Rig) -> Design:
    design, wanted = _as_built(rig), rig.simulation
    top_speed = _largest(rig, "speed", design)
    fitting = pump.FAST if top_speed >= pump.FAST else _HEADROOM * top_speed
    design = replace(
        design, speed_scale=(wanted.speed or _constant(rig, "speed", fitting)) / pump.FAST
    )
    if wanted.shutoff_head:
        head_scale = wanted.shutoff_head / pump.SHUTOFF_HEAD
    else:
        head_scale = 1 / _overshoot(rig, design, ("outlet_pressure", "pump_dp", "head"))
    design = replace(design, head_scale=head_scale)
    if wanted.max_flow:
        return replace(design, flow_scale=wanted.max_flow / pump.MAX_FLOW)
    # No real pipe carries water much faster than 8 m/s.
    bores = [d for d in (design.inlet_diameter, design.outlet_diameter) if d]
    design = replace(
        design, flow_scale=min([1, *(2 * math.pi * d**2 / pump.MAX_FLOW for d in bores)])
    )
    loads = ("flow", "flow_dp", "motor_current", "electrical_power", "torque")
    return replace(design, flow_scale=design.flow_scale / _overshoot(rig, design, loads))
