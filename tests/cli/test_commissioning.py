import pytest

from daq.cli import app
from daq.cli.init import TEMPLATES
from tests.lab import CONFIG, HTL, QUICK_HTL, unwired

PI = CONFIG / "rigs/raspberry_pi.toml"


@pytest.fixture(autouse=True)
def rig(folder):
    (folder / "rig.toml").write_text(QUICK_HTL)


@pytest.mark.parametrize("template", [name for name, (rig, *_) in TEMPLATES.items() if rig])
def test_every_template_checks_out_on_the_simulator(pumpdaq, template):
    pumpdaq("init", "new", "--template", template)
    assert "SIMULATED" in pumpdaq("check", "--rig", "new/rig.toml", "--simulate").out
    assert "left alone" in pumpdaq("init", "new", "--template", template, code=2).err


@pytest.mark.parametrize("command", [command.name for command in app.registered_commands])
def test_every_help_has_an_example(pumpdaq, command):
    assert f"Example: pumpdaq {command}" in pumpdaq(command, "--help").out


def test_read_gives_raw_values_and_results_and_makes_no_database(pumpdaq, folder):
    live = pumpdaq("read", "--simulate", "--json").json
    assert live["channels"]["outlet_pressure"] == {
        "raw": pytest.approx(11.74, abs=0.1), "raw_unit": "mA",
        "value": pytest.approx(7.74, abs=0.1), "unit": "bar", "quality": "good",
    }  # fmt: skip
    assert live["results"]["head_m"] == pytest.approx(81, abs=1)
    assert not (folder / "runs.db").exists()


@pytest.mark.parametrize(
    ("fault", "quality", "message"),
    [
        ("broken_loop on=motor_current", "loop_fault", "broken loop"),
        ("short_circuit on=motor_current", "loop_fault", "short circuit"),
        ("dead on=cabinet", "timeout", "A/B wiring"),
        pytest.param(
            "wrong_baud on=rs485 size=9600", "timeout", "baud rate", marks=pytest.mark.linux
        ),
        ("corrupt on=cabinet chance=1", "timeout", "no valid reply"),
        ("unplug on=rs485", "timeout", "no such port"),
    ],
)
def test_a_fault_gives_a_missing_value_and_its_likely_cause(pumpdaq, fault, quality, message):
    done = pumpdaq("check", "--simulate", "--fault", fault, "--json", code=3)
    current = done.json["channels"]["motor_current"]
    assert (current["value"], current["quality"]) == (None, quality)
    assert done.json["results"]["electrical_power_w"] is None
    assert message in done.err


def test_with_nothing_wired_no_number_is_shown(pumpdaq, folder):
    text = unwired(HTL, folder)
    (folder / "rig.toml").write_text(text)
    done = pumpdaq("read", "--json", code=3)
    assert set(done.json["results"].values()) == {None}
    assert "connection refused" in done.err


def test_check_says_whether_the_baud_rate_carries_the_scan_rate(pumpdaq, folder):
    assert "enough for 20 Hz" in pumpdaq("check", "--simulate").out
    (folder / "rig.toml").write_text(HTL.replace("19200", "2400"))
    # 8 bytes out, 7 back and two gaps of 3.5, at 240 bytes a second.
    assert "at most 10.9 scans a second: too few" in pumpdaq("check", "--simulate").out


@pytest.mark.linux
def test_scan_finds_a_unit_at_another_baud_rate_and_a_float_in_another_order(pumpdaq):
    faults = ["--fault", "wrong_baud on=meter size=38400", "--fault", "wrong_order"]
    done = pumpdaq("scan", "--rig", PI, "--simulate", *faults, "--json")
    rs485, usb = done.json["buses"]
    assert [(unit["unit_id"], unit["baud"]) for unit in rs485["units"]] == [(1, 9600), (2, 38400)]
    power = rs485["units"][1]["registers"][0]
    assert (power["address"], power["float32 CDAB"]) == (0x34, pytest.approx(49300, rel=0.02))
    assert "answers at 38400 baud" in done.err
    assert float(usb["lines"][0]) == pytest.approx(2805, abs=10)


def test_a_zero_is_used_by_later_readings_of_the_same_kind_only(process, pumpdaq, folder):
    assert "--yes" in process("zero", "outlet_pressure", "--simulate", code=2).err
    (zero,) = process("zero", "--simulate", "--json").json["zeros"]
    assert (zero["channel"], zero["raw"]) == ("flow_dp", pytest.approx(3.93, abs=0.003))
    checked = pumpdaq("check", "--simulate", "--json").json
    assert checked["in_force"]["flow_dp"].startswith("zero 3.9")
    assert checked["results"]["flow_m3h"] == pytest.approx(111, abs=0.5)
    assert pumpdaq("calibrate", "flow_dp", "--history", "--json").json == []


def test_a_new_calibration_or_a_corrected_rig_changes_nothing_stored(process, pumpdaq, folder):
    before = process("record", "--simulate", "--json", keys="\n\nq\n").json
    points = ["--point", "4 mA=0 bar", "--point", "12=4.1", "--point", "20 mA=8 bar"]
    done = pumpdaq("calibrate", "flow_dp", "--simulate", *points)
    assert "-0.067" in done.out
    assert "from what the rig file gives" in done.err
    assert pumpdaq("show", "1", "--json").json == before
    assert pumpdaq("read", "--simulate", "--json").json["results"]["flow_m3h"] > 135

    stored = (folder / "runs.db").read_bytes()
    (folder / "fixed.toml").write_text(
        QUICK_HTL.replace("0..5 bar", "0..20 bar").replace('"1 rpm"', '"0.5 rpm"')
    )
    old, new = (
        before["points"][1],
        pumpdaq("show", "1", "--rig", "fixed.toml", "--json").json["points"][1],
    )
    assert new["flow_m3h"] == pytest.approx(2 * old["flow_m3h"])
    assert new["speed_rpm"] == pytest.approx(old["speed_rpm"] / 2)
    assert (folder / "runs.db").read_bytes() == stored

    pumpdaq("calibrate", "flow_dp", "--simulate", "--clear")
    history = pumpdaq("calibrate", "flow_dp", "--simulate", "--history", "--json").json
    assert [entry["kind"] for entry in history] == ["calibration", "cleared"]
    assert pumpdaq("check", "--simulate", "--json").json["in_force"] == {}


def test_a_guided_calibration_measures_each_reference(process):
    keys = "0\n2 mm\n9\nu\n4000 mbar\n\ny\n"
    done = process("calibrate", "flow_dp", "--simulate", "--json", keys=keys)
    assert done.json["points"] == [pytest.approx(p, abs=0.04) for p in ([3.93, 0], [16.73, 4])]


def test_check_reads_the_outputs_and_writes_none(bench, pumpdaq):
    assert pumpdaq("check", "--json").json["outputs"]["pump"] == "off"
    bench.fault("illegal on=throttle")
    assert "throttle (unit 1" in pumpdaq("check", code=3).err
    assert bench.writes == []


def test_check_says_what_to_add_for_an_interval_and_what_looks_like_a_role(pumpdaq, folder):
    (folder / "rig.toml").write_text(
        'name = "x"\nflow.method = "direct"\n'
        'head = { method = "differential", inlet_diameter = "8 mm", outlet_diameter = "80 mm" }\n'
        'power = { method = "meter", motor_efficiency = "90 %" }\n[channels]\n'
        'flow = { unit = "l/s", accuracy = "1 % of reading" }\npump_dp.range = "0..4 bar"\n'
        'electrical_power = { unit = "kW", accuracy = "1 % of reading" }\n'
        'Drehzahl.unit = "rpm"\nbearing.unit = "degC"'
    )
    notes = pumpdaq("check", "--json").json["notes"]
    expected = [
        "10 times",
        'accuracy = "0.5 % of span"',
        "motor_efficiency_acc",
        "[channels.speed]",
    ]
    assert [text in note for text, note in zip(expected, notes, strict=True)] == [True] * 4
