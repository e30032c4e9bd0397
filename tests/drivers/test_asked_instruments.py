"""Instruments that must be asked, and outputs that are set by a line, over real ports."""

import asyncio
from contextlib import asynccontextmanager
from itertools import groupby

import pytest

from daq.errors import InputError, RigError, UnsafeError
from simulator.ports import TcpPort, serial_port
from tests.lab import (
    controlled,
    live,
    more_scans,
    quality_becomes,
    rig_of,
    seen,
    set_output,
    simulated,
    until,
)

PLACES = {"serial_lines": 'port = "/dev/none"', "tcp_lines": 'host = "127.0.0.1"\nport = 5025'}
METER = """
[channels.volts]
device = "d"
ask = "VOLT?"
unit = "V"
[channels.amps]
device = "d"
ask = "CURR?"
unit = "A"
"""
SPEED = """
[outputs.speed_setpoint]
device = "d"
send = "SPEED {value}"
ask = "SPEED?"
range = "0..3000 rpm"
safe = "0 rpm"
"""
PUMP = """
[outputs.pump]
device = "d"
send = "OUTP {value}"
on = "ON"
off = "OFF"
ask = "OUTP?"
safe = "off"
"""


def rig_text(protocol, tables, place=None, device=""):
    return (
        'name = "x"\nsafety.keep_trying = "1 s"\nacquisition.rate = "50 Hz"\n'
        f'[buses.b]\nprotocol = "{protocol}"\ntimeout = "100 ms"\n{place or PLACES[protocol]}\n'
        f'[devices.d]\nbus = "b"\n{device}\n{tables}'
    )


class Fake:
    """An instrument that does one thing at a time. `answer` gives a delay and a text, or None."""

    def __init__(self, answer):
        self.answer = answer
        self.heard = []
        self._free = 0.0

    def listener(self, send):
        buffer = bytearray()
        self.send = send

        def receive(data):
            buffer.extend(data)
            while b"\n" in buffer:
                line = buffer[: buffer.index(b"\n") + 1]
                del buffer[: len(line)]
                self.heard.append(line.decode())
                if reply := self.answer(line.decode().strip()):
                    loop = asyncio.get_running_loop()
                    self._free = max(loop.time(), self._free) + reply[0]
                    loop.call_at(self._free, send, reply[1].encode() + b"\r\n")

        return receive


@asynccontextmanager
async def opened(fake, protocol, tables, folder, device=""):
    port = serial_port(folder / "tty") if protocol == "serial_lines" else TcpPort()
    await port.plug(fake.listener)
    if protocol == "tcp_lines":
        place = f'host = "127.0.0.1"\nport = {port.port}'
    else:
        place = f'port = "{port.name}"'
    (folder / "rig.toml").write_text(rig_text(protocol, tables, place, device))
    try:
        async with live(folder / "rig.toml") as station:
            yield station
    finally:
        await port.unplug()


def meter(line):
    return {"VOLT?": (0.002, "+2.30000E+02"), "CURR?": (0.002, "+4.50000E+00")}.get(line)


@pytest.mark.parametrize("protocol", PLACES)
async def test_a_meter_gets_its_setup_and_is_asked(protocol, tmp_path):
    fake = Fake(lambda line: meter(line) or (0.03, "1"))
    device = 'setup = ["*CLS", "SYST:REM"]\nline_end = "\\n"'
    async with opened(fake, protocol, METER, tmp_path, device) as station:
        await quality_becomes(station, "amps", "good")
        await more_scans(station, 3)
    assert fake.heard[:3] == ["*CLS\n", "SYST:REM\n", "VOLT?\n"]
    assert (seen(station, "volts"), seen(station, "amps")) == ({230}, {4.5})


@pytest.mark.parametrize("protocol", PLACES)
@pytest.mark.parametrize("delay", [0.15, 0.35, 0.46, 0.9, None])
async def test_a_late_or_lost_answer_is_never_taken_for_the_next(protocol, delay, tmp_path):
    def answer(line):
        if len(fake.heard) != 7:
            return meter(line)
        return delay and (delay, meter(line)[1])

    fake = Fake(answer)
    async with opened(fake, protocol, METER, tmp_path) as station:
        await quality_becomes(station, "volts", "timeout")
        await until(lambda: len(fake.heard) > 30)
        await quality_becomes(station, "volts", "good")
    assert (seen(station, "volts"), seen(station, "amps")) == ({230}, {4.5})


@pytest.mark.parametrize("form", ["> {line}\r\n{number}", "{number}\r\n17", "OK\r\n{number}\r\n> "])
async def test_an_echo_or_a_second_line_is_no_answer(form, tmp_path):
    fake = Fake(lambda line: (0.002, form.format(line=line, number=meter(line)[1])))
    async with opened(fake, "serial_lines", METER, tmp_path) as station:
        await until(lambda: len(fake.heard) > 8)
    assert (seen(station, "volts"), seen(station, "amps")) == ({230}, {4.5})


async def test_a_question_that_is_never_answered_leaves_the_others_their_readings(tmp_path):
    fake = Fake(lambda line: meter(line) if line == "CURR?" else (0.002, "ES"))
    async with opened(fake, "tcp_lines", METER, tmp_path) as station:
        await until(lambda: fake.heard.count("CURR?\r\n") > 50)
        assert 'asked "VOLT?", it gives no reading. It sends "ES"' in station.live().problems[0]
    assert fake.heard.count("VOLT?\r\n") <= 4
    assert (seen(station, "volts"), seen(station, "amps")) == (set(), {4.5})


@pytest.mark.parametrize("protocol", PLACES)
@pytest.mark.parametrize("fault", ["dead", "unplug", "endless"])
async def test_an_instrument_comes_back_by_itself(protocol, fault):
    async with simulated(rig_text(protocol, METER)) as station:
        await quality_becomes(station, "amps", "good")
        struck = station.rehearsal.faults.add(fault)
        await quality_becomes(station, "amps", "timeout")
        station.rehearsal.faults.remove(struck)
        await quality_becomes(station, "amps", "good")
        await quality_becomes(station, "volts", "good")


@pytest.mark.parametrize("protocol", PLACES)
@pytest.mark.parametrize("by", ["ask", "field"])
async def test_outputs_are_set_read_back_and_made_safe(protocol, by):
    outputs = PUMP + SPEED
    if by == "field":
        outputs = outputs.replace('ask = "', 'field = "').replace("?", "")
    text = rig_text(protocol, f'[channels.any]\nunit = "V"\n{outputs}')
    async with controlled(text) as (station, _, arrived):
        await set_output(station, "speed_setpoint", "1234.5 rpm")
        await set_output(station, "pump", "on")
        assert station.rehearsal.plant.running
        stuck = station.rehearsal.faults.add("stuck on=speed_setpoint")
        with pytest.raises(RigError, match=r"should be 2000 rpm, but reads back as 1234\.5 rpm"):
            await set_output(station, "speed_setpoint", "2000 rpm")
        station.rehearsal.faults.remove(stuck)
    assert arrived[:2] == [("speed_setpoint", "1234.5 rpm"), ("pump", "on")]
    assert not station.rehearsal.plant.running


@pytest.mark.parametrize("says", [None, "OK", "{value}", "SPEED {value}\r\nOK"])
async def test_what_a_device_says_to_a_command_is_no_reading_and_no_read_back(says, tmp_path):
    state = {"speed": 0, "obeys": True}

    def answer(line):
        if line.startswith("SPEED "):
            if state["obeys"]:
                state["speed"] = int(float(line.split()[1]))
            return says and (0.02, says.format(value=line.split()[1]))
        return (0.002, str(state["speed"])) if line == "SPEED?" else meter(line)

    async with opened(Fake(answer), "tcp_lines", METER + SPEED, tmp_path) as station:
        await set_output(station, "speed_setpoint", "1234.56 rpm")
        assert state["speed"] == 1234
        state["obeys"] = False
        with pytest.raises(RigError, match="reads back as 1234 rpm"):
            await set_output(station, "speed_setpoint", "2000 rpm")
        state["obeys"] = True
    assert state["speed"] == 0
    assert (seen(station, "volts"), seen(station, "amps")) == ({230}, {4.5})


@pytest.mark.parametrize(
    ("on", "off", "shown"),
    [
        ("ON", "OFF", {"ON": "1", "OFF": "0"}),
        ("RUN", "STOP", {"RUN": "OUTP: RUN", "STOP": "OUTP: STOP"}),
        ("0", "1", {"0": "0", "1": "1"}),
        ("1", "0", {"1": "ON", "0": "OFF"}),
    ],
)
async def test_a_switch_reads_back_in_its_own_words_or_the_usual_ones(on, off, shown, tmp_path):
    written = []

    def answer(line):
        if line == "OUTP?":
            return 0.002, shown[written[-1]]
        return meter(line) or written.append(line.split()[1])

    pump = PUMP.replace('"ON"', f'"{on}"').replace('"OFF"', f'"{off}"')
    async with opened(Fake(answer), "tcp_lines", METER + pump, tmp_path) as station:
        await set_output(station, "pump", "on")
    assert [word for word, _ in groupby(written)] == [off, on, off]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('ask = "SPEED?"', "", "ask: is missing. An output counts as set only once it is read"),
        ("{value}", "{wert}", r"send: needs one \{value\}"),
        ('"VOLT?"', '"VOLT?\\nCURR?"', "must be one line"),
        ('ask = "VOLT?"', "", "amps.field: must be a label"),
        ('unit = "A"', "pattern = '[0-9]+'", r"must have one \(group\)"),
        ('unit = "A"', "pattern = '('", "is no regular expression"),
    ],
)
def test_mistakes_in_the_rig_file_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        rig_of(rig_text("tcp_lines", (METER + SPEED).replace(old, new)))


@pytest.mark.parametrize("lost_at_start", [0, 3])
async def test_two_outputs_that_repeat_their_number_give_no_reading(lost_at_start, tmp_path):
    state = {"SPEED": "0", "OUTP": "0"}

    def answer(line):
        name, _, value = line.partition(" ")
        if len(fake.heard) <= lost_at_start:
            return None
        if value:
            state[name] = value
            return 0.02, value
        return meter(line) or (0.02, state[name[:-1]])

    fake = Fake(answer)
    outputs = SPEED + PUMP.replace('"ON"', '"1"').replace('"OFF"', '"0"')
    async with opened(fake, "tcp_lines", METER + outputs, tmp_path) as station:
        for speed in ("80 rpm", "90 rpm"):
            await set_output(station, "pump", "on")
            await set_output(station, "speed_setpoint", speed)
    assert (seen(station, "volts"), seen(station, "amps")) == ({230}, {4.5})


@pytest.mark.parametrize("says", ["Unknown command: OUTP OFF", "> OUTP OFF", "OUTP OFF"])
async def test_an_echo_or_a_refusal_among_unasked_lines_confirms_no_stop(says, tmp_path):
    fake = Fake(lambda line: (0.002, says))

    async def keep_printing():
        while True:
            await asyncio.sleep(0.3)
            if fake.heard:
                fake.send(b"RPM: 1450 OUTP: ON\r\n")

    printing = asyncio.create_task(keep_printing())
    tables = '[channels.any]\nunit = "V"\n' + PUMP.replace('ask = "OUTP?"', 'field = "OUTP"')
    with pytest.raises(UnsafeError, match="should be off, but reads back as on"):
        async with opened(fake, "tcp_lines", tables, tmp_path):
            pass
    printing.cancel()


async def test_a_device_with_no_line_ends_is_read(tmp_path):
    class Supply:
        def listener(self, send):
            return lambda data: send({b"VOLT?": b"12.00", b"CURR?": b"1.250"}[data])

    async with opened(Supply(), "tcp_lines", METER, tmp_path, 'line_end = ""') as station:
        await more_scans(station, 3)
    assert (seen(station, "volts"), seen(station, "amps")) == ({12}, {1.25})
