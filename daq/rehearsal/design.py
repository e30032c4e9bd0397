"""A simulated plant that fits a rig file: its pipes, and a pump within its instruments' ranges."""

import math
from dataclasses import replace

from daq.evaluation.liquid import ROOM_TEMPERATURE, density_at
from daq.physics import water
from daq.physics.flow import Meter, area
from daq.physics.power import ELECTRICAL_METHODS
from daq.physics.units import Kind
from daq.rig.channel import COUNT_LIMITS, Channel
from daq.rig.methods import DifferentialFlow, Head
from daq.rig.model import Rig
from daq.rig.roles import GAUGES
from drivers.modbus.settings import ModbusChannel
from simulator import pump
from simulator.plant import Design, Plant

# The share of its range that an instrument is taken to.
_HEADROOM = 0.9
_USUAL_POWER_FACTOR = 0.85
# No real pipe carries water much faster, in m/s.
_FASTEST_WATER = 8
_PRESSURES = ("outlet_pressure", "pump_dp", "head")
_LOADS = ("flow", "flow_dp", "motor_current", "electrical_power", "torque", "shaft_power")
_OPENINGS_TO_TRY = (0.0, 0.8, 1.0)


def design_for(rig: Rig) -> Design:
    design = _as_built(rig)
    design = replace(design, speed_scale=_speed(rig, design) / pump.FAST)
    design = replace(design, head_scale=_head_scale(rig, design))
    return replace(design, flow_scale=_flow_scale(rig, design))


def si_factor(name: str, channel: Channel, design: Design) -> float:
    """From the plant's quantity to the channel's: a flow may be a mass flow, a head a pressure."""
    kind = channel.value_unit.kind
    if kind == Kind.MASS_FLOW:
        return design.density
    if name == "head" and kind == Kind.PRESSURE:
        return design.density * design.gravity
    if name in (*GAUGES, "pump_dp") and kind == Kind.LENGTH:
        return 1 / (design.density * design.gravity)
    return 1.0


def _constant(rig: Rig, name: str, default: float) -> float:
    """A channel's constant in SI, if it has one that a plant can be built with."""
    constant = rig.channels[name].constant if name in rig.channels else None
    return constant.si if constant and constant.si > 0 else default


def _density(rig: Rig, temperature: float) -> float:
    density = density_at(rig, temperature) or 1000.0
    return _constant(rig, "density", density) if "density" in rig.roles else density


def _as_built(rig: Rig) -> Design:
    temperature = _constant(rig, "water_temperature", ROOM_TEMPERATURE)
    design = Design(
        density=_density(rig, temperature),
        gravity=rig.site.gravity,
        atmosphere=_constant(rig, "atmospheric_pressure", rig.site.atmospheric_pressure),
        temperature=temperature,
        stages=rig.pump.stages,
        vapour_pressure=rig.fluid.vapour_pressure or water.vapour_pressure(temperature),
    )
    design = _with_motor(design, rig)
    if rig.head:
        design = _with_pipes(design, rig, rig.head)
    if isinstance(rig.flow, DifferentialFlow):
        design = _with_meter(design, rig, rig.flow.meter)
    return design


def _with_motor(design: Design, rig: Rig) -> Design:
    fitting_voltage = min(pump.VOLTAGE, _HEADROOM * largest_reading(rig, "motor_voltage", design))
    design = replace(design, voltage=_constant(rig, "motor_voltage", fitting_voltage))
    if rig.power is None:
        return design
    if "power_factor" in rig.power.channels:
        design = replace(design, power_factor=_constant(rig, "power_factor", _USUAL_POWER_FACTOR))
    motor = rig.power.motor_efficiency
    return replace(
        design,
        phase_factor=ELECTRICAL_METHODS[rig.power.method].factor,
        motor_efficiency=max(motor.efficiencies) if motor else design.motor_efficiency,
    )


def _with_pipes(design: Design, rig: Rig, pipes: Head) -> Design:
    level = pipes.tank_level
    if level is None:
        # The tank then stands just as high as the gauges.
        level = max(pipes.inlet_height, pipes.outlet_height)
    return replace(
        design,
        tank_level=_constant(rig, "tank_level", level),
        impeller_height=pipes.impeller_height,
        inlet_height=pipes.inlet_height,
        outlet_height=pipes.outlet_height,
        inlet_diameter=pipes.inlet_diameter,
        outlet_diameter=pipes.outlet_diameter,
    )


def _with_meter(design: Design, rig: Rig, meter: Meter) -> Design:
    viscosity = rig.fluid.viscosity or water.viscosity(design.temperature)

    def coefficient_at(flow: float) -> float:
        return meter.coefficient_at(meter.reynolds(flow, design.density, viscosity))

    return replace(
        design,
        pipe_diameter=meter.pipe_diameter,
        throat_diameter=meter.throat_diameter,
        discharge_coefficient=coefficient_at,
    )


def _speed(rig: Rig, design: Design) -> float:
    top_speed = largest_reading(rig, "speed", design)
    fitting = pump.FAST if top_speed >= pump.FAST else _HEADROOM * top_speed
    return rig.simulation.speed or _constant(rig, "speed", fitting)


def _head_scale(rig: Rig, design: Design) -> float:
    if rig.simulation.shutoff_head:
        return rig.simulation.shutoff_head / pump.SHUTOFF_HEAD
    return 1 / _overshoot(rig, design, _PRESSURES)


def _flow_scale(rig: Rig, design: Design) -> float:
    if rig.simulation.max_flow:
        return rig.simulation.max_flow / pump.MAX_FLOW
    scale = 1.0
    for bore in filter(None, (design.inlet_diameter, design.outlet_diameter)):
        scale = min(scale, _FASTEST_WATER * area(bore) / pump.MAX_FLOW)
    return scale / _overshoot(rig, replace(design, flow_scale=scale), _LOADS)


def _overshoot(rig: Rig, design: Design, names: tuple[str, ...]) -> float:
    """By how much the largest of these readings passes what its instrument can show."""
    worst = 1.0
    for opening in _OPENINGS_TO_TRY:
        plant = Plant(design)
        plant.set(running=True, throttle=opening)
        plant.settle()
        for name in names:
            ratio = plant.state()[name] / (_HEADROOM * largest_reading(rig, name, design))
            if name == "flow_dp":
                # Δp goes with the square of the flow.
                ratio = math.sqrt(max(ratio, 0))
            worst = max(worst, ratio)
    return worst


def largest_reading(rig: Rig, name: str, design: Design) -> float:
    """The most that a channel can show, in the plant's own terms."""
    channel = rig.channels.get(name)
    if channel is None or channel.constant or name not in rig.roles:
        return math.inf
    if channel.range:
        top = max(channel.range.low, channel.range.high)
    elif isinstance(channel, ModbusChannel) and channel.type.endswith("16"):
        _, highest_count = COUNT_LIMITS[channel.type]
        top = abs(channel.nominal(channel.raw_of(float(highest_count))))
    else:
        return math.inf
    most = channel.value_unit.to_si(top) / si_factor(name, channel, design)
    if channel.absolute:
        most -= design.atmosphere
    return most if most > 0 else math.inf
