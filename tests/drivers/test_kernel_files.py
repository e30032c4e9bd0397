"""Converters and thermometers, in folders that are laid out as the kernel's.

tests/pins has them behind the kernel's real drivers.
"""

import os

import pytest

from daq.errors import InputError
from tests.lab import CONFIG, live, more_scans, quality_becomes, rig_of, seen, stored_run

LOOP = 'input = "voltage0"\nshunt = "150 ohm"\nsignal = "4..20 mA"\nrange = "0..16 bar"'
PROBE = "28-0316a279d0ff"


def converter(folder, parent="1-0048", number=0, **files):
    own = folder / "devices" / parent / f"iio:device{number}"
    own.mkdir(parents=True)
    for name, text in files.items():
        (own / name).write_text(f"{text}\n")
    (folder / "iio").mkdir(exist_ok=True)
    (folder / "iio" / own.name).symlink_to(own)
    return own


def ads1115(folder, count, scale="0.125000000", **place):
    return converter(
        folder, **place, name="ads1015", in_voltage0_raw=count, in_voltage0_scale=scale
    )


def rig_text(protocol, device="", channel=""):
    path = "" if protocol == "gpio" else f'path = "{protocol}"'
    return (
        f'name = "x"\nacquisition.rate = "20 Hz"\n[buses.b]\nprotocol = "{protocol}"\n{path}\n'
        f'[devices.d]\nbus = "b"\n{device}\n[channels.x]\ndevice = "d"\n{channel}\n'
    )


def rig_file(folder, *keys):
    (folder / "rig.toml").write_text(rig_text(*keys))
    return folder / "rig.toml"


async def first_look(path):
    async with live(path) as station:
        found = station.live()
    return found.readings["x"], " ".join(found.problems)


@pytest.mark.linux
class TestConverters:
    @pytest.mark.parametrize(
        ("channel", "value"),
        [
            # 14400 × 0.125 mV are 1.8 V, which are 12 mA in 150 Ω.
            (LOOP, 8),
            (LOOP.replace("150 ohm", "0,15 kΩ"), 8),
            (LOOP + '\nscale = "1 mA"', 8),
            (LOOP + '\nscale = "1 A"', 8),
            ('input = "voltage0"\nshunt = "150 ohm"\nscale = "1.25 A"\noffset = "-5 A"', 10),
            ('input = "voltage0"\nscale = "0.1 kV"', 0.18),
            ('input = "voltage0"', 1.8),
            ('input = "voltage0"\nunit = "mV"', 1800),
            ('input = "voltage0"\nshunt = "150 ohm"', 12),
            ('input = "voltage0"\nscale = "5 bar"', 9),
            ('input = "voltage0"\nscale = "2 V"\nsignal = "0..5 V"\nrange = "0..10 bar"', 7.2),
        ],
    )
    async def test_an_ads1115(self, tmp_path, channel, value):
        ads1115(tmp_path, 14400)
        reading, _ = await first_look(rig_file(tmp_path, "iio", 'chip = "ads1115"', channel))
        assert (reading.value, reading.quality) == (pytest.approx(value), "good")

    @pytest.mark.parametrize(
        ("count", "scale"), [(32767, "0.0625"), (32752, "0.0625"), (2047, "1"), (-32768, "0.0625")]
    )
    async def test_an_end_stop_is_no_reading(self, tmp_path, count, scale):
        ads1115(tmp_path, count, scale)
        reading, problem = await first_look(rig_file(tmp_path, "iio", 'chip = "ads1015"', LOOP))
        assert (reading.value, reading.quality) == (None, "invalid")
        assert "13.65 mA" in problem or "13.64 mA" in problem

    @pytest.mark.parametrize(
        ("count", "reference", "value", "words"),
        [
            (512, "3.6 V", 8, ""),
            (1023, "3 V", None, "at its end"),
            (0, "3.3 V", None, "broken loop"),
            (512, None, None, 'Add reference = "3.3 V"'),
        ],
    )
    async def test_an_mcp3008(self, tmp_path, count, reference, value, words):
        converter(tmp_path, "spi0.0", name="mcp3008", in_voltage0_raw=count)
        device = 'chip = "mcp3008"' + (f'\nreference = "{reference}"' if reference else "")
        reading, problem = await first_look(rig_file(tmp_path, "iio", device, LOOP))
        assert reading.value == pytest.approx(value)
        assert words in problem

    async def test_an_input_above_the_supply_is_no_reading(self, tmp_path):
        ads1115(tmp_path, 30000)
        path = rig_file(tmp_path, "iio", 'chip = "ads1115"\nsupply = "3.3 V"', 'input = "voltage0"')
        reading, problem = await first_look(path)
        assert (reading.value, "above the converter's supply" in problem) == (None, True)

    async def test_two_of_a_kind_go_by_their_address_whatever_their_number(self, tmp_path):
        ads1115(tmp_path, 9600, parent="1-0049")
        ads1115(tmp_path, 14400, parent="1-0048", number=1)
        _, problem = await first_look(rig_file(tmp_path, "iio", 'chip = "ads1115"', LOOP))
        assert "ads1015 at 0x49 or ads1015 at 0x48" in problem
        path = rig_file(tmp_path, "iio", 'chip = "ads1115"\naddress = 0x48', LOOP)
        async with live(path) as station:
            (tmp_path / "iio/iio:device1").rename(tmp_path / "iio/away")
            await quality_becomes(station, "x", "timeout")
            (tmp_path / "iio/iio:device0").rename(tmp_path / "iio/iio:device1")
            (tmp_path / "iio/away").rename(tmp_path / "iio/iio:device0")
            await quality_becomes(station, "x", "good")
        assert seen(station, "x") == {12.0}

    async def test_a_read_that_hangs_is_a_gap_and_its_late_answer_is_dropped(self, tmp_path):
        raw = ads1115(tmp_path, 14400) / "in_voltage0_raw"
        hanging = tmp_path / "hanging"
        os.mkfifo(hanging)
        async with live(rig_file(tmp_path, "iio", 'chip = "ads1115"', LOOP)) as station:
            os.link(raw, tmp_path / "sound")
            os.link(hanging, tmp_path / "new")
            (tmp_path / "new").replace(raw)
            await quality_becomes(station, "x", "timeout")
            (tmp_path / "sound").replace(raw)
            hanging.write_text("9600")
            await quality_becomes(station, "x", "good")
        assert seen(station, "x") == {12.0}

    def test_a_stored_run_gives_the_same_numbers_without_its_driver(self, folder, process):
        ads1115(folder, 14400)
        rig_file(folder, "iio", 'chip = "ads1115"', 'input = "voltage0"\nshunt = "150 ohm"')
        process("record", keys="\nq\n")
        reading = stored_run(folder / "runs.db").points[0].to_json()["readings"]["x"]
        assert (reading["value"], reading["unit"]) == (12, "mA")

    def test_scan_lists_what_the_kernel_has(self, folder, pumpdaq):
        ads1115(folder, 14400, parent="1-0049")
        rig_file(folder, "iio", 'chip = "mcp3008"', LOOP)
        done = pumpdaq("scan")
        assert "ads1015 at 0x49" in done.out
        assert "14400  1.8000" in done.out
        assert "no such converter" in done.err


def thermometer(folder, memory, thousandths, verdict="YES", name=PROBE):
    own = folder / "one_wire" / name
    own.mkdir(parents=True, exist_ok=True)
    text = f"{memory} : crc={memory[-2:]} {verdict}\n{memory} t={thousandths}\n"
    (own / "w1_slave").write_bytes(text.encode())
    return own / "w1_slave"


ROOM = "72 01 4b 46 7f ff 0e 10 57"


@pytest.mark.parametrize(
    ("answer", "value", "words"),
    [
        ((ROOM, 23125), 23.125, ""),
        (("5e ff 4b 46 7f ff 02 10 6a", -10125), -10.125, ""),
        (("50 05 4b 46 7f ff 10 10 bd", 85000), 85, ""),
        (("50 05 4b 46 7f ff 0c 10 1c", 85000), None, "power-on value"),
        (("ff 07 4b 46 7f ff 01 10 2f", 127937), None, "cannot measure"),
        (("00 00 00 00 00 00 00 00 00", 0), None, "garbled"),
        ((ROOM, 23125, "NO"), None, "garbled"),
        (("", ""), None, "does not answer"),
    ],
)
async def test_a_thermometer(tmp_path, answer, value, words):
    thermometer(tmp_path, *answer)
    reading, problem = await first_look(rig_file(tmp_path, "one_wire", f'id = "{PROBE.upper()}"'))
    assert reading.value == value
    assert words in problem


async def test_a_thermometer_in_another_unit(tmp_path):
    thermometer(tmp_path, ROOM, 23125)
    reading, _ = await first_look(rig_file(tmp_path, "one_wire", "", 'unit = "degF"'))
    assert reading.value == pytest.approx(73.625)


async def test_another_thermometer_never_takes_the_place_of_the_only_one(tmp_path):
    own = thermometer(tmp_path, ROOM, 23125)
    async with live(rig_file(tmp_path, "one_wire")) as station:
        thermometer(tmp_path, ROOM, 60000, name="28-000000000002")
        own.parent.rename(tmp_path / "gone")
        await quality_becomes(station, "x", "timeout")
    assert seen(station, "x") == {23.125}


@pytest.mark.linux
async def test_a_thermometer_that_hangs_holds_up_no_scan_and_goes_stale(tmp_path):
    own = thermometer(tmp_path, ROOM, 23125)
    os.mkfifo(tmp_path / "hanging")
    async with live(rig_file(tmp_path, "one_wire")) as station:
        (tmp_path / "hanging").replace(own)
        await more_scans(station, 40)
        await quality_becomes(station, "x", "timeout")
        own.write_text("")
    assert len(station.scans) > 80


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (("iio", 'chip = "a"', LOOP.replace('shunt = "150 ohm"', "")), "shunt: is missing"),
        (("iio", 'chip = "a"', LOOP.replace("150 ohm", "150")), "must be a resistance"),
        (("iio", 'chip = "a"', LOOP.replace("4..20 mA", "0..3 V")), "shunt: does not apply"),
        (("iio", 'chip = "a"', 'input = "../x"'), 'input: must be as "voltage0"'),
        (("iio", 'chip = "a"', 'input = "voltage0"\nrange = "0..5 bar"'), "input: gives V"),
        (("iio", 'chip = "a"', 'input = "voltage0"\nrange = "0..400 V"'), "input: gives V"),
        (("iio", 'chip = "a"', 'input = "voltage0"\nscale = "1 kV"'), "could mean two things"),
        (("one_wire", 'id = "../x"'), "id: must be an id"),
        (("one_wire", "", 'unit = "bar"'), "is a thermometer"),
        (("one_wire", '[devices.e]\nbus = "b"'), "id: is missing"),
        (("gpio", "", 'pin = 4\nunit = "l/min"'), "Add pulses_per_litre"),
        (("gpio", "", 'pin = 4\nunit = "l"\npulses_per_litre = 450'), "and no total"),
        (("gpio", "", 'pin = 4\nscale = "60 rpm"'), "Use pulses_per_revolution"),
        (("gpio", "", 'pin = 4\n[outputs.o]\ndevice = "d"\npin = 4\nsafe = "off"'), "is also that"),
    ],
)
def test_keys_that_would_give_a_wrong_number_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        rig_of(rig_text(*keys))


def test_the_template_can_be_simulated_anywhere(pumpdaq, process):
    pumpdaq("init", "--template", "pi-pins")
    found = pumpdaq("check", "--simulate", "--json").json
    assert {reading["quality"] for reading in found["channels"].values()} == {"good"}
    assert "gpio=22=op,dl" in " ".join(found["notes"])
    run = process("run", "sequence.toml", "--simulate", "--yes", "--json").json
    assert (run["status"], len(run["points"])) == ("complete", 9)


def test_a_computer_with_no_such_pins_says_so(folder, pumpdaq):
    text = (CONFIG / "rigs/pi_pins.toml").read_text()
    text = text.replace('"gpio"', '"gpio"\nchip = "none"').replace('"iio"', '"iio"\npath = "none"')
    (folder / "rig.toml").write_text(text.replace('"one_wire"', '"one_wire"\npath = "none"'))
    done = pumpdaq("check", "--json", code=3)
    assert {reading["value"] for reading in done.json["channels"].values()} == {None}
    assert "speed (pin 17): " in done.err
    assert "dtoverlay=w1-gpio" in done.err
