"""The same scenarios through the terminal, HTTP, MQTT and the Python API, with the same outcomes.

Each way in takes the simulated devices for real ones. What counts is what arrives at the devices,
and what is stored.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import pairwise

import pytest

from daq.errors import InputError
from tests.broker import MOSQUITTO, Broker
from tests.lab import QUICK_HTL, SAFE, START, Bench, needs, sequence, stored_run, wait_for
from tests.supervisor import ways_in

RUNNING = {"throttle": "60 %", "speed_setpoint": "2805 rpm", "pump": "on"}
SLOW_THROTTLE = QUICK_HTL.replace('safe = "100 %"', 'safe = "100 %"\nramp = "1 h"')
NEVER_STEADY = QUICK_HTL.replace('window = "0.3 s"', 'window = "1 h"')
LONG = (START, "point = {}", 'wait = "1 h"')

SERVICES = ["http", pytest.param("mqtt", marks=needs(MOSQUITTO)), "api"]
every_way = pytest.mark.parametrize("way_name", ["terminal", *SERVICES])
# The terminal gives one command to a process, which then owns the rig until it ends.
every_way_that_takes_a_second_command = pytest.mark.parametrize("way_name", SERVICES)
# MQTT has no command for runs, zeros or calibrations.
every_way_that_measures = pytest.mark.parametrize("way_name", ["terminal", "http", "api"])


@pytest.fixture
def open_rig(way_name, folder, serve, background):
    """Gives the devices and the way in, for a rig's text."""
    with ExitStack() as stack:

        def start(text=QUICK_HTL):
            if way_name == "mqtt":
                broker = Broker(folder)
                broker.start()
                stack.callback(broker.stop)
                bench = stack.enter_context(Bench(folder, text + broker.section))
                return bench, ways_in.Mqtt(serve(), broker)
            bench = stack.enter_context(Bench(folder, text))
            if way_name == "http":
                return bench, ways_in.Http(serve())
            if way_name == "api":
                return bench, ways_in.Api(stack)
            return bench, ways_in.Terminal(background)

        yield start


@pytest.fixture
def meanwhile():
    """Starts a command in a thread, and gives its future."""
    pool = ThreadPoolExecutor()
    yield pool.submit
    pool.shutdown(wait=False)


def moves(bench):
    """The writes that took an output off its safe value."""
    return [write for write in bench.writes if write not in SAFE]


def start_by_hand(bench):
    bench.plant.set(running=True, speed_setpoint=2805 / 60, throttle=0.6)
    bench.plant.settle()


def run_so_far(folder):
    with suppress(InputError):
        return stored_run(folder / "runs.db")
    return None


def wait_for_first_point(folder):
    wait_for(lambda: (run := run_so_far(folder)) and run.points)


def abort_cause(folder):
    run = stored_run(folder / "runs.db")
    assert run.header.status == "aborted"
    (cause,) = [event.message for event in run.events if event.kind == "abort"]
    return cause


@every_way
def test_outputs_are_set_in_order_and_a_stop_makes_them_safe(open_rig):
    bench, way = open_rig()
    assert "outside its range" in way.set(throttle="140 %")
    assert way.set(**RUNNING) is None
    assert moves(bench) == list(RUNNING.items())
    assert way.stop() is None
    bench.assert_ran_and_is_safe()


@every_way
def test_the_pump_does_not_start_while_a_guarded_channel_is_blind(open_rig):
    bench, way = open_rig()
    bench.fault("broken_loop on=outlet_pressure")
    wait_for(lambda: way.value_of("outlet_pressure") is None)
    assert "outlet_pressure" in way.set(pump="on")
    assert moves(bench) == []


@every_way
def test_a_stop_cancels_a_ramp_and_the_start_that_waits_behind_it(open_rig, meanwhile):
    bench, way = open_rig(SLOW_THROTTLE)
    starting = meanwhile(way.set, throttle="50 %", pump="on")
    wait_for(lambda: moves(bench))
    way.stop()
    assert way.stop_cause in starting.result(60)
    assert ("pump", "on") not in bench.writes
    assert bench.writes[-3:] == SAFE


@every_way
def test_a_stop_cancels_a_point_that_is_waited_for(open_rig, meanwhile, folder):
    _, way = open_rig(NEVER_STEADY)
    taking = meanwhile(way.take_point)
    wait_for(lambda: (run := run_so_far(folder)) and run.header.samples)
    way.stop()
    assert way.stop_cause in taking.result(60)
    assert stored_run(folder / "runs.db").points == []


@every_way
def test_during_a_sequence_nothing_is_set_and_a_stop_is_stored_as_its_cause(
    open_rig, meanwhile, folder
):
    bench, way = open_rig()
    running = meanwhile(way.run_sequence, sequence(*LONG))
    wait_for_first_point(folder)
    assert way.set(throttle="10 %") is not None
    way.stop()
    assert way.stop_cause in running.result(60)
    assert moves(bench) == list(RUNNING.items())
    bench.assert_ran_and_is_safe()
    assert abort_cause(folder).endswith(way.stop_cause)


@every_way
def test_a_write_that_does_not_take_is_stored_as_the_cause(open_rig, folder):
    bench, way = open_rig()
    # It is stuck at its safe value, so the stop can be confirmed.
    bench.fault("stuck on=speed_setpoint")
    steps = sequence('set = { throttle = "60 %", pump = "on", speed_setpoint = "2805 rpm" }')
    words = "should be 2805 rpm, but reads back as 0 rpm"
    assert words in way.run_sequence(steps)
    assert words in abort_cause(folder)
    assert not bench.plant.running


@every_way
def test_an_interlock_is_stored_as_the_cause(open_rig, meanwhile, folder):
    bench, way = open_rig()
    running = meanwhile(way.run_sequence, sequence(*LONG))
    wait_for_first_point(folder)
    bench.plant.set(speed_setpoint=3400 / 60, throttle=0.1)
    assert "above its limit of 11 bar" in running.result(60)
    assert "Interlock tripped: outlet_pressure" in abort_cause(folder)
    bench.assert_ran_and_is_safe()


@every_way_that_takes_a_second_command
def test_a_trip_refuses_outputs_and_points_until_it_is_reset(open_rig):
    bench, way = open_rig()
    way.set(**RUNNING)
    fault = bench.fault("broken_loop on=outlet_pressure")
    wait_for(lambda: bench.writes[-3:] == SAFE)
    bench.rehearsal.faults.remove(fault)
    wait_for(lambda: way.value_of("outlet_pressure") is not None)
    assert "interlock has tripped" in way.set(pump="on")
    assert "interlock is tripped" in way.take_point()
    assert way.reset() is None
    assert way.set(**RUNNING) is None


@every_way_that_takes_a_second_command
def test_a_move_toward_safety_waits_for_no_ramp(open_rig, meanwhile):
    bench, way = open_rig(SLOW_THROTTLE)
    way.set(speed_setpoint="2805 rpm", pump="on")
    ramp = meanwhile(way.set, throttle="50 %")
    wait_for(lambda: bench.plant.throttle < 1)
    assert way.set(speed_setpoint="2000 rpm") is None
    assert way.set(pump="off") is None
    assert not bench.plant.running
    assert not ramp.done()
    way.stop()


@every_way_that_measures
def test_two_points_never_share_a_window_and_one_can_be_excluded(open_rig, folder):
    bench, way = open_rig()
    start_by_hand(bench)
    way.record(points=3, exclude=2)
    run = stored_run(folder / "runs.db")
    assert run.header.status == "complete"
    assert [point.raw.excluded for point in run.points] == [None, "air in the line", None]
    times = [datetime.fromisoformat(point.raw.time) for point in run.points]
    assert min((later - earlier).total_seconds() for earlier, later in pairwise(times)) >= 0.3


@every_way_that_measures
def test_a_zero_needs_a_pump_at_rest_and_a_word_on_the_gauge(open_rig):
    bench, way = open_rig()
    start_by_hand(bench)
    wait_for(lambda: (way.value_of("speed") or 0) > 2000)
    assert "the pump turns" in way.zero("flow_dp", confirmed=True)

    bench.plant.set(running=False, vented=True)
    bench.plant.settle()
    wait_for(lambda: way.value_of("speed") == 0)
    assert "Is outlet_pressure open to air?" in way.zero("outlet_pressure")
    # The HTL's gauge shows 4.02 mA at rest, which is 0.02 bar.
    assert way.value_of("outlet_pressure") == pytest.approx(0.02, abs=0.008)
    assert way.zero("outlet_pressure", confirmed=True) is None
    assert way.value_of("outlet_pressure") == pytest.approx(0, abs=0.008)


@every_way_that_measures
def test_a_calibration_is_checked_and_then_holds(open_rig):
    bench, way = open_rig()
    bench.rehearsal.transmitters["flow_dp"].encode = lambda _: 12000
    assert "is a constant" in way.calibrate("motor_voltage", ["0 V=0 V", "1 V=1 V"])
    assert "at least 2 points" in way.calibrate("flow_dp", ["4 mA=0 bar"])
    assert way.calibrate("flow_dp", ["4 mA=0 bar", "20 mA=5.2 bar"]) is None
    wait_for(lambda: way.value_of("flow_dp") == pytest.approx(2.6))
