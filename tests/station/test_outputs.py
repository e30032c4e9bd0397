import asyncio
import time

import pytest

from daq.errors import ConflictError, InputError, RigError
from daq.station.alarms import Concern
from tests.lab import (
    QUICK_HTL,
    SAFE,
    controlled,
    quality_becomes,
    rig_of,
    set_output,
    simulated,
    small_rig,
    until,
)


async def start(station):
    for name, value in (("throttle", "60 %"), ("speed_setpoint", "2805 rpm"), ("pump", "on")):
        await set_output(station, name, value)


HOLDING = 'table = "holding"\naddress = 3\nsafe = "hold"\n'


@pytest.mark.parametrize(
    ("protocol", "echo"),
    [("modbus_tcp", False), ("modbus_rtu", False), ("modbus_rtu_over_tcp", True)],
)
@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        ('scale = "0.001 mA"\nsignal = "4..20 mA"\nrange = "0..100 %"', "25 %", [8000]),
        ('type = "int16"\nscale = "0.5 rpm"', "-1 rpm", [65534]),
        ('type = "float32"\norder = "CDAB"\nunit = "bar"', "100 kPa", [0x0000, 0x3F80]),
    ],
)
async def test_a_value_arrives_as_the_devices_own_counts(protocol, echo, keys, value, words):
    async with controlled(small_rig(HOLDING + keys, protocol, echo=echo)) as (station, _, _):
        await set_output(station, "o", value)
        held = station.rehearsal.units["d"].answer(bytes([3, 0, 3, 0, len(words)]))[2:]
        assert held == b"".join(word.to_bytes(2, "big") for word in words)


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ("abb_acs355", [0x476, 0x477, 0x47F, 0x476]),
        ("danfoss_fc", [0x47C, 0x43C]),
        ("delta_vfd", [0x12, 1]),
    ],
)
async def test_a_drive_gets_its_words_in_order(profile, words):
    text = small_rig('terminal = "control"\nsafe = "off"', profile=profile)
    async with controlled(text) as (station, _, _):
        unit, seen = station.rehearsal.units["d"], []
        unit.requests = seen
        await set_output(station, "o", "on")
        assert station.rehearsal.plant.running
    assert list(dict.fromkeys(word for function, _, word in seen if function == 6)) == list(
        dict.fromkeys(words)
    )
    assert not station.rehearsal.plant.running


async def test_an_echo_is_not_taken_for_a_device():
    text = small_rig(HOLDING, "modbus_rtu")
    async with controlled(text, "echo", "dead") as (station, _, _):
        with pytest.raises(RigError, match="echo = true"):
            await set_output(station, "o", "1")


async def test_a_ramp_climbs_and_stop_cuts_it_off_with_no_ramp():
    text = QUICK_HTL.replace('safe = "0 rpm"', 'safe = "0 rpm"\nramp = "20 s"')
    async with controlled(text) as (station, control, arrived):
        ramp = asyncio.create_task(set_output(station, "speed_setpoint", "3000 rpm"))
        await until(lambda: len(arrived) > 3)
        await control.stop("Stopped by a test.")
        with pytest.raises(ConflictError):
            await ramp
        speeds = [float(text.split()[0]) for _, text in arrived[:-3]]
        assert (speeds == sorted(speeds), speeds[-1] < 3000, arrived[-3:]) == (True, True, SAFE)


async def test_a_write_that_does_not_take_stops_the_pump():
    async with controlled(QUICK_HTL) as (station, control, _):
        await start(station)
        stuck = station.rehearsal.faults.add("stuck on=speed_setpoint")
        with pytest.raises(RigError, match="should be 2000 rpm, but reads back as 2805 rpm"):
            await set_output(station, "speed_setpoint", "2000 rpm")
        await until(lambda: control.unconfirmed)
        assert not station.rehearsal.plant.running
        station.rehearsal.faults.remove(stuck)
        await until(lambda: not control.unconfirmed)


async def test_an_output_that_changes_behind_our_back_trips():
    async with controlled(QUICK_HTL) as (station, control, _):
        await start(station)
        station.rehearsal.units["inputs"].answer(bytes([6, 0, 0, 0x3E, 0x80]))
        assert "throttle" in await until(lambda: control.tripped)


async def test_a_trip_latches_until_it_is_reset():
    async with controlled(QUICK_HTL.replace('"20 s"', '"0.6 s"')) as (station, control, _):
        await set_output(station, "throttle", "0 %")
        await station.pause(0.8)
        assert control.tripped is None
        await set_output(station, "pump", "on")
        assert "flow is 0 m3/h, below its limit" in await until(lambda: control.tripped)
        with pytest.raises(ConflictError, match="interlock has tripped"):
            await set_output(station, "throttle", "60 %")
        control.release()
        await set_output(station, "throttle", "60 %")
        assert not station.rehearsal.plant.running


async def test_no_output_leaves_its_safe_value_while_a_guarded_channel_is_blind():
    async with controlled(QUICK_HTL, "broken_loop on=flow_dp") as (station, _, arrived):
        with pytest.raises(ConflictError, match="guards flow_dp"):
            await set_output(station, "pump", "on")
        assert arrived == []


async def test_a_limit_beyond_the_range_trips_when_the_transmitter_runs_out():
    async with controlled(QUICK_HTL.replace('"11 bar"', '"20 bar"')) as (station, control, _):
        await start(station)
        station.rehearsal.transmitters["outlet_pressure"].truth = lambda: 30e5
        assert "beyond its instrument's range" in await until(lambda: control.tripped)


async def test_a_station_that_only_reads_raises_an_alarm_and_writes_nothing():
    async with simulated(QUICK_HTL.replace('"11 bar"', '"5 bar"')) as station:
        await quality_becomes(station, "outlet_pressure", "good")
        assert "outlet_pressure" in await until(lambda: station.alarms.about(Concern.LIMIT))
        with pytest.raises(InputError, match="only for reading"):
            await set_output(station, "pump", "off")
    assert station.rehearsal.plant.running


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('safe = "off"', "", "outputs.pump.safe: is missing"),
        ('safe = "100 %"', 'safe = "120 %"', "outputs.throttle.safe"),
        ('table = "coil"', 'table = "input"', "cannot be written"),
        ('"0..3000 rpm"', '"0..90000 rpm"', "does not fit a uint16"),
        ("outlet_pressure = {", "outlet_presure = {", 'Did you mean "outlet_pressure"'),
        ('"11 bar"', '"11 A"', "is a current, not a pressure"),
        ('while = "pump"', 'while = "pumpe"', "interlocks.flow.while"),
        ('max = "90 A", ', "", "needs a min, a max"),
    ],
)
def test_a_mistake_in_an_output_or_interlock_is_named(old, new, words):
    with pytest.raises(InputError, match=words):
        rig_of(QUICK_HTL.replace(old, new))


async def test_a_result_trips_when_its_transmitter_saturates():
    text = QUICK_HTL.replace('outlet_pressure = { max = "11 bar"', 'head = { max = "180 m"')
    async with controlled(text) as (station, control, _):
        await start(station)
        station.rehearsal.transmitters["outlet_pressure"].encode = lambda _: 20500
        assert "outlet_pressure is beyond" in await until(lambda: control.tripped)


async def test_the_pump_does_not_wait_behind_a_ramp_and_a_new_value_replaces_it():
    async with controlled(
        QUICK_HTL.replace('safe = "100 %"', 'safe = "100 %"\nramp = "100 s"')
    ) as (station, _, arrived):
        ramp = asyncio.create_task(set_output(station, "throttle", "0 %"))
        await until(lambda: arrived)
        await set_output(station, "pump", "off")
        assert not ramp.done()
        await set_output(station, "throttle", "100 %")
        with pytest.raises(ConflictError, match="set anew"):
            await ramp


async def test_a_pump_switched_on_by_hand_is_not_shown_as_off():
    async with controlled(QUICK_HTL) as (station, control, _):
        station.rehearsal.units["cabinet"].answer(bytes([5, 0, 0, 0xFF, 0]))
        assert "reads back as on" in (await until(lambda: station.alarms.messages))[0]
        assert control.text_of("pump") is None


async def test_a_bus_that_waits_out_a_long_timeout_trips_before_it():
    async with controlled(QUICK_HTL.replace("port = 5020", 'port = 5020\ntimeout = "60 s"')) as (
        station,
        control,
        _,
    ):
        await start(station)
        station.rehearsal.faults.add("lost on=inputs")
        assert "no value" in await until(lambda: control.tripped)
        station.rehearsal.faults.add(
            f"unplug on=lan for={time.perf_counter() - station.rehearsal.faults.started + 0.1}"
        )


async def test_a_slow_devices_old_reading_never_makes_a_point():
    text = QUICK_HTL.replace('bus = "rs485"', 'bus = "rs485"\nevery = "1.5 s"')
    async with controlled(text) as (station, _, _):
        await start(station)
        # 74.6 A of 100 A
        assert (await station.averaging.settle()).measured["motor_current"].raw == pytest.approx(
            15.97, abs=0.2
        )


async def test_any_control_word_switches_the_simulated_pump():
    keys = 'table = "holding"\naddress = 0\nstart = [1]\nstop = [0]\nsafe = "off"'
    async with controlled(small_rig(keys)) as (station, _, _):
        await set_output(station, "o", "on")
        assert station.rehearsal.plant.running
