import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from daq.errors import RigError
from daq.station.opening import open_station
from daq.station.surroundings import Surroundings
from daq.store.database import Database
from daq.store.samples import read_samples
from daq.supervisor import zeroing
from daq.supervisor.auto_points import AutoPoint, auto_point
from tests.lab import (
    QUICK_HTL,
    free_port,
    more_scans,
    quality_becomes,
    rig_of,
    simulated,
    start_run,
    stored_run,
    take_point,
    until,
    zero,
)
from tests.system import IS_WINDOWS


def samples(path, channel):
    with Database(path) as database:
        pieces = list(read_samples(database, 1, stored_run(path).rig))
    columns = [(p.elapsed, p.columns[channel].raw, p.columns[channel].value) for p in pieces]
    return np.concatenate(columns, axis=1)


async def test_zeroing_during_a_run_affects_later_points_and_samples_only(tmp_path):
    async with simulated(QUICK_HTL, database=tmp_path / "r.db", running=False) as station:
        await start_run(station)
        await take_point(station)
        (zeroed,) = await zero(station, "outlet_pressure")
        await more_scans(station, 3)
        await take_point(station)
    assert zeroed.correction_m == pytest.approx(0.204, abs=0.01)
    values = [p.readings["outlet_pressure"].value for p in stored_run(tmp_path / "r.db").points]
    assert values == pytest.approx([0.02, 0], abs=0.002)
    values = samples(tmp_path / "r.db", "outlet_pressure")[2]
    assert values[np.isfinite(values)][[0, -1]] == pytest.approx([0.02, 0], abs=0.005)


async def test_zeroing_is_refused_while_the_pump_turns(tmp_path):
    async with simulated(QUICK_HTL, database=tmp_path / "r.db") as station:
        await quality_becomes(station, "speed", "good")
        with pytest.raises(RigError, match=r"turns at 280\d rpm"):
            await zero(station, "flow_dp")
        assert not station.inputs.adjustments


async def test_a_broken_loop_zeroes_no_channel_and_a_silent_tachometer_needs_a_word(tmp_path):
    faults = "broken_loop on=outlet_pressure", "unplug on=usb"
    async with simulated(QUICK_HTL, *faults, database=tmp_path / "r.db", running=False) as station:
        await station.first_readings()
        assert zeroing.questions(station, ["flow_dp"]) == ["Is the pump at rest?"]
        with pytest.raises(RigError, match="broken loop"):
            await zero(station, "flow_dp", "outlet_pressure")
        assert not station.inputs.adjustments


@pytest.mark.parametrize(
    "speed", ['device = "tachometer"\nscale = "1 rpm"', 'constant = "2805 rpm"']
)
async def test_an_automatic_point_needs_a_running_pump_and_a_new_state(tmp_path, speed):
    rig = QUICK_HTL.replace('device = "tachometer"\nscale = "1 rpm"', speed)
    async with simulated(rig, database=tmp_path / "r.db", running=False) as station:
        await start_run(station)
        assert auto_point(station, await station.averaging.settle()) is AutoPoint.PUMP_AT_REST
        station.rehearsal.hands.run_at_duty()
        await until(lambda: auto_point(station, station.averaging.window()) is AutoPoint.DUE)
        await take_point(station)
        assert auto_point(station, await station.averaging.settle()) is AutoPoint.ALREADY_TAKEN
        station.rehearsal.plant.set(throttle=0.7)
        await until(lambda: auto_point(station, station.averaging.window()) is AutoPoint.DUE)
        assert station.live().outcome.results.flow_m3h == pytest.approx(131, abs=3)


async def test_a_point_that_never_settles_is_flagged(tmp_path):
    rig = QUICK_HTL.replace("[steady]", '[steady]\ntimeout = "0.5 s"\nfluctuation = "0.001 %"')
    async with simulated(rig, database=tmp_path / "r.db") as station:
        await start_run(station)
        assert "unsteady" in (await take_point(station)).flags


async def test_every_scan_is_stored_with_its_exact_raw_value(tmp_path):
    async with simulated(QUICK_HTL, database=tmp_path / "r.db") as station:
        run = await start_run(station)
        await more_scans(station, 25)
        await station.recorder.finish_run()
    elapsed, raw, _ = samples(tmp_path / "r.db", "flow_dp")
    seen = {round(s.time - run.began, 6): s.samples.get("flow_dp") for s in station.scans}
    assert len(raw) == run.samples.count == stored_run(tmp_path / "r.db").header.samples >= 23
    for time, value in zip(elapsed, raw, strict=True):
        assert value == seen[time] / 1000 if isinstance(seen[time], float) else np.isnan(value)


@pytest.mark.parametrize("seconds", [-3600, 86400])
async def test_a_clock_step_is_an_event_and_leaves_the_runs_times_alone(tmp_path, seconds):
    async with simulated(QUICK_HTL, database=tmp_path / "r.db") as station:
        await start_run(station)
        await more_scans(station, 3)
        station.rehearsal.faults.add(f"clock_step size={seconds}")
        await more_scans(station, 5)
    run = stored_run(tmp_path / "r.db")
    (event,) = [event for event in run.events if event.kind == "clock"]
    assert f"{seconds:+} s" in event.message
    assert run.header.started < event.time < run.header.ended
    assert all(0 < b - a < 60 for a, b in pairwise(samples(tmp_path / "r.db", "flow_dp")[0]))


async def test_a_locked_database_costs_no_sample(tmp_path):
    async with simulated(QUICK_HTL, database=tmp_path / "r.db") as station:
        run = await start_run(station)
        with closing(sqlite3.connect(tmp_path / "r.db", timeout=30)) as other:
            other.execute("BEGIN IMMEDIATE")
            await until(lambda: run.elapsed > 10)
            (stored,) = other.execute("SELECT samples FROM runs").fetchone()
        assert run.samples.count > stored + 50
        await take_point(station)
    assert len(samples(tmp_path / "r.db", "speed")[0]) == run.samples.count
    assert any("locked" in event.message for event in stored_run(tmp_path / "r.db").events)


async def test_an_exception_aborts_the_run_and_keeps_its_points(tmp_path):
    async def fail():
        async with simulated(QUICK_HTL, database=tmp_path / "r.db") as station:
            await start_run(station)
            await take_point(station)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        await fail()
    run = stored_run(tmp_path / "r.db")
    assert (run.header.status, len(run.points)) == ("aborted", 1)


async def test_a_port_has_one_owner_under_any_of_its_names(tmp_path):
    def rig(bus):
        return rig_of(f'name = "x"\n[buses.b]\n{bus}\n[channels.c]')

    if IS_WINDOWS:
        names = ("COM250", r"\\.\com250")
    else:
        names = (tmp_path / "tty", tmp_path / "by-id")
        names[1].symlink_to(names[0])
    tcp, serial = f'protocol = "modbus_tcp"\nport = {free_port()}\n', 'protocol = "modbus_rtu"\n'
    for first, second in [
        (f'{tcp}host = "127.0.0.1"', f'{tcp}host = "localhost"'),
        (f"{serial}port = '{names[0]}'", f"{serial}port = '{names[1]}'"),
    ]:
        async with open_station(Surroundings(rig(first)), None):
            with pytest.raises(RigError, match=r"in use by process \d+"):
                await open_station(Surroundings(rig(second)), None).__aenter__()
        async with open_station(Surroundings(rig(second)), None):
            pass
