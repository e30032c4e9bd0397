"""Zeros and calibrations that cannot be right."""

from pathlib import Path

import numpy as np
import pytest

import daq
from daq.errors import InputError, RigError
from daq.signals.adjustments import Adjustment, Calibration
from daq.signals.calibration import fit_calibration
from daq.signals.conversion import Conversion
from daq.signals.quality import CODES
from daq.store.adjustments import add_entry
from daq.store.database import Database
from tests.lab import HTL, QUICK_HTL, START, Bench, edit_rig, rig_of, sequence
from tests.station.test_doubts import NO_MOTOR_SENSOR, NO_TACHOMETER

GAUGE = rig_of(HTL).channels["outlet_pressure"]
VALVE_SHUT = Calibration(
    points=[[4.02, 0], [4.0199, 10]],
    coefficients=[402_000, -100_000],
    raw_unit="mA",
    unit="bar",
    time="2026-01-01T00:00:00.000Z",
    transmitter="4..20 mA for 0..16 bar",
)


@pytest.mark.parametrize(
    ("points", "degree", "message"),
    [
        ([(4.02, 0), (4.0199, 10)], 1, "under 5 %"),
        ([(4, 0), (4.7, 0.7)], 1, "under 5 %"),
        ([(4, 16), (20, 0)], 1, "the other way"),
        ([(4, 0), (20, 160)], 1, "10 times"),
        ([(4, 0), (20, 7.9)], 1, "0.494 times"),
        ([(4, 0), (5, 0.9), (6, 2.2)], 2, "times the rig file's"),
        ([(12, 0), (20, 8)], 1, "at least 8 bar off"),
    ],
)
def test_a_calibration_that_cannot_be_is_refused(points, degree, message):
    with pytest.raises(InputError, match=message):
        fit_calibration(GAUGE, points, degree, "")


@pytest.mark.parametrize("points", [[(4, 0), (4.8, 0.8)], [(4, 0), (20, 8)], [(4, 0), (12, 16)]])
def test_a_calibration_at_a_limit_is_taken(points):
    assert fit_calibration(GAUGE, points, 1, "").residuals == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "taken", "refused"),
    [('range = "0..10 bar"', 5, 10), ('unit = "bar"', 100, 1000)],
    ids=["range alone", "no range"],
)
def test_a_gauge_with_no_signal_may_be_further_off(keys, taken, refused):
    gauge = rig_of(f'name = "x"\n[channels.outlet_pressure]\n{keys}').channels["outlet_pressure"]
    assert fit_calibration(gauge, [(0, 0), (1, taken)], 1, "").residuals == pytest.approx([0, 0])
    with pytest.raises(InputError, match="times the rig file's"):
        fit_calibration(gauge, [(0, 0), (1, refused)], 1, "")


def test_a_large_offset_is_taken_with_a_lasting_warning(folder, pumpdaq):
    (folder / "rig.toml").write_text(QUICK_HTL)
    points = ["--point=4 mA=2 bar", "--point=20 mA=18 bar"]
    pumpdaq("calibrate", "outlet_pressure", *points, "--simulate")
    warning = "calibration of outlet_pressure is doubtful: it is at least 2 bar off"
    assert warning in " ".join(pumpdaq("read", "--simulate", "--json").json["problems"])
    checked = pumpdaq("check", "--simulate")
    assert warning in checked.out + checked.err


def test_each_way_in_refuses_it(folder, pumpdaq, serve):
    (folder / "rig.toml").write_text(QUICK_HTL)
    points = ["4.02 mA=0 bar", "4.0199 mA=10 bar"]
    pumpdaq("calibrate", "outlet_pressure", *(f"--point={point}" for point in points), code=2)
    with daq.open_rig("rig.toml", db="runs.db", simulate=True) as rig, pytest.raises(InputError):
        rig.calibrate("outlet_pressure", points)
    service = serve("--simulate")
    route = "/api/channels/outlet_pressure/calibrations"
    assert "under 5 %" in service.post(route, json={"points": points}).text
    assert service.get(route).json() == []


def test_a_value_far_outside_its_range_is_not_good():
    conversion = Conversion(GAUGE, Adjustment(VALVE_SHUT))
    assert (conversion.value(18.0), conversion.quality(18.0)) == (-1_398_000, "out_of_range")
    assert conversion.quality_codes(np.array([18.0])).tolist() == [CODES["out_of_range"]]


def test_one_that_is_stored_stays_in_force_with_a_warning(folder, pumpdaq):
    (folder / "rig.toml").write_text(QUICK_HTL)
    with Database(Path("runs.db"), create=True) as database, database.writing() as connection:
        add_entry(connection, rig_of(HTL).name, True, "outlet_pressure", VALVE_SHUT)
    live = pumpdaq("read", "--simulate", "--json").json
    assert live["channels"]["outlet_pressure"]["value"] < -100_000
    assert "calibration of outlet_pressure cannot be right" in " ".join(live["problems"])


def without_outputs(rig):
    return rig[: rig.index("# Safe values")]


@pytest.mark.parametrize(
    ("rig", "channel", "sign"),
    [
        (without_outputs(NO_TACHOMETER), "flow_dp", "motor_current shows"),
        (without_outputs(NO_MOTOR_SENSOR), "outlet_pressure", "flow_dp shows"),
        (without_outputs(NO_MOTOR_SENSOR), "flow_dp", "its head is"),
    ],
    ids=["current", "flow", "head"],
)
def test_any_sensor_that_shows_the_pump_running_forbids_a_zero(folder, pumpdaq, rig, channel, sign):
    with Bench(folder, rig) as bench:
        bench.rehearsal.hands.run_at_duty()
        assert sign in pumpdaq("zero", channel, "--yes", code=3).err


def test_a_tachometer_at_0_does_not_outvote_the_current(folder, pumpdaq):
    with Bench(folder, without_outputs(QUICK_HTL)) as bench:
        bench.rehearsal.transmitters["speed"].truth = lambda: 0.0
        bench.rehearsal.hands.run_at_duty()
        assert "motor_current shows" in pumpdaq("zero", "--yes", code=3).err


def test_a_drive_on_standby_allows_a_zero_once_its_switch_reads_as_off(folder, pumpdaq):
    rig = NO_MOTOR_SENSOR + (
        '[power]\nmethod = "meter"\n[channels.electrical_power]\n'
        'device = "cabinet"\ntable = "input"\naddress = 0\nscale = "1 W"\n'
    )
    with Bench(folder, rig) as bench:
        bench.rehearsal.transmitters["electrical_power"].truth = lambda: 30.0
        assert "flow_dp" in pumpdaq("zero", "--yes", "--json").out
        bench.switch_by_hand("pump", "on")
        assert "pump is on" in pumpdaq("zero", "--yes", code=3).err


@pytest.mark.parametrize(
    ("name", "refused"), [("Pumpe", True), ("K1", True), ("vent_valve", False)]
)
def test_a_switch_that_may_be_the_pumps_forbids_a_zero(folder, name, refused):
    rig = NO_MOTOR_SENSOR[: NO_MOTOR_SENSOR.index("[interlocks]")]
    (folder / "rig.toml").write_text(rig.replace("outputs.pump", f"outputs.{name}"))
    with daq.open_rig("rig.toml", db="runs.db", simulate=True) as opened:
        opened.set(**{name: "on"})
        if refused:
            with pytest.raises(RigError, match=f"{name} is on"):
                opened.zero(yes=True)
        else:
            assert list(opened.zero(yes=True)) == ["flow_dp"]


def test_a_sequence_that_zeroes_a_running_pump_is_refused_before_it_starts(folder, pumpdaq):
    (folder / "rig.toml").write_text(QUICK_HTL.replace('while = "pump"', 'while = "motor"'))
    edit_rig("outputs.pump", "outputs.motor")
    steps = sequence(START.replace("pump", "motor"), "zero = []")
    assert 'Set motor = "off" first' in pumpdaq("run", steps, "--simulate", "--yes", code=2).err
