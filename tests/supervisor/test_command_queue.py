"""Any burst of commands, through a real socket, ends as the last of them asked."""

import asyncio

from hypothesis import given, settings
from hypothesis import strategies as st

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


async def settings_after(burst):
    rehearsal = rehearse(RIG, Routine.WAIT)
    arrived = {}
    rehearsal.actuators.on_write.append(arrived.__setitem__)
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
                tasks.append(
                    queue.set(supervisor.request(), supervisor.parse_settings({name: text}))
                )
        await asyncio.gather(*tasks, return_exceptions=True)
        return dict(arrived)


@settings(max_examples=40)
@given(st.lists(st.tuples(TURNS, COMMANDS), min_size=2, max_size=7))
def test_each_output_ends_at_the_last_value_asked_for_since_the_last_stop(burst):
    expected = dict(SAFE)
    for _, (name, text) in burst:
        expected |= SAFE if (name, text) == STOP else {name: text}
    assert asyncio.run(settings_after(burst)) == expected
