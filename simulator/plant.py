"""The pump between its tank and its throttle, with inertia. All values are SI."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from simulator import pump

_TIME_STEP = 0.01
# Time constants in seconds.
_SPEED_LAG = 0.10
_VALVE_LAG = 0.05
_FLOW_LAG = 0.05
# After this long without a change everything has settled, so older steps need no computing.
_SETTLING_TIME = 2.0

# Below this opening a valve is shut.
_SHUT = 1e-6
# The head in m that a half open suction valve takes at the pump's best flow.
_HALF_OPEN_SUCTION_LOSS = 5.0
# The search for the flow reaches this far past the pump's largest, and halves its range this often.
_FLOW_SEARCH_REACH = 1.2
_BISECTIONS = 22
# The density of the water that the pump's power was measured with.
_MEASURED_DENSITY = 1000


def _area(diameter: float | None) -> float:
    """A pipe's cross-section. Without a diameter it is infinite, so the velocity is 0."""
    return math.pi * diameter**2 / 4 if diameter else math.inf


def _approach(value: float, target: float, lag: float) -> float:
    """Where a value that lags behind its target is, one time step later."""
    return target + (value - target) * math.exp(-_TIME_STEP / lag)


@dataclass(frozen=True)
class Design:
    """The rig as built. The scales make a similar pump of another size out of the HTL's."""

    flow_scale: float = 1.0
    head_scale: float = 1.0
    speed_scale: float = 1.0
    density: float = 1000.0
    gravity: float = 9.81
    atmosphere: float = 101325.0
    temperature: float = 293.15
    vapour_pressure: float = 2339.0
    stages: int = 2
    tank_level: float = 1.75
    impeller_height: float | None = None
    inlet_height: float = 0.2
    outlet_height: float = 4.02
    inlet_diameter: float | None = 0.1
    outlet_diameter: float | None = None
    pipe_diameter: float = 0.124
    throat_diameter: float = 0.052
    discharge_coefficient: Callable[[float], float] = lambda flow: 0.9818
    voltage: float = pump.VOLTAGE
    power_factor: float = 1.0
    phase_factor: float = 1.0
    motor_efficiency: float = 0.7

    @property
    def rated_speed(self) -> float:
        return pump.FAST * self.speed_scale

    @property
    def max_flow(self) -> float:
        return pump.MAX_FLOW * self.flow_scale

    @property
    def specific_weight(self) -> float:
        """ρ·g: the pressure of one metre of head."""
        return self.density * self.gravity


class Plant:
    """The simulated rig's true state. Time moves on whenever `state` is asked for.

    `throttle` and `suction_valve` are openings from 0 to 1. `vented` opens the gauges to air.
    """

    def __init__(self, design: Design, clock: Callable[[], float] = time.perf_counter) -> None:
        self.design = design
        # What has been set.
        self.running = False
        self.vented = False
        self.speed_setpoint = design.rated_speed
        self.throttle = 1.0
        self.suction_valve = 1.0
        # Whether the motor has dropped out, whatever is set.
        self.is_stalled: Callable[[], object] = lambda: False
        # What follows the settings with a lag.
        self._speed = 0.0
        self._throttle_opening = 1.0
        self._suction_opening = 1.0
        self._flow = 0.0
        self._volume = 0.0

        self._clock = clock
        self._computed_until = clock()
        self._state = self._measure()

    def set(self, **settings: float | bool) -> None:
        """Change `running`, `speed_setpoint`, a valve or `vented` from now on."""
        self._catch_up()
        for name, value in settings.items():
            if not hasattr(self, name):
                raise AttributeError(f"The plant has no setting {name}.")
            setattr(self, name, value)
        self._state = self._measure()

    def settle(self) -> None:
        """Skip the time that the last change takes."""
        self._computed_until = -math.inf
        self._catch_up()

    def state(self) -> dict[str, float]:
        """The true value of everything that a rig can measure, by its channel's name."""
        self._catch_up()
        return self._state

    def volume(self) -> float:
        """All that has been pumped, in m³."""
        self._catch_up()
        return self._volume + self._flow * (self._clock() - self._computed_until)

    def npsh3(self, flow: float, speed: float) -> float:
        """The NPSH3 of the pump at this size."""
        return pump.npsh3(flow / self.design.flow_scale, speed / self.design.speed_scale)

    def _catch_up(self) -> None:
        """Compute the time steps that have passed on the clock."""
        now = self._clock()
        skipped = now - _SETTLING_TIME - self._computed_until
        if 0 < skipped < math.inf:
            self._volume += self._flow * skipped
        self._computed_until = max(self._computed_until, now - _SETTLING_TIME)
        if self._computed_until + _TIME_STEP > now:
            return
        while self._computed_until + _TIME_STEP <= now:
            self._step()
            self._computed_until += _TIME_STEP
        self._state = self._measure()

    def _step(self) -> None:
        is_driven = self.running and not self.is_stalled()
        speed = max(self.speed_setpoint, 0.0) if is_driven else 0.0
        throttle = min(max(self.throttle, 0.0), 1.0)
        suction = min(self.suction_valve, 1.0)
        self._speed = _approach(self._speed, speed, _SPEED_LAG)
        self._throttle_opening = _approach(self._throttle_opening, throttle, _VALVE_LAG)
        self._suction_opening = _approach(self._suction_opening, suction, _VALVE_LAG)
        self._flow = _approach(self._flow, self._steady_flow(), _FLOW_LAG)
        self._volume += self._flow * _TIME_STEP

    def _steady_flow(self) -> float:
        """The flow at which the pump gives just the head that the pipes and valves take."""
        design = self.design
        if self._throttle_opening < _SHUT:
            return 0.0
        resistance = self._throttle_resistance()
        low = 0.0
        high = _FLOW_SEARCH_REACH * design.max_flow * self._speed / design.rated_speed
        for _ in range(_BISECTIONS):
            flow = (low + high) / 2
            head_taken = self._pipe_head(flow) + self._suction_loss(flow) + resistance * flow**2
            if self._head(flow, self._speed) > head_taken:
                low = flow
            else:
                high = flow
        return low

    def _throttle_resistance(self) -> float:
        """The throttle's loss of head over Q². At rated speed, flow is in proportion to opening."""
        flow = self._throttle_opening * self.design.max_flow
        spare_head = self._full_head(flow, self.design.rated_speed) - self._pipe_head(flow)
        return max(spare_head, 0.0) / flow**2

    def _full_head(self, flow: float, speed: float) -> float:
        """The pump's head without cavitation."""
        design = self.design
        return design.head_scale * pump.head(flow / design.flow_scale, speed / design.speed_scale)

    def _head(self, flow: float, speed: float) -> float:
        """What is left of the pump's head after cavitation."""
        first_stage_loss = pump.cavitation_loss(self._npsh_available(flow), self.npsh3(flow, speed))
        loss = first_stage_loss / self.design.stages
        return self._full_head(flow, speed) * max(1 - loss, 0.0)

    def _npsh_available(self, flow: float) -> float:
        design = self.design
        impeller = design.inlet_height if design.impeller_height is None else design.impeller_height
        head_above_boiling = (design.atmosphere - design.vapour_pressure) / design.specific_weight
        return head_above_boiling + design.tank_level - impeller - self._suction_loss(flow)

    def _suction_loss(self, flow: float) -> float:
        """The head that the suction valve takes. Fully open, it takes none."""
        share_of_best_flow = flow / (pump.BEST_FLOW * self.design.flow_scale)
        throttling = 1 / max(self._suction_opening, _SHUT) - 1
        return _HALF_OPEN_SUCTION_LOSS * throttling * share_of_best_flow**2

    def _pipe_head(self, flow: float) -> float:
        """The head that the pipes take with the throttle open: the lift and the jet."""
        design = self.design
        lift = max(design.outlet_height - design.tank_level, 0.0)
        return lift + self._velocity_head(flow, design.outlet_diameter)

    def _velocity_head(self, flow: float, diameter: float | None) -> float:
        return (flow / _area(diameter)) ** 2 / (2 * self.design.gravity)

    def _measure(self) -> dict[str, float]:
        head = self._head(self._flow, self._speed)
        return {
            "speed": self._speed,
            "flow": self._flow,
            "head": head,
            "flow_dp": self._flow_meter_dp(),
            **self._pump_pressures(head),
            **self._motor_values(),
            "water_temperature": self.design.temperature,
            "density": self.design.density,
            "tank_level": self.design.tank_level,
            "atmospheric_pressure": self.design.atmosphere,
        }

    def _flow_meter_dp(self) -> float:
        design = self.design
        beta = design.throat_diameter / design.pipe_diameter
        effective_area = design.discharge_coefficient(self._flow) * _area(design.throat_diameter)
        throat_velocity = self._flow / effective_area
        return design.density / 2 * throat_velocity**2 * (1 - beta**4)

    def _pump_pressures(self, head: float) -> dict[str, float]:
        """The gauge pressures at the pump's inlet and outlet, and the Δp across it."""
        design = self.design
        weight = design.specific_weight
        # While the valve shuts on moving water, the inlet cannot fall below a vacuum.
        suction_loss = min(self._suction_loss(self._flow), design.atmosphere / weight)
        level = design.tank_level - suction_loss
        inlet_velocity_head = self._velocity_head(self._flow, design.inlet_diameter)
        outlet_velocity_head = self._velocity_head(self._flow, design.outlet_diameter)
        inlet = weight * (level - design.inlet_height - inlet_velocity_head)
        outlet = weight * (level + head - design.outlet_height - outlet_velocity_head)
        return {
            "inlet_pressure": 0.0 if self.vented else inlet,
            # A pipe that the pump cannot fill drains, and its gauge falls to 0.
            "outlet_pressure": 0.0 if self.vented else max(outlet, 0.0),
            "pump_dp": weight * (head - outlet_velocity_head + inlet_velocity_head),
        }

    def _motor_values(self) -> dict[str, float]:
        design = self.design
        power_scale = design.flow_scale * design.head_scale * design.density / _MEASURED_DENSITY
        power = power_scale * pump.electrical_power(
            self._flow / design.flow_scale, self._speed / design.speed_scale
        )
        angular_speed = 2 * math.pi * max(self._speed, pump.STANDSTILL)
        return {
            "electrical_power": power,
            "motor_voltage": design.voltage,
            "motor_current": power / (design.phase_factor * design.voltage * design.power_factor),
            "power_factor": design.power_factor,
            "shaft_power": power * design.motor_efficiency,
            "torque": power * design.motor_efficiency / angular_speed,
        }
