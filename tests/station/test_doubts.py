"""Frozen inputs and stalled pumps, on a simulated rig."""

import re

import pytest

from daq.rig.switches import starting_switches, throttle_of
from daq.station.stall import SWITCHED_OFF, Command, StallWatch
from tests.lab import (
    QUICK_HTL,
    START,
    controlled,
    rig_of,
    sequence,
    set_output,
    start_run,
    stored_run,
    take_point,
    until,
)

NO_TACHOMETER = re.sub(r"\[channels\.speed\].*?\n\n", "", QUICK_HTL, flags=re.DOTALL)
NO_MOTOR_SENSOR = re.sub(
    r"\[(power|channels\.motor_current)\].*?\n\n|motor_current = .*?\n",
    "",
    NO_TACHOMETER.replace('"4020 mm"', '"1750 mm"'),
    flags=re.DOTALL,
)


async def start(station, switch="pump"):
    for name, text in (("throttle", "20 %"), ("speed_setpoint", "2805 rpm"), (switch, "on")):
        await set_output(station, name, text)
    await start_run(station)
    return await take_point(station)


async def test_a_frozen_gauge_is_flagged_live_and_stored_until_it_moves(tmp_path):
    async with controlled(QUICK_HTL, database=tmp_path / "runs.db") as (station, _, _):
        await start(station)
        fault = station.rehearsal.faults.add("frozen on=outlet_pressure")
        for opening in ("30 %", "55 %", "80 %"):
            await set_output(station, "throttle", opening)
            await take_point(station)
        assert "frozen" in station.live().to_json()["flags"]
        await until(lambda: "outlet_pressure gives one" in " ".join(station.live().problems))
        station.rehearsal.faults.remove(fault)
        await until(lambda: not station.live().problems)
        await take_point(station)
    run = stored_run(tmp_path / "runs.db")
    assert ["frozen" in point.flags for point in run.points] == [False, True, True, True, False]
    assert any("points 2 to 4" in event.message for event in run.events)
    assert run.notes == []


async def test_a_frozen_gauge_is_noticed_with_no_run_open():
    async with controlled(QUICK_HTL) as (station, _, _):
        station.rehearsal.faults.add("frozen on=flow_dp")
        await set_output(station, "speed_setpoint", "2805 rpm")
        await set_output(station, "pump", "on")
        await until(lambda: "frozen" in station.live().outcome.flags or _open_up(station))
        assert "flow_dp" in station.live().to_json()["flag_causes"][-1]


def _open_up(station):
    """Swing the valve by hand, slowly enough for the pressure to follow."""
    station.rehearsal.plant.set(throttle=0.9 if len(station.scans) // 60 % 2 else 0.2)


async def test_a_frozen_gauge_under_an_interlock_raises_an_alarm_and_then_trips(
    tmp_path, monkeypatch
):
    async with controlled(QUICK_HTL, database=tmp_path / "runs.db") as (station, control, _):
        await start(station)
        station.rehearsal.faults.add("frozen on=outlet_pressure")
        for opening in ("30 %", "55 %", "80 %"):
            await set_output(station, "throttle", opening)
            await take_point(station)
        await until(lambda: "INTERLOCK MAY NOT TRIP" in " ".join(station.live().problems))
        assert not control.tripped
        monkeypatch.setattr("daq.station.limits._FROZEN_UNTIL_TRIP", 1.0)
        await until(lambda: not station.rehearsal.plant.running)
        assert "outlet_pressure is frozen" in control.tripped


@pytest.mark.parametrize(
    "rig", [QUICK_HTL, NO_TACHOMETER, NO_MOTOR_SENSOR], ids=["speed", "current", "water"]
)
async def test_a_stalled_pump_is_flagged_and_its_point_is_in_no_curve(tmp_path, rig):
    async with controlled(rig, database=tmp_path / "runs.db") as (station, _, _):
        first = await start(station)
        station.rehearsal.faults.add("stall")
        await until(lambda: "not_running" in station.live().outcome.flags)
        await take_point(station)
    run = stored_run(tmp_path / "runs.db")
    assert ["not_running" in point.flags for point in (first, run.points[1])] == [False, True]
    assert [point.number for curve in run.curves for point in curve.points] == [1]


async def test_a_pump_that_starts_late_is_waited_for(tmp_path):
    async with controlled(QUICK_HTL, database=tmp_path / "runs.db") as (station, _, _):
        faults = station.rehearsal.faults
        fault = faults.add("stall")
        goal = len(station.scans) + 40
        station.on_scan.append(lambda _: len(station.scans) == goal and faults.remove(fault))
        point = await start(station)
    assert "not_running" not in point.flags
    assert point.results.speed_rpm == pytest.approx(2805, rel=0.02)


async def test_a_point_with_the_pump_switched_off_is_no_stall(tmp_path):
    async with controlled(QUICK_HTL, database=tmp_path / "runs.db") as (station, _, _):
        await set_output(station, "speed_setpoint", "2805 rpm")
        await start_run(station)
        assert "not_running" not in (await take_point(station)).flags
    run = stored_run(tmp_path / "runs.db")
    assert run.curves == []
    assert "The pump was at rest at point 1. No curve has such a point." in run.all_notes


def test_a_sequence_aborts_when_its_pump_stalls(bench, background, pumpdaq):
    steps = sequence(START, "point = {}", 'confirm = "Go on?"', 'sweep = { throttle = ["70 %"] }')
    child = background("run", steps, until="Go on?")
    bench.fault("stall")
    _, errors = child.communicate("y\n", timeout=90)
    assert (child.returncode, "show it at rest" in errors) == (3, True)
    bench.assert_ran_and_is_safe()
    run = pumpdaq("show", "1", "--json").json
    assert (run["status"], run["curves"][0]["points"]) == ("aborted", [1])


def is_stalled_after(*moments):
    watch = StallWatch()
    for now, command, stands_still in moments:
        watch.update(now, command, stands_still)
    return watch.is_stalled


K1 = Command(frozenset({"K1"}), is_plain=False, has_speed=None)
K2 = Command(frozenset({"K2"}), is_plain=False, has_speed=None)
PUMP = Command(frozenset({"pump"}), is_plain=True, has_speed=True)
NO_SPEED = PUMP._replace(has_speed=False)
BY_HAND = Command(frozenset(), is_plain=False, has_speed=None)
SWEEP = BY_HAND._replace(is_sweep=True)
COASTS = [(0, PUMP, False), (1, SWITCHED_OFF, False)]


@pytest.mark.parametrize(
    ("moments", "stalled"),
    [
        ([(0, K1, False), (1, K1, True), (3, K1, True)], True),
        ([(0, K1, False), (1, K2, True), (30, K2, True)], False),
        ([(0, K1, True), (30, K1, True)], False),
        ([(0, PUMP, True), (9, PUMP, True)], False),
        ([(0, PUMP, True), (10, PUMP, True)], True),
        ([(0, PUMP, False), (1, NO_SPEED, True), (30, NO_SPEED, True)], False),
        ([(0, PUMP, False), (1, NO_SPEED, True), (2, PUMP, True), (5, PUMP, True)], False),
        ([*COASTS, (5, SWITCHED_OFF, True), (30, SWITCHED_OFF, True)], False),
        ([*COASTS, (2, PUMP, False), (3, PUMP, True), (8, PUMP, True)], False),
        ([*COASTS, (2, PUMP, False), (3, PUMP, True), (13, PUMP, True)], True),
        ([(0, BY_HAND, False), (1, BY_HAND, True), (30, BY_HAND, True)], False),
        ([(0, SWEEP, False), (1, SWEEP, True), (3, SWEEP, True)], True),
        ([(0, SWEEP, False), (1, BY_HAND, True), (30, BY_HAND, True)], False),
    ],
)
def test_a_stall_needs_a_command_to_run_and_some_time(moments, stalled):
    assert is_stalled_after(*moments) == stalled


def rig_with(**tables):
    """A rig with these outputs, each a "coil" or a "holding" register."""
    text = 'name = "x"\nbuses.b = { protocol = "modbus_tcp", host = "127.0.0.1" }\n'
    text += 'devices.d.bus = "b"\nchannels.any.unit = "V"\n'
    for address, (name, table) in enumerate(tables.items()):
        analog = 'scale = "1 %"\nrange = "0..100 %"\nsafe = "0 %"'
        text += f'[outputs.{name}]\ndevice = "d"\ntable = "{table}"\naddress = {address}\n'
        text += 'safe = "off"\n' if table == "coil" else f"{analog}\n"
    return rig_of(text)


@pytest.mark.parametrize(
    ("names", "starting"),
    [
        (["heating_pump", "pump_vent"], ["heating_pump"]),
        (["drive_enable", "motor"], ["motor"]),
        (["drive_enable"], ["drive_enable"]),
    ],
)
def test_the_name_of_a_switch_says_whether_it_starts_the_pump(names, starting):
    assert starting_switches(rig_with(**dict.fromkeys(names, "coil"))) == starting


@pytest.mark.parametrize(
    ("names", "throttle"),
    [(["Ventil"], "Ventil"), (["valve", "throttle"], "throttle"), (["valve_1", "valve_2"], None)],
)
def test_the_only_valve_is_the_throttle(names, throttle):
    assert throttle_of(rig_with(**dict.fromkeys(names, "holding"))) == throttle
