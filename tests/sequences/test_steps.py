import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.sequences.file import parse_sequence
from daq.sequences.seek import Search
from simulator import pump
from tests.lab import BOARD, CONFIG, QUICK_HTL, START, rig_of, sequence

ACCEPTANCE = CONFIG / "sequences/htl/acceptance.toml"
GUARANTEE = "[guarantee]" + ACCEPTANCE.read_text().partition("[guarantee]")[2]
SIMULATED = ("--simulate", "--yes", "--json")


@pytest.fixture(autouse=True)
def rig(folder):
    (folder / "rig.toml").write_text(QUICK_HTL)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (
            'set = { throtle = "1 %" }',
            'step 2: set.throtle: The rig has no output "throtle". Did you',
        ),
        ("set = { throttle = 1 }", 'needs a unit. Write "1 %"'),
        ('set = { pump = "1" }', 'Write "on" or "off"'),
        ('wiat = "1 s"', 'step 2: wiat: unknown key. Did you mean "wait"'),
        ('wait = "1 s"\npoint = {}', "step 2: point: stands beside wait"),
        ("", "step 2: has nothing to do"),
        ('sweep = { throttle = ["1 %", "1 bar"] }', "is a pressure, not a ratio"),
        ('seek = { flow = "1 m", by = "throttle" }', "step 2: seek.flow:"),
        ('seek = { flow = "1 l/s", by = "pump" }', "no range to search in"),
        ('point = { expect = { pump_efficiency = "1..2 %" } }', "cannot compute pump_efficiency"),
        ('point = { expect = { head = "84..78 m" } }', "must rise"),
        ('zero = ["flow_dp"]', "while the pump is on"),
        ("point = {}\n" + GUARANTEE.replace("overall", "pump"), "guarantee.pump_efficiency"),
        ("point = {}\n" + GUARANTEE.replace('grade = "2B"', ""), "guarantee.grade: is missing"),
        ("point = { count = 1000 }\n[[steps]]\n" * 10 + "point = {}", "10,000 steps"),
    ],
    ids=range(15),
)
def test_a_mistake_is_named(step, words):
    with pytest.raises(InputError) as error:
        parse_sequence(f"[[steps]]\n{START}\n[[steps]]\n{step}", rig_of(QUICK_HTL), "s.toml")
    assert words in str(error.value)


def test_a_sound_pump_passes_and_seek_finds_its_flow(process, pumpdaq, folder):
    run = process("run", ACCEPTANCE, *SIMULATED).json
    assert (run["verdict"], run["acceptance"]["tolerances"]["flow"]) == ("pass", [-0.08, 0.08])
    assert run["points"][-1]["flow_m3h"] == pytest.approx(110, rel=0.01)
    pumpdaq("report", "1", "-o", "r.html")
    assert "meets its guarantee at grade 2B" in (folder / "r.html").read_text()
    for number in range(1, 5):
        pumpdaq("exclude", "1", number, "--reason", "test")
    assert pumpdaq("runs", "--json").json[0]["verdict"] is None


def test_a_pump_with_a_tenth_less_head_fails(process, folder):
    (folder / "rig.toml").write_text(QUICK_HTL + '[simulation]\nshutoff_head = "92.7 m"')
    sweep = 'sweep = { throttle = ["20 %", "40 %", "55 %", "65 %", "80 %"] }'
    run = process("run", sequence(START, sweep, tail=GUARANTEE), *SIMULATED, code=1).json
    flow, head, _ = run["acceptance"]["criteria"]
    assert (run["verdict"], flow["met"], head["met"]) == ("fail", False, False)
    assert head["found"] == pytest.approx(0.9 * 81, abs=1.5)


def test_three_points_give_no_verdict(process):
    sweep = 'sweep = { throttle = ["40 %", "60 %", "80 %"] }'
    run = process("run", sequence(START, sweep, tail=GUARANTEE), *SIMULATED).json
    assert (run["verdict"], "at least 5" in run["acceptance"]["reason"]) == (None, True)


def test_seek_gives_up_on_a_flow_out_of_reach(process):
    steps = sequence(START, 'seek = { flow = "250 m3/h", by = "throttle" }')
    assert "out of reach: the nearest was 18" in process("run", steps, *SIMULATED, code=3).err


@given(st.floats(0, 100), st.floats(0.05, 0.95), st.sampled_from([0.5, 1, 2, 3]), st.booleans())
def test_the_search_finds_any_goal_on_a_rising_or_falling_line(start, goal, power, falling):
    search, setting = Search(goal, 0.01, 0, 100), start
    while setting is not None:
        assert 0 <= setting <= 100
        setting = search.after(setting, math.pow(abs(falling - setting / 100), power))
    assert search.tried[-1][1] == pytest.approx(goal, rel=0.01)


def test_npsh3_is_the_simulators_own(process, pumpdaq, folder):
    (folder / "rig.toml").write_text(
        (CONFIG / "rigs/npsh.toml").read_text().replace('w = "1 s"', 'w = "0.5 s"')
    )
    run = process("run", CONFIG / "sequences/npsh/sequence.toml", *SIMULATED).json
    (found,) = run["npsh"]
    assert found["npsh3_m"] == pytest.approx(pump.npsh3(110 / 3600, pump.FAST), rel=0.05)
    assert [curve["points"] for curve in run["curves"]] == [[1]]
    pumpdaq("report", "1", "-o", "r.html")
    assert "NPSH3 at 110" in (folder / "r.html").read_text()


def test_a_hand_valve_is_guided_and_yes_invents_no_reading(process):
    steps = sequence('confirm = "Valves set?"', 'point = { count = 5, prompt = "Next?" }')
    run = process(
        "run", steps, "--rig", BOARD, "--json", keys="y\ny\n20\n0.45\ny\n40\n3.6\nu\nn\n"
    ).json
    assert [round(p["flow_m3h"], 3) for p in run["points"]] == [1.2, 2.4]
    assert run["points"][1]["flags"] == ["excluded"]
    assert (
        process("run", steps, "--rig", BOARD, "--json", keys="y\nn\n").json["status"] == "complete"
    )
    confirmed = [event["message"] for event in run["events"] if event["kind"] == "confirm"]
    assert confirmed[0] == "Confirmed by the operator: Valves set?"
    assert process("run", steps, "--rig", BOARD, "--yes", "--simulate", code=2).out.count("±") == 0
    cut = process(
        "run", steps, "--rig", BOARD, "--yes", "--json", keys="20\n0.45\n40\n", code=2
    ).json
    assert (cut["status"], len(cut["points"])) == ("aborted", 1)
    assert "Not confirmed" in process("run", steps, "--rig", BOARD, keys="n\n", code=3).err
