"""Text as instruments print it: each line gives the true value or none."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.buses import Fault
from drivers.lines.framing import LineFramer
from drivers.text.items import Notation
from drivers.text.reader import Reader
from drivers.text.settings import TextChannel


def reader(keys="rpm", **more):
    """`keys` is a unit, or the channel's keys. `more` may have the device's too."""
    notation = Notation(more.pop("separator", None), more.pop("decimal", None))
    keys = {"unit": keys} if isinstance(keys, str) else keys
    return Reader({"x": TextChannel.model_validate({"device": "d", **keys, **more})}, notation)


def samples(lines, keys="rpm", **more):
    reading = reader(keys, **more)
    framed = LineFramer().feed("".join(f"{line}\r\n" for line in lines).encode())
    return [reading.read(line).get("x") for line in framed]


def values(lines, keys="rpm", **more):
    return [one for one in samples(lines, keys, **more) if isinstance(one, float)]


def value(line, keys="rpm", **more):
    """What a line gives when it is printed again and again."""
    return next(iter(values([line] * 3, keys, **more)), None)


@pytest.mark.parametrize(
    ("line", "field", "number"),
    [
        ("1450", 1, 1450), ("RPM: 1450", 1, 1450), ("RPM= 1450.0", 1, 1450), ("1450 41", 1, 1450),
        ("1450 41", 2, 41), ("1450,41", 2, 41), ("1450 RPM", 1, 1450), ("1450 rpm", "RPM", 1450),
        ("Hz: 24.2 RPM: 1450", "RPM", 1450), ("Speed (RPM): 1450", "rpm", 1450),
        ("RPM 1450", 1, 1450), ("RPM: ovf", 1, None), ("inf", 1, None),
        ("IR tachometer v1.2 ready", 1, None), ("Waiting 5 s", 1, None),
        ("3 sensors found", 1, None), ("info", 1, None), ("14x50", 1, None), ("1450", 2, None),
        ("Temp: 23", "RPM", None),
        ("1450,,41", 2, None), ("1450,,41", 3, 41), (",41", 1, None), ("1450\t\t41", 2, None),
        ("1450;ERR;41", 3, 41), ("RPM: --- T: 3", 1, None), ("9.91E+37", 1, None),
        ("+1.45000E+03,-2.0E-01", 2, -0.2), ("1450 1/min", 1, 1450), ("n=1450U/min", "n", 1450),
        ("12:00:01.123 -> 1450", 1, 1450), ("2026-01-31T12:00:00Z,1450", 1, 1450),
        ("[12.345] RPM: 1450", 1, 1450), ("31.01.2026 12:00 1450", 1, 1450),
        ("Motor 2 speed: 1450", "speed", 1450), ("Sensor 1: 7 Sensor 2: 8", "Sensor 2", 8),
        ('{"a": {"rpm": 1450}, "rpm": 3}', "a.rpm", 1450), ('{"n": [5, "6.5"]}', "n.1", 6.5),
        ('{"rpm": null}', "rpm", None), ('{"rpm":nan,"n":2}', "n", 2), ('{"rpm": 14', "rpm", None),
        ('{"ts": 17, "rpm": 1450}', 1, None), ("[3, 4]", 2, 4), ("1450 OK", 1, 1450),
        ("Fan 1 RPM: 1450", 1, 1450), ("Pump 1 speed: 1450", "Pump", 1450), ("1450/min", 1, 1450),
        ("Level for device 1 (index 0) is: 23.5", "Level", 23.5), ("RPM 0 T: 20", "RPM", 0),
        ("RPM: 850 120", 1, 850), ("<1450,41>", 2, 41), ("Calibrated speed: 1450", 1, 1450),
        ('-230,"Data corrupt or stale"', 1, None), ("+999.99E+9", 1, None),
        ("Unknown command: SPEED 1200", "speed", None),
    ],
)  # fmt: skip
def test_a_line_gives_its_number_and_prose_gives_none(line, field, number):
    assert value(line, field=field) == number


@pytest.mark.parametrize(
    ("line", "grams"),
    [
        ("    31.250 g ", 31.25), ("-   31.250 g ", -31.25), ("ST,GS,+  2.500g", 2.5),
        ("US,-0012.34  g", -12.34), ("S D     -12.3 g", -12.3), ("N     -   31.250 g", -31.25),
        ("\x02+  5.0 g\x03", 5), ("OL,+9999999 g", None), ("S +", None), ("3.1 oz", None),
        ("N-  31.25 g", -31.25), ("wn-031.25g", -31.25), ("Weight: 31.25 pounds", None),
    ],
)  # fmt: skip
def test_a_balances_line(line, grams):
    assert value(line, "g") == grams


@pytest.mark.parametrize("line", ["RPM: ovf", "inf"])
def test_an_overflow_is_a_fault_and_not_chatter(line):
    *_, last = samples([line] * 3)
    assert last.quality == "invalid"


def test_a_balance_is_read_while_it_is_not_steady():
    assert values(["S S  1.0 g", "S D  2.0 g", "     3.0  "], "g") == [1, 2, 3]


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("Speed: 12,75 rpm", {}), ("RPM: 1,450", {}), ("12,75;3,5", {"field": 2}),
        ("12,75 3,5", {}), ("1 450 rpm", {}), ("RPM - 1450", {}), ("1450:41", {}),
        ("t=123 rpm=1450", {}), ("12:00:01,1450,41", {"field": 2}), ("1.450", {"decimal": "comma"}),
        ("Min speed: 3 Max speed: 5", {"field": "speed"}), ("n=-12.5", {"pattern": r"([\d.]+)"}),
        ("n=12.5", {"pattern": r"n=(\d+)"}), ("24.2 Hz", {}), ("Speed (Hz): 24", {}),
        ('{"value": 24, "unit": "Hz"}', {"field": "value"}), ("n 24 Hz", {"pattern": r"n (\d+)"}),
    ],
)  # fmt: skip
def test_a_line_in_doubt_or_in_another_unit_is_a_fault_that_shows_it(line, keys):
    *_, last = samples([line] * 3, **keys)
    assert isinstance(last, Fault)
    assert line in last.message


@pytest.mark.parametrize(
    ("line", "keys", "number"),
    [
        ("12,75;3,5", {"field": 2, "decimal": "comma"}, 3.5),
        ("1.450,5 rpm", {"decimal": "comma"}, 1450.5),
        ("RPM: 1,450", {"decimal": "point"}, 1450),
        ("RPM: 1450,41", {"separator": ","}, 1450),
        ("12:00:01,1450,41", {"field": 2, "separator": ","}, 1450),
        ("1450:41", {"field": 2, "separator": ":"}, 41),
        ("1 450 rpm", {"field": 2, "separator": " "}, 450),
        ("RPM - 1450", {"pattern": r"RPM - (\S+)"}, 1450),
    ],
)
def test_the_key_that_a_message_names_settles_the_doubt(line, keys, number):
    assert value(line, **keys) == number


@pytest.mark.parametrize(
    ("line", "field", "unit", "other"),
    [
        ('{"DS":{"Temperature":68.0},"TempUnit":"F"}', "DS.Temperature", "degF", "degC"),
        ("Temp F: 68", "Temp", "degF", "degC"),
        ("Temp: 68 degrees Fahrenheit", "Temp", "degF", "degC"),
        ("Pressure: 68 millibar", "Pressure", "mbar", "bar"),
        ("Pressure: 68 cmH2O", "Pressure", "cmH2O", "bar"),
    ],
)
def test_a_unit_counts_however_it_is_given(line, field, unit, other):
    assert (value(line, unit, field=field), value(line, other, field=field)) == (68, None)


def test_a_warning_after_a_reading_does_not_hide_it():
    assert values(["RPM: 1450"] * 2 + ["RPM: 3100 HIGH SPEED"], field="RPM")[-1] == 3100


def test_a_banner_that_names_the_channel_does_not_keep_it():
    assert set(values(["Speed: 115200", *["1450"] * 3])) == {1450}
    assert values(["Speed: 50", *["1450"] * 6])[-1] == 1450


def test_a_scale_may_convert_on_purpose_but_not_by_a_slip_of_a_thousand():
    assert value("24 Hz", {"scale": "60 rpm"}) == 24
    assert value("2900 rpm", {"scale": "0.5 rpm"}) == 2900
    assert value("31 g", {"scale": "0.001 kg"}) == 31
    assert value("31 kg", {"scale": "0.001 kg"}) is None
    assert values(["2.5 V", "2.5 V", "2500 mV"], {"scale": "1.6 bar"}) == [2.5]


BANNER = [
    "ets Jun  8 2016 00:22:57", "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)",
    "configsip: 0, SPIWP:0xee", "clk_drv:0x00,q_drv:0x00", "mode:DIO, clock div:1",
    "load:0x3fff0030,len:1344", "ho 0 tail 12 room 4", "115200", "Marks: 2", "Max: 3000 rpm",
    "Waiting: 3", "Waiting: 2", "Temp: 23", "Temp: 23", "Error 5", "Error 5",
]  # fmt: skip


@pytest.mark.parametrize("line", ["1450", "RPM: 1450", "1450 rpm", "Drehzahl: 1450", "n=1450 41"])
def test_a_banner_is_no_reading_at_the_start_or_after_a_reset(line):
    found = values([*BANNER, *[line] * 3, *BANNER[:7], *BANNER[8:], line])
    assert set(found) == {1450}
    assert len(found) >= 3


def test_a_field_that_drops_out_does_not_move_the_others():
    assert set(values(["1450 41"] * 3 + ["41"] * 5)) == {1450}


def test_lines_that_take_turns_give_no_number_but_the_fields_that_would():
    reading = reader("l/min")
    for line in ["In: 12.5 l/min", "Out: 11 l/min"] * 4:
        assert reading.read(line) == {}
    assert 'field = "In" reads 12.5; field = "Out" reads 11' in reading.advice("x")


def test_a_western_code_page_and_colours_give_the_same_line():
    assert LineFramer().feed(b"\x1b[0;32m21.5 \xb0C\x1b[0m\n") == ["21.5 °C"]


STAMPS = ["", "12:30:05 ", "12:30:05.123 -> ", "2026-01-31 12:30:05 ", "[1234] ", "31.01.2026 "]
LABELS = ["Flow rate", "Inlet", "p2", "Net weight"]
UNITS = ["l/min", "bar", "kPa", "g"]


@st.composite
def printed_lines(draw):
    """A line, the keys of a channel that reads it, the truth, and whether it must be read."""
    has_comma = draw(st.booleans())
    has_labels = draw(st.booleans())
    has_units = draw(st.booleans())
    separator = draw(st.sampled_from([";", "; ", " ", "\t", " | "] + [",", ", "] * (not has_comma)))
    form = draw(st.sampled_from(["{:.2f}", "{:+.1f}", "{:9.3f}", "{:.4E}", "{:+09.2f}"]))
    colon = draw(st.sampled_from([": ", "=", " = ", ":"]))
    gap = draw(st.sampled_from([" ", ""]))
    sign_gap = draw(st.sampled_from(["", "", "  "]))
    numbers = draw(st.lists(st.integers(-500_000, 500_000), min_size=1, max_size=4))
    texts = [form.format(number / 100) for number in numbers]
    truths = [float(text) for text in texts]
    index = draw(st.integers(0, len(numbers) - 1))
    if draw(st.integers(0, 9)) == 0:
        line = json.dumps({"data": dict(zip(LABELS, truths, strict=False))})
        return line, {"unit": UNITS[index], "field": f"data.{LABELS[index]}"}, truths[index], True

    cells = []
    for text, label, unit in zip(texts, LABELS, UNITS, strict=False):
        text = text.replace(".", ",") if has_comma else text
        text = text[0] + sign_gap + text[1:] if text[0] in "+-" else text
        cells.append(f"{label}{colon}" * has_labels + text + f"{gap}{unit}" * has_units)
    is_told = draw(st.booleans())
    # A bare 12,75 is two fields, unless the rig file says otherwise.
    is_told = is_told or (has_comma and len(cells) == 1 and not (has_labels or has_units))
    keys = {"unit": UNITS[index], "field": LABELS[index] if has_labels else index + 1}
    if is_told:
        keys["decimal"] = "comma" if has_comma else "point"
    line = draw(st.sampled_from(STAMPS)) + separator.join(cells)
    is_plain = (is_told or not has_comma) and not sign_gap
    return line, keys, truths[index], is_plain


@settings(max_examples=1500)
@given(printed_lines())
def test_known_values_in_many_formats_give_the_true_value_or_none(printed):
    line, keys, truth, is_plain = printed
    decimal = keys.get("decimal")
    channel = {name: keys[name] for name in ("unit", "field")}
    found = value(line, channel, decimal=decimal)
    assert found == truth or (found is None and not is_plain)


@given(st.lists(st.binary(max_size=8) | st.sampled_from([b"14", b"50\n", b"\r\n", b"9" * 700])))
def test_lines_are_the_same_however_the_bytes_are_split(pieces):
    framer = LineFramer()
    lines = [line for piece in pieces for line in framer.feed(piece)]
    assert lines == LineFramer().feed(b"".join(pieces))
    assert all(len(line) <= 1024 and line.replace("\t", "").isprintable() for line in lines)


@settings(max_examples=500)
@given(
    st.text('0123456789 .,;:=-+eRPMnaifovOLg\t{}[]"', max_size=30) | st.text(),
    st.sampled_from([{}, {"field": 2}, {"field": "RPM"}, {"separator": ";"}, {"pattern": "(.*)"}]),
)
def test_any_line_gives_a_number_a_fault_or_nothing(line, keys):
    assert all(isinstance(one, float | Fault | None) for one in samples([line] * 2, **keys))
