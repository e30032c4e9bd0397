import math
from dataclasses import fields

import pytest

from daq.evaluation.results import Results
from daq.rig.results import Result
from tests.lab import HTL_TYPED, point_of, rig_of

TYPED = HTL_TYPED.read_text()
SECOND = {
    "flow_dp": "5.56 mA",
    "outlet_pressure": "8.9 bar",
    "motor_current": "66 A",
    "speed": "2805 rpm",
}
UNITS = {
    "flow": "l/s", "inlet_pressure": "kPa", "outlet_pressure": "kPa", "pump_dp": "kPa", "head": "m",
    "torque": "Nm", "speed": "rpm", "motor_voltage": "V", "motor_current": "A", "power_factor": "",
    "electrical_power": "kW", "water_temperature": "degC", "tank_level": "m",
}  # fmt: skip


def evaluated(sections, density=True, absolute="", **readings):
    text = 'name = "x"\n'
    if density:
        text += '[fluid]\ndensity = "1000 kg/m3"\n'
    text += f'[flow]\nmethod = "direct"\n{sections}\n'
    for name in readings:
        text += f'[channels.{name}]\nunit = "{UNITS[name]}"\n'
        if name == absolute:
            text += "absolute = true\n"
    return point_of(rig_of(text), **{name: value for name, value in readings.items() if value})


DIRECT = '[head]\nmethod = "direct"\n'
GAUGES = '[head]\nmethod = "gauges"\noutlet_height = "75 mm"\n'
BORES = 'inlet_diameter = "23.5 mm"\noutlet_diameter = "17.5 mm"\n'


def test_an_htl_point_has_its_suction_figures():
    results = point_of(rig_of(TYPED), **SECOND).results
    assert round(results.inlet_pressure_abs_pa) == 113501
    assert round(results.npsh_available_m, 2) == 11.71
    assert (results.shaft_power_w, results.pump_efficiency) == (None, None)


def test_two_gauges_and_a_torque_give_the_pumps_own_efficiency():
    readings = {"flow": "0.8242 l/s", "outlet_pressure": "12.77 kPa", "torque": "0.1994 Nm"}
    gauge = evaluated(GAUGES + BORES, **readings, speed="900 rpm", inlet_pressure="-0.909 kPa")
    assert round(gauge.results.head_m, 3) == 1.884
    assert round(gauge.results.pump_efficiency, 4) == 0.8105
    absolute = evaluated(
        GAUGES + BORES, absolute="inlet_pressure", **readings, inlet_pressure="100.416 kPa"
    )
    assert round(absolute.results.head_m, 3) == 1.884


def test_a_differential_cell_adds_no_height():
    point = evaluated(GAUGES.replace("gauges", "differential"), flow="1 l/s", pump_dp="98.1 kPa")
    assert point.results.head_m == pytest.approx(10)


def test_the_tank_level_may_be_a_channel():
    tank = '[head]\nmethod = "tank"\noutlet_height = "3 m"'
    point = evaluated(tank, flow="1 l/s", outlet_pressure="98.1 kPa", tank_level="2 m")
    assert point.results.head_m == pytest.approx(11)


@pytest.mark.parametrize(
    ("method", "watts"),
    [
        ("voltage_current", 4000),
        ("single_phase", 3200),
        ("three_phase", 3200 * math.sqrt(3)),
        ("meter", 5000),
    ],
)
def test_each_power_method(method, watts):
    point = evaluated(
        f'{DIRECT}[power]\nmethod = "{method}"\nmotor_efficiency = "80 %"',
        flow="10 l/s", head="20 m", motor_voltage="400 V", motor_current="10 A",
        power_factor="0.8", electrical_power="5 kW",
    )  # fmt: skip
    assert point.results.electrical_power_w == pytest.approx(watts)
    assert point.results.overall_efficiency == pytest.approx(1962 / watts)
    assert point.results.pump_efficiency == pytest.approx(1962 / watts / 0.8)


def test_a_mass_flow_and_a_head_as_pressure_go_through_the_waters_density():
    point = evaluated(DIRECT, False, flow="971.803 kg/h", head="1 bar", water_temperature="80 degC")
    assert point.results.flow_m3h == pytest.approx(1, rel=1e-4)
    assert point.results.head_m == pytest.approx(1e5 / 971.803 / 9.81, rel=1e-4)


def test_a_failed_thermometer_is_not_taken_for_20_degrees():
    point = evaluated(DIRECT, False, flow="1 l/s", head="10 m", water_temperature=None)
    assert (point.results.head_m, point.results.hydraulic_power_w) == (10, None)


def test_a_broken_loop_spoils_only_what_depends_on_it():
    point = point_of(rig_of(TYPED), **SECOND | {"flow_dp": "0 mA"})
    assert (point.results.flow_m3h, point.results.overall_efficiency) == (None, None)
    assert round(point.results.head_m, 4) == 92.7899


@pytest.mark.parametrize(
    ("change", "flags", "flows"),
    [
        ({"flow_dp": "3.94 mA"}, (), False),
        ({"flow_dp": "3.85 mA"}, ("negative_dp",), False),
        ({"flow_dp": "4.1 mA"}, ("outside_standard",), True),
        ({"flow_dp": "20.7 mA", "outlet_pressure": "1 bar"}, ("out_of_range",), True),
        ({"motor_current": "6 A"}, ("implausible",), True),
    ],
)
def test_a_doubtful_point_is_flagged(change, flags, flows):
    point = point_of(rig_of(TYPED), **SECOND | change)
    assert (point.flags, point.results.flow_m3h > 0) == (flags, flows)


def test_the_public_results_have_a_field_for_each_declared_result():
    assert [field.name for field in fields(Results)] == [result.key for result in Result]
