"""The safe state and the limits hold whoever works the rig, and however long an outage lasts."""

import pytest

import daq
from daq.signals.adjustments import Calibration
from daq.station.alarms import Concern
from daq.station.opening import Writes
from tests.lab import (
    QUICK_HTL,
    START,
    controlled,
    edit_rig,
    more_scans,
    sequence,
    set_output,
    small_rig,
    stored_run,
    until,
    wait_for,
)

PUMP_ON = bytes([5, 0, 0, 0xFF, 0])
HAND_PUMP = QUICK_HTL.replace(
    '[outputs.pump]\ndevice = "cabinet"\ntable = "coil"\naddress = 0\nsafe = "off"\n', ""
).replace('for = "20 s", while = "pump"', 'for = "0.2 s"')


def press_gauge(station, bar):
    station.rehearsal.transmitters["outlet_pressure"].truth = lambda: bar * 1e5


@pytest.mark.parametrize("writes", [Writes.AS_A_SERVICE, Writes.AT_END_IF_SET])
async def test_a_pump_started_by_hand_is_left_alone_until_it_passes_a_limit(writes):
    async with controlled(QUICK_HTL, writes=writes) as (station, control, arrived):
        station.rehearsal.units["cabinet"].answer(PUMP_ON)
        await until(lambda: station.alarms.about(Concern.CHANGED_OUTPUT))
        assert control.is_safe_state_in_doubt
        await set_output(station, "throttle", "50 %")
        await station.pause(1.5)
        assert arrived == [("pump", "on"), ("throttle", "50 %")]
        press_gauge(station, 14)
        assert "above its limit of 11 bar" in await until(lambda: control.tripped)
        await until(lambda: not station.rehearsal.plant.running)


async def test_after_a_trip_a_pump_started_by_hand_is_stopped_again():
    async with controlled(QUICK_HTL) as (station, control, arrived):
        control.trip("a test.")
        await control.stopped()
        arrived.clear()
        station.rehearsal.units["cabinet"].answer(PUMP_ON)
        await until(lambda: not station.rehearsal.plant.running)
        assert arrived == [("pump", "on"), ("pump", "off")]
        assert any("written again" in event.message for event in station.events)


async def test_while_one_output_is_unconfirmed_the_others_are_kept_safe():
    async with controlled(QUICK_HTL, "stuck on=throttle", writes=Writes.AS_A_SERVICE) as (
        station,
        control,
        _,
    ):
        assert control.unconfirmed
        station.rehearsal.units["cabinet"].answer(PUMP_ON)
        await until(lambda: not station.rehearsal.plant.running)
        station.rehearsal.faults.remove(station.rehearsal.faults.hit("stuck", "throttle"))
        await until(lambda: control.is_known_safe)


async def test_a_start_that_got_no_answer_and_takes_effect_later_is_not_the_operators():
    async with controlled(QUICK_HTL) as (station, control, _):
        outage = station.rehearsal.faults.add("ignored on=pump")
        with pytest.raises(daq.RigError):
            await set_output(station, "pump", "on")
        station.rehearsal.faults.remove(outage)
        await until(lambda: control.is_known_safe)
        station.rehearsal.units["cabinet"].answer(PUMP_ON)
        await until(lambda: not station.rehearsal.plant.running)
        assert control.tripped


async def test_pressure_in_a_rig_whose_pump_is_off_trips_nothing():
    async with controlled(QUICK_HTL) as (station, control, _):
        press_gauge(station, 14)
        await more_scans(station, 30)
        # A slow stop does not make the pump's state unknown either.
        station.rehearsal.faults.add("late size=0.7 chance=1 on=rs485")
        await control.stop("Stopped by a test.")
        assert (control.tripped, station.alarms.messages) == (None, [])


async def test_with_no_sensor_on_the_motor_a_passed_max_always_raises_an_alarm():
    keys = 'table = "coil"\naddress = 0\nsafe = "off"\n[channels.outlet_pressure]\ndevice = "d"\n'
    keys += 'table = "input"\naddress = 0\nscale = "0.01 bar"\n'
    keys += '[interlocks]\noutlet_pressure = { max = "11 bar" }'
    async with controlled(small_rig(keys).replace("outputs.o", "outputs.pump")) as (
        station,
        control,
        _,
    ):
        press_gauge(station, 14)
        assert "11 bar" in str(await until(lambda: station.alarms.messages))
        assert control.tripped is None


async def test_a_limit_that_is_passed_again_after_a_trip_writes_the_safe_state_again():
    async with controlled(HAND_PUMP) as (station, control, arrived):
        control.trip("a test.")
        await control.stopped()
        arrived.clear()
        press_gauge(station, 14)
        await until(lambda: ("throttle", "100 %") in arrived)


async def test_with_no_switch_a_max_always_holds_and_a_min_once_the_pump_is_seen_to_run():
    async with controlled(HAND_PUMP) as (station, control, _):
        await more_scans(station, 20)
        assert control.tripped is None
        press_gauge(station, 14)
        assert "11 bar" in await until(lambda: control.tripped)
        await control.stopped()
        press_gauge(station, 5)
        station.rehearsal.transmitters["flow_dp"].truth = lambda: 0.0
        station.rehearsal.transmitters["flow_dp"].encode = lambda _: 4000
        station.rehearsal.plant.set(running=True, speed_setpoint=2805 / 60)
        await until(lambda: not station.alarms.about(Concern.LIMIT))
        control.release()
        assert "flow is 0 m3/h, below" in await until(lambda: control.tripped)


async def test_a_shaft_that_turns_against_the_read_back_raises_an_alarm_and_arms_the_limits():
    async with controlled(QUICK_HTL) as (station, control, _):
        station.rehearsal.plant.set(running=True, speed_setpoint=2000 / 60)
        await until(lambda: station.alarms.about(Concern.PUMP_TURNS))
        assert control.tripped is None
        press_gauge(station, 14)
        assert "11 bar" in await until(lambda: control.tripped)


async def test_a_valve_that_is_held_is_not_taken_for_the_pumps_switch():
    text = HAND_PUMP.replace(
        "[outputs.speed_setpoint]",
        '[outputs.vent]\ndevice = "cabinet"\ntable = "coil"\naddress = 0\nsafe = "hold"\n'
        "[outputs.speed_setpoint]",
    )
    async with controlled(text) as (station, control, _):
        station.rehearsal.units["cabinet"].answer(PUMP_ON)
        await until(lambda: control.outputs.seen("vent"))
        await more_scans(station, 20)
        assert (control.tripped, station.alarms.messages) == (None, [])


async def test_a_rule_for_one_pump_is_not_armed_by_another():
    small_pump = (
        '[outputs.small_pump]\ndevice = "cabinet"\ntable = "coil"\naddress = 1\nsafe = "off"\n'
    )
    text = QUICK_HTL.replace("[interlocks]", f"{small_pump}[interlocks]")
    text = text.replace('"11 bar", for = "0.5 s"', '"1 bar", while = "small_pump"')
    async with controlled(text) as (station, control, _):
        for name, value in (("throttle", "60 %"), ("speed_setpoint", "2805 rpm"), ("pump", "on")):
            await set_output(station, name, value)
        await station.averaging.settle()
        assert control.tripped is None


async def test_a_pump_that_coasts_to_rest_raises_nothing():
    text = QUICK_HTL.replace('"20 s"', '"4 s"')
    async with controlled(text) as (station, control, _):
        await set_output(station, "speed_setpoint", "2805 rpm")
        await set_output(station, "pump", "on")
        await station.averaging.settle()
        await control.stop("Stopped by a test.")
        await until(lambda: station.live().outcome.results.speed_rpm == 0)
        assert [event for event in station.events if event.kind in ("alarm", "interlock")] == []


@pytest.mark.parametrize(
    ("edit", "options", "words"),
    [
        (None, ["--set", "outlet_pressure=5 bar"], "outlet_pressure is a constant"),
        (('rate = "', 'rate = "0.5 Hz"\n# '), [], "scanned only every 2 s"),
        (('"0..16 bar"', '"0..16 bar"\nzero = "6 bar"'), [], "shows -6 bar"),
    ],
    ids=["option", "rate", "zero"],
)
def test_what_blinds_an_interlock_is_said_loudly_and_stored(folder, process, edit, options, words):
    (folder / "rig.toml").write_text(QUICK_HTL)
    if edit:
        edit_rig(*edit)
    done = process("run", sequence('wait = "0.1 s"'), "--simulate", *options)
    for told in (done.err, str(stored_run(folder / "runs.db").events)):
        assert "THE INTERLOCK ON outlet_pressure MAY NOT TRIP" in told
        assert words in told


async def test_a_calibration_hides_neither_itself_nor_a_saturated_transmitter(tmp_path):
    async with controlled(QUICK_HTL, database=tmp_path / "r.db") as (station, control, _):
        await set_output(station, "pump", "on")
        tenth = Calibration([], [-0.4, 0.1], "mA", "bar", "")
        await station.supervisor.calibrate(control.requests.new(), "outlet_pressure", tenth)
        assert "shows 1.6 bar where the rig file gives 16 bar" in str(station.live().problems)
        station.rehearsal.transmitters["outlet_pressure"].encode = lambda _: 20500
        assert "beyond its instrument's range" in await until(lambda: control.tripped)


def test_run_keeps_trying_through_an_outage_and_says_so(bench, background):
    edit_rig('keep_trying = "1 s"', 'keep_trying = "100 s"')
    child = background("run", sequence(START, 'wait = "1 h"'), until="Step 2")
    outage = bench.fault("dead on=cabinet")
    next(line for line in child.stderr if "Still trying" in line)
    bench.rehearsal.faults.remove(outage)
    last_words = child.communicate(timeout=90)[1].splitlines()[-1]
    assert (child.returncode, bench.plant.running) == (3, False)
    assert last_words.startswith("Interlock tripped")


def test_a_sequence_does_not_start_when_somebody_has_just_mended_the_rig(bench, background):
    edit_rig('keep_trying = "1 s"', 'keep_trying = "100 s"')
    outage = bench.fault("dead on=cabinet")
    child = background("run", sequence(START), until="Still trying")
    bench.rehearsal.faults.remove(outage)
    assert "confirmed only late" in child.communicate(timeout=90)[1]
    assert ("pump", "on") not in bench.writes


def test_a_script_keeps_trying_too(bench, caplog):
    edit_rig('keep_trying = "1 s"', 'keep_trying = "100 s"')

    def mend_when_told(record):
        if "Still trying" in record.getMessage():
            bench.rehearsal.faults.remove(stuck)
        return True

    caplog.handler.addFilter(mend_when_told)
    with daq.open_rig() as rig:
        rig.set(pump="on")
        stuck = bench.fault("stuck on=pump")
    caplog.handler.removeFilter(mend_when_told)
    assert not bench.plant.running


def test_the_health_tells_of_a_pump_started_by_hand(bench, serve):
    api = serve()
    bench.switch_by_hand("pump", "on")
    wait_for(lambda: not api.get("/api/health").json()["safe_state"])
    assert api.get("/api/health").json()["status"] == "degraded"
    api.post("/api/stop")
    assert api.get("/api/health").json()["safe_state"]
