"""Bursts of commands from a sender who does not wait, with a device behind a real socket."""

import asyncio

from hypothesis import given, settings
from hypothesis import strategies as st

from daq.host.event_loop import run_in_new_loop
from daq.rehearsal import rehearse
from daq.rehearsal.routine import Routine
from daq.station.opening import Writes
from daq.supervisor.command_queue import CommandQueue
from daq.supervisor.opening import open_supervisor
from tests.lab import rig_of

RIG = rig_of("""
name = "x"
buses.b = { protocol = "modbus_tcp", host = "127.0.0.1", timeout = "5 s" }
devices.d.bus = "b"
channels.any.unit = "V"
outputs.pump = { device = "d", table = "coil", address = 0, safe = "off" }

[outputs.throttle]
device = "d"
table = "holding"
address = 0
range = "0..100 %"
ramp = "30 ms"
safe = "100 %"
""")
SLOW_RIG = rig_of(RIG.written.text.replace("30 ms", "100 s"))
SAFE = {"pump": "off", "throttle": "100 %"}
STOP = ("stop", "")
COMMANDS = st.sampled_from(
    [
        ("pump", "on"),
        ("pump", "off"),
        ("throttle", "0 %"),
        ("throttle", "60 %"),
        ("throttle", "100 %"),
        STOP,
    ]
)
# Each command comes after this many turns of the loop, so that it meets the others half done.
TURNS = st.sampled_from([0, 1, 2, 5, 20, 100])


async def send(burst, rig=RIG):
    """Returns all writes that have arrived, and each command's error or None."""
    rehearsal = rehearse(rig, Routine.WAIT)
    arrived = []
    rehearsal.actuators.on_write.append(lambda *write: arrived.append(write))
    async with open_supervisor(rehearsal, None, writes=Writes.AT_START_AND_END) as supervisor:
        queue = CommandQueue(supervisor)
        tasks = []
        for turns, (name, text) in burst:
            for _ in range(turns):
                await asyncio.sleep(0)
            if (name, text) == STOP:
                supervisor.begin_stop("Stopped by a test.")
                tasks.append(asyncio.create_task(supervisor.stopped()))
            else:
                tasks.append(queue.set(supervisor.request(), name, rig.outputs[name].parse(text)))
        errors = await asyncio.gather(*tasks, return_exceptions=True)
        return list(arrived), errors


def at_once(*commands):
    return [(0, command) for command in commands]


@settings(max_examples=40)
@given(st.lists(st.tuples(TURNS, COMMANDS), min_size=2, max_size=7))
def test_the_last_command_for_an_output_holds_unless_it_leaves_safety_and_is_refused(burst):
    arrived, errors = run_in_new_loop(send(burst))
    last = {name: (text, None) for name, text in SAFE.items()}
    for (_, (name, text)), error in zip(burst, errors, strict=True):
        for output, value in SAFE.items() if (name, text) == STOP else [(name, text)]:
            last[output] = (value, error)
    for name, (text, error) in last.items():
        if error:
            assert text != SAFE[name]
            assert "a command before it was overtaken" in str(error)
        else:
            assert dict(arrived)[name] == text


async def test_a_start_against_a_closed_valve_keeps_its_order():
    arrived, errors = await send(at_once(("throttle", "0 %"), ("pump", "on"), ("throttle", "60 %")))
    assert errors == [None, None, None]
    assert arrived[arrived.index(("pump", "on")) - 1] == ("throttle", "0 %")
    assert arrived[-1] == ("throttle", "60 %")


async def test_a_correction_cuts_a_ramp_short():
    burst = [(0, ("throttle", "0 %")), (100, ("throttle", "99 %")), (0, ("pump", "on"))]
    arrived, (first, *others) = await send(burst, SLOW_RIG)
    assert "set anew" in str(first)
    assert others == [None, None]
    assert arrived[-2:] == [("throttle", "99 %"), ("pump", "on")]


async def test_a_start_is_refused_when_the_ramp_that_it_waited_for_is_overtaken():
    burst = at_once(("throttle", "0 %"), ("pump", "on"), ("throttle", "100 %"))
    arrived, errors = await send(burst, SLOW_RIG)
    assert [error is None for error in errors] == [False, False, True]
    assert ("pump", "on") not in arrived
