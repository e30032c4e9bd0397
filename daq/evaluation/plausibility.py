"""Results that cannot be true, each with its likely cause."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from daq.evaluation.flags import Doubt, Flag
from daq.evaluation.liquid import HEAVIEST, LIGHTEST, water_temperature
from daq.evaluation.operating_state import AT_REST_RPM, least_span, share_of_head
from daq.evaluation.readings import Reading
from daq.evaluation.results import Outcome, Results, compute, si_values
from daq.evaluation.totals import is_rising_or_falling
from daq.physics.flow import area
from daq.rig.methods import CollectedFlow
from daq.rig.model import Rig
from daq.rig.results import Result
from daq.signals.quality import Quality

LEAST_EFFICIENCY = 0.03

# A pump that takes less power than this, in W, may truly have an efficiency of 1 %.
_TINY_PUMP = 50.0
_LEAST_EFFICIENCY_OF_A_TINY_PUMP = 0.003
# Until the head has fallen by this share, a sweep may not have come near its best point.
_FALL_OF_A_WHOLE_CURVE = 0.15
_FASTEST_IN_A_PIPE = 30.0
_EVAPORATION_M3H = 1e-5
# Instruments' errors may put the shaft power this much over an efficient motor's input.
_SHAFT_OVER_ELECTRICAL = 1.02
# Shares of a channel's span.
_NOISE = 0.01
_FAR_BELOW_ZERO = 0.1
_FEWEST_FOR_A_WHOLE_CURVE = 3

_SHAFT = frozenset({Result.SHAFT_POWER, Result.PUMP_EFFICIENCY})
_ELECTRICAL = frozenset({Result.ELECTRICAL_POWER, Result.OVERALL_EFFICIENCY})
_EFFICIENCIES = frozenset(
    {Result.HYDRAULIC_POWER, Result.PUMP_EFFICIENCY, Result.OVERALL_EFFICIENCY}
)
_SUCTION = frozenset({Result.INLET_PRESSURE, Result.NPSH_AVAILABLE})
_HEAD = _EFFICIENCIES | {Result.HEAD}
_FLOW = _EFFICIENCIES | {Result.FLOW}


def _implausible(cause: str, results: frozenset[Result]) -> Doubt:
    return Doubt(Flag.IMPLAUSIBLE, cause, results)


_OVER_100 = _implausible(
    "The efficiency is over 100 %. Check the units, ranges and bores.", _EFFICIENCIES
)
_BELOW_VACUUM = _implausible(
    "The inlet pressure is below a full vacuum. Check its unit, and whether it is absolute.",
    _SUCTION | _HEAD,
)
_NOT_WATER = _implausible(
    "Water is not liquid at this temperature. Check the thermometer and its unit.", _HEAD
)
_NO_LIQUID = _implausible("No liquid has this density. Check its unit.", _HEAD | _FLOW)
_NEGATIVE_SHAFT_POWER = _implausible("The shaft power is negative. Check its sign.", _SHAFT)
_GIVEN_SHAFT_OVER_MOTOR = _implausible(
    "The shaft power is more than the electrical power. Check the unit of each, and the method "
    "in [power].",
    _SHAFT | _ELECTRICAL,
)
_SHAFT_OVER_MOTOR = _implausible(
    "The shaft power is more than the electrical power. Check the torque's range and unit, "
    "and the method in [power].",
    _SHAFT | _ELECTRICAL,
)
_NEGATIVE_TORQUE = _implausible(
    "The torque is negative while the pump turns. Check the torque meter's sign and zero.", _SHAFT
)
_NEGATIVE_POWER = _implausible(
    "The electrical power is negative. Check whether a current transformer is the wrong way round.",
    _ELECTRICAL,
)
_NEGATIVE_HEAD = _implausible(
    "The head is negative. The taps at the inlet and the outlet may be swapped, "
    "or a pressure has the wrong sign or unit.",
    _HEAD,
)
_NEGATIVE_FLOW = _implausible(
    "The flow is negative all along the curve. The flow meter may be the wrong way round.", _FLOW
)
_TOTAL_FALLS = _implausible(
    "The volume or mass falls. Is the bucket being emptied? Under a supply tank, give the "
    "balance a negative scale.",
    _FLOW,
)
_TINY_EFFICIENCY = _implausible(
    "The best efficiency is far too low for a pump. A unit or a range may be off by a power of "
    "ten, such as kPa for bar, or kW for W.",
    _EFFICIENCIES,
)


def evaluate(rig: Rig, readings: Mapping[str, Reading]) -> Outcome:
    """The one evaluation, for live values, stored points and imported rows."""
    si = si_values(rig, readings)
    outcome = compute(rig, si)
    if any(reading.quality is Quality.OUT_OF_RANGE for reading in readings.values()):
        outcome.flags.add(Flag.OUT_OF_RANGE)
    for doubt in _doubts_of_one(rig, si, outcome.results):
        outcome.add(doubt)
    if isinstance(rig.flow, CollectedFlow) and _falls(readings[rig.flow.channel], outcome):
        outcome.add(_TOTAL_FALLS)
    return outcome


def _falls(total: Reading, outcome: Outcome) -> bool:
    is_negative = (outcome.results.flow_m3h or 0.0) < -_EVAPORATION_M3H
    return is_negative and (total.rise is None or is_rising_or_falling(total.rise))


def _doubts_of_one(rig: Rig, si: Mapping[str, float], results: Results) -> Iterator[Doubt]:
    if "water_temperature" in si and water_temperature(rig, si["water_temperature"]) is None:
        yield _NOT_WATER
    if "density" in si and not LIGHTEST <= si["density"] <= HEAVIEST:
        yield _NO_LIQUID
    if (results.inlet_pressure_abs_pa or 0.0) < 0:
        yield _BELOW_VACUUM
    if max(results.pump_efficiency or 0.0, results.overall_efficiency or 0.0) > 1:
        yield _OVER_100
    yield from _doubts_of_velocity(rig, results)
    yield from _doubts_of_power(rig, si, results)


def _bores(rig: Rig) -> dict[str, float | None]:
    return {
        "flow.pipe_diameter": rig.flow.pipe_diameter if rig.flow else None,
        "head.inlet_diameter": rig.head.inlet_diameter if rig.head else None,
        "head.outlet_diameter": rig.head.outlet_diameter if rig.head else None,
    }


def _doubts_of_velocity(rig: Rig, results: Results) -> Iterator[Doubt]:
    flow = abs(results.flow_m3h or 0.0) / 3600
    for key, bore in _bores(rig).items():
        if bore and flow / area(bore) > _FASTEST_IN_A_PIPE:
            yield _implausible(
                f"The liquid would be faster than {_FASTEST_IN_A_PIPE:g} m/s in a bore of "
                f"{bore * 1000:g} mm. Check {key}, and the flow's unit.",
                _FLOW | _HEAD | _SUCTION,
            )


def _doubts_of_power(rig: Rig, si: Mapping[str, float], results: Results) -> Iterator[Doubt]:
    shaft = results.shaft_power_w
    electrical = results.electrical_power_w
    if electrical is not None and electrical < 0 and rig.power:
        channels = rig.power.channels
        if any(si[name] < -_FAR_BELOW_ZERO * least_span(rig, name) for name in channels):
            yield _NEGATIVE_POWER
            return
    if "shaft_power" in si:
        yield from _doubts_of_given_shaft_power(rig, si["shaft_power"], electrical)
    turns = abs(results.speed_rpm or 0.0) > AT_REST_RPM
    if shaft is None or "torque" not in si or not turns:
        return
    if abs(si["torque"]) <= _NOISE * least_span(rig, "torque"):
        return
    if shaft < 0:
        yield _NEGATIVE_TORQUE
    elif electrical is not None and shaft > _SHAFT_OVER_ELECTRICAL * electrical:
        yield _SHAFT_OVER_MOTOR


def _doubts_of_given_shaft_power(
    rig: Rig, shaft: float, electrical: float | None
) -> Iterator[Doubt]:
    if abs(shaft) <= _NOISE * least_span(rig, "shaft_power"):
        return
    if shaft < 0:
        yield _NEGATIVE_SHAFT_POWER
    elif electrical is not None and shaft > _SHAFT_OVER_ELECTRICAL * electrical:
        yield _GIVEN_SHAFT_OVER_MOTOR


def doubt_of_one_head(rig: Rig, outcome: Outcome) -> Doubt | None:
    """For a pump that runs. At run-out its head may be a little below 0, but not far."""
    share = share_of_head(rig, outcome)
    return _NEGATIVE_HEAD if share is not None and share < -_FAR_BELOW_ZERO else None


class _Spread(NamedTuple):
    lowest: float
    highest: float
    count_below_zero: int

    @property
    def is_all_negative(self) -> bool:
        """A shut valve's zero may be a little above 0."""
        return (
            self.count_below_zero >= _FEWEST_FOR_A_WHOLE_CURVE - 1
            and self.highest < _NOISE * -self.lowest
        )


def _spread_of(values: Sequence[float]) -> _Spread:
    return _Spread(min(values), max(values), sum(value < 0 for value in values))


def doubts_of_curve(rig: Rig, outcomes: Sequence[Outcome]) -> Iterator[Doubt]:
    """What is wrong with all the points of one speed together. Each has a flow and a head."""
    flows = _spread_of([outcome.results.flow_m3h or 0.0 for outcome in outcomes])
    heads = _spread_of([outcome.results.head_m or 0.0 for outcome in outcomes])
    if all(doubt_of_one_head(rig, outcome) for outcome in outcomes):
        yield _NEGATIVE_HEAD
        return
    if len(outcomes) < _FEWEST_FOR_A_WHOLE_CURVE:
        return
    # At one duty, as with a pump at rest, a sign says little.
    has_fallen = heads.highest - heads.lowest > _FALL_OF_A_WHOLE_CURVE * abs(heads.highest)
    has_opened = flows.highest - flows.lowest > _FALL_OF_A_WHOLE_CURVE * abs(flows.highest)
    if heads.is_all_negative and has_opened and flows.highest > 0:
        yield _NEGATIVE_HEAD
    elif flows.is_all_negative and has_fallen:
        yield _NEGATIVE_FLOW
    elif has_fallen and has_opened and _efficiency_is_tiny([each.results for each in outcomes]):
        yield _TINY_EFFICIENCY


def _efficiency_is_tiny(results: Sequence[Results]) -> bool:
    best = max(max(each.pump_efficiency or 0, each.overall_efficiency or 0) for each in results)
    power = max(max(each.shaft_power_w or 0, each.electrical_power_w or 0) for each in results)
    least = _LEAST_EFFICIENCY_OF_A_TINY_PUMP if power < _TINY_PUMP else LEAST_EFFICIENCY
    return 0 < best < least
