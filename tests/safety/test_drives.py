"""Drives are believed by their status. The simulator has their state machines."""

import pytest

from daq.errors import ConflictError, InputError, RigError, UnsafeError
from daq.station.alarms import Concern
from tests.lab import Bench, controlled, rig_of, sequence, set_output, small_rig, until

CONTROL = 'terminal = "control"\nsafe = "off"\n'
WORDS = 'table = "holding"\naddress = 20\nstart = [1]\nstop = [5]\nsafe = "off"\n'
every_make = pytest.mark.parametrize("profile", ["abb_acs355", "danfoss_fc", "delta_ms300"])


def drive_rig(profile, more=""):
    # A busy test machine must not pass for a bus that has fallen silent.
    timeout = "" if "bus_timeout" in more else 'bus_timeout = "10 s"\n'
    return small_rig(CONTROL + timeout + more, profile=profile)


def words_sent(station):
    """From now on, each value that is written with function 6."""
    requests = station.rehearsal.units["d"].requests = []
    return lambda: [word for function, _, word in requests if function == 6]


@every_make
async def test_a_stop_is_confirmed_only_once_the_drive_has_ramped_down(profile):
    async with controlled(drive_rig(profile)) as (station, control, _):
        (drive,) = station.rehearsal.drives
        await set_output(station, "o", "on")
        assert drive.runs
        await control.stop("Stopped by a test.")
        assert not drive.runs


@every_make
async def test_a_drive_that_trips_is_noticed_and_starts_again_only_after_a_reset(profile):
    async with controlled(drive_rig(profile)) as (station, control, _):
        await set_output(station, "o", "on")
        fault = station.rehearsal.faults.add("drive_trip")
        assert "reports a fault" in await until(lambda: control.tripped)
        await control.stopped()
        with pytest.raises(ConflictError, match="still reports a fault"):
            await station.supervisor.reset(control.requests.new())
        with pytest.raises(ConflictError, match="is not started: its drive reports a fault"):
            await set_output(station, "o", "on")
        station.rehearsal.faults.remove(fault)
        await station.supervisor.reset(control.requests.new())
        assert not station.rehearsal.plant.running
        await set_output(station, "o", "on")
        assert station.rehearsal.plant.running


async def test_a_drive_that_keeps_its_fault_does_not_keep_another_from_its_reset():
    second = (
        '[devices.e]\nbus = "b"\nunit_id = 2\nprofile = "abb_acs355"\n[outputs.p]\ndevice = "e"\n'
    )
    text = drive_rig("abb_acs355") + second + CONTROL
    async with controlled(text, "drive_trip on=d") as (station, control, _):
        station.rehearsal.drives[1].is_tripped = True
        with pytest.raises(ConflictError, match="still reports a fault"):
            await station.supervisor.reset(control.requests.new())
        assert [drive.is_tripped for drive in station.rehearsal.drives] == [True, False]


@every_make
async def test_a_drive_that_runs_from_its_keypad_is_never_safe(profile):
    async with controlled(drive_rig(profile)) as (station, control, _):
        keypad = station.rehearsal.faults.add("keypad")
        await until(lambda: control.is_safe_state_in_doubt)
        with pytest.raises(UnsafeError, match="Stop it at its keypad"):
            await control.stop("Stopped by a test.")
        station.rehearsal.faults.remove(keypad)
        await until(lambda: not control.is_safe_state_in_doubt)


@every_make
async def test_a_drive_in_local_control_is_sent_no_start_word(profile):
    async with controlled(drive_rig(profile), "keypad size=0") as (station, _, arrived):
        with pytest.raises(ConflictError, match="local control"):
            await set_output(station, "o", "on")
        assert ("o", "on") not in arrived


@every_make
async def test_a_drive_that_has_lost_its_power_is_not_started_again(profile):
    async with controlled(drive_rig(profile)) as (station, control, arrived):
        await set_output(station, "o", "on")
        dip = station.rehearsal.faults.add("power_dip")
        await until(lambda: dip.struck > 30)
        arrived.clear()
        station.rehearsal.faults.remove(dip)
        await until(lambda: control.tripped)
        await until(lambda: control.is_known_safe)
        assert ("o", "on") not in arrived


@pytest.mark.parametrize("status", ["", "status = false"])
async def test_a_drive_that_runs_is_sent_no_word_that_stops_it(status):
    async with controlled(drive_rig("abb_acs355", status)) as (station, _, _):
        (drive,) = station.rehearsal.drives
        drive.take_word(0x047F)
        await until(lambda: station.alarms.about(Concern.CHANGED_OUTPUT))
        sent = words_sent(station)
        await set_output(station, "o", "on")
        await set_output(station, "o", "on")
        assert sent() == [0x047F]


async def test_a_second_on_does_not_restart_a_pump_that_has_dropped_out():
    async with controlled(small_rig(WORDS)) as (station, control, arrived):
        await set_output(station, "o", "on")
        station.rehearsal.actuators.write("o", 5)
        arrived.clear()
        with pytest.raises(ConflictError):
            await set_output(station, "o", "on")
        assert control.tripped
        assert ("o", "on") not in arrived


async def test_a_drive_that_stands_still_but_refuses_its_stop_word_is_not_safe():
    async with controlled(drive_rig("danfoss_fc"), "keypad size=0") as (station, control, _):
        refusal = station.rehearsal.faults.add("illegal on=o")
        with pytest.raises(UnsafeError, match="did not take that"):
            await control.stop("Stopped by a test.")
        station.rehearsal.faults.remove(refusal)


async def test_a_bus_timeout_is_fed_running_or_not_but_never_against_the_operator():
    async with controlled(drive_rig("danfoss_fc")) as (station, _, _):
        sent = words_sent(station)
        await until(lambda: sent().count(0x043C) >= 3)
        await set_output(station, "o", "on")
        await until(lambda: sent().count(0x047C) >= 4)
        await set_output(station, "o", "off")

        fed = len(sent())
        await until(lambda: len(sent()) > fed)
        station.rehearsal.drives[0].take_word(0x047C)
        await until(lambda: station.alarms.messages)
        requests = station.rehearsal.units["d"].requests = []
        await until(lambda: len(requests) > 4)
        assert station.rehearsal.plant.running


async def test_a_drive_that_may_have_timed_out_gets_no_more_start_words():
    async with controlled(drive_rig("danfoss_fc", 'bus_timeout = "1 s"')) as (station, control, _):
        await set_output(station, "o", "on")
        outage = station.rehearsal.faults.add("dead")
        assert "within its bus_timeout" in await until(lambda: control.tripped)
        station.rehearsal.faults.remove(outage)
        await until(lambda: control.is_known_safe)


@pytest.mark.parametrize(
    ("status", "address", "off", "on"),
    [
        ("{ address = 21, on = { equals = 1 } }", 21, 0, 1),
        ("{ address = 7, on = { mask = 0x0006 }, remote = { mask = 0x0100 } }", 7, 0x100, 0x106),
        ("{ address = 7, on = { mask = 0x0001, equals = 0 } }", 7, 1, 0),
    ],
)
async def test_a_status_of_ones_own_confirms_the_switch(status, address, off, on):
    async with controlled(small_rig(f"{WORDS}status = {status}")) as (station, _, _):

        def word():
            return int.from_bytes(
                station.rehearsal.units["d"].answer(bytes([3, 0, address, 0, 1]))[2:]
            )

        assert word() == off
        await set_output(station, "o", "on")
        assert word() == on
        station.rehearsal.faults.add("drive_trip")
        assert "stands still" in await until(lambda: station.control.tripped)
        station.rehearsal.faults.remove(station.rehearsal.faults.hit("drive_trip"))


async def test_a_contactors_own_contact_confirms_a_relay():
    keys = 'table = "coil"\naddress = 0\nsafe = "off"\n'
    keys += 'status = { table = "discrete", address = 4, on = {} }'
    async with controlled(small_rig(keys), "drive_trip") as (station, _, _):
        with pytest.raises(RigError, match="its status says that it stands still"):
            await set_output(station, "o", "on")


async def test_a_slow_read_back_needs_confirm_within():
    slow = "slow_read_back size=2"
    async with controlled(small_rig(WORDS + 'confirm_within = "20 s"'), slow) as (station, _, _):
        await set_output(station, "o", "on")
    async with controlled(small_rig(WORDS)) as (station, _, _):
        fault = station.rehearsal.faults.add("slow_read_back size=100")
        with pytest.raises(RigError, match="should be on"):
            await set_output(station, "o", "on")
        station.rehearsal.faults.remove(fault)


@pytest.mark.parametrize("protocol", ["modbus_tcp", "modbus_rtu"])
@pytest.mark.parametrize(("key", "refused"), [("", 1), ("function = 16", 0)])
async def test_a_device_that_takes_only_function_16_is_written(protocol, key, refused):
    async with controlled(small_rig(WORDS + key, protocol), "only_16") as (station, _, _):
        await set_output(station, "o", "on")
        assert station.rehearsal.plant.running
        assert station.rehearsal.faults.hit("only_16").struck - 1 == refused


def test_run_clears_a_drives_fault_only_when_asked(folder, process):
    text = drive_rig("abb_acs355").replace('host = "127.0.0.1"', 'host = "127.0.0.1"\nport = 5020')
    with Bench(folder, text) as bench:
        bench.rehearsal.drives[0].is_tripped = True
        steps = sequence('set = { o = "on" }')
        assert "reports a fault" in process("run", steps, code=3).err
        process("run", steps, "--reset")
        assert ("o", "on") in bench.writes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (WORDS + "status = true", "status: must be a table with an address, or false"),
        (WORDS + "status = { address = 3 }", "status.on: is missing"),
        (WORDS + "status = { address = 3, on = { mask = 4, equals = 1 } }", "not in the mask"),
        (WORDS + "reset = [1]", "has the word that starts the drive"),
        (WORDS + "function = 15", "function: must be 6 or 16"),
        (
            'table = "holding"\naddress = 0\nsafe = "0"\nstatus = { address = 3, on = {} }',
            "does not apply to an output that is no switch",
        ),
    ],
)
def test_a_mistake_in_a_drives_keys_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        rig_of(small_rig(keys))
