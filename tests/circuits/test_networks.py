"""The figures are a heating textbook's: 28.3 m³/h at 2 m is C = 400, and 1 m/s in 100 mm."""

import pytest

from tests.lab import SHEETS

NETWORK = 'loop = ["mains"]\n[resistances]\nmains = { coefficient = 400, diameter = "100 mm" }\n'
LOAD = '{ heat = "1316.5 kW", spread = "40 K" }'
WITH_PUMP = NETWORK.replace('["mains"]', '["pump", "mains"]') + (
    '[pumps.pump]\nshutoff = "3 m"\npoints = [["28.2843 m3/h", "2 m"]]\nspeed = "1450 rpm"\n'
)
HOUSE = """loop = ["boiler", "rooms"]
consumers = ["A", "B"]
[resistances]
boiler = { coefficient = 9, static = "0.5 m" }
A = { coefficient = 1, flow = "1 m3/h" }
B = ["2 m3/h", "4 m"]
[groups]
rooms = { parallel = ["A", "B"] }
"""


@pytest.fixture
def solve(pumpdaq, folder):
    def run(text, *options, code=0):
        (folder / "c.toml").write_text(text)
        done = pumpdaq("circuit", "c.toml", "--json", *options, code=code)
        return done.err if code else done.json

    return run


def assert_is_the_textbooks(table):
    heads = {row["share"]: row["head_m"] for row in table}
    assert [heads[share] for share in (0.25, 0.5, 1, 1.5, 2)] == pytest.approx(
        [0.125, 0.5, 2, 4.5, 8], rel=0.002
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (NETWORK, ["--flow", "28.3 m3/h"]),
        (NETWORK, ["--flow", "mains=1132000 kcal/h at 40 °C"]),
        (NETWORK, ["--head", "2 m"]),
        (NETWORK.replace("400,", f"400, flow = {LOAD},"), []),
        (NETWORK.replace("coefficient = 400", f'points = [[{LOAD}, "2 m"]]'), []),
        (WITH_PUMP, []),
    ],
    ids=range(6),
)
def test_the_network_of_c_400_gives_the_textbooks_table(solve, text, options):
    found = solve(text, *options)
    mains = found["elements"]["mains"]
    assert round(mains["flow_m3h"], 1) == 28.3
    assert round(mains["velocity_ms"], 2) == 1
    assert mains["coefficient"] == found["network"]["coefficient"] == pytest.approx(400, abs=0.5)
    assert_is_the_textbooks(found["network"]["table"])


def test_the_terminal_has_the_table_and_the_diagram_is_drawn(pumpdaq, folder):
    (folder / "c.toml").write_text(NETWORK)
    text = " ".join(pumpdaq("circuit", "c.toml", "--head", "2 m", "-o", "c.svg").out.split())
    assert "C = Q²/H = 400.0" in text
    assert "150 42.43 4.500 200 56.57 8.000" in text
    assert "needed: 28.3" in (folder / "c.svg").read_text(encoding="utf-8")


def test_coefficients_add_in_series_and_their_roots_in_parallel(solve):
    found = solve(HOUSE)
    assert found["elements"]["rooms"]["coefficient"] == pytest.approx(4)
    assert found["network"]["coefficient"] == pytest.approx(1 / (1 / 9 + 1 / 4))
    assert solve(HOUSE, "--close", "B")["elements"]["rooms"]["coefficient"] == pytest.approx(1)


def test_with_no_pump_the_worst_consumer_decides(solve):
    # B needs 4 m, at which A takes 2 m³/h too. The boiler then takes 16/9 m and its 0.5 m.
    network = solve(HOUSE)["network"]
    assert (network["flow_m3h"], network["head_m"]) == pytest.approx((4, 4.5 + 16 / 9))


def test_a_heat_load_goes_by_the_files_density(solve):
    found = solve('density = "970 kg/m3"\n' + NETWORK, "--flow", "1316.5 kW at 72 degF")
    assert found["network"]["flow_m3h"] == pytest.approx(28.3 / 0.97, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "rpm"),
    [
        (["--head", "1 m"], 1450 * 0.5**0.5),
        (["--head", "400 %"], 2900),
        (["--power", "50 %"], 1450 * 0.5 ** (1 / 3)),
        (["--power", f"{2 * 998.2 * 9.81 * 2 * 28.2843 / 3600} W"], 1450 * 2 ** (1 / 3)),
    ],
)
def test_the_speed_for_a_head_or_a_power(solve, options, rpm):
    way = solve(WITH_PUMP, *options)["wanted"]["by_speed"]
    assert way["elements"]["pump"]["speed_rpm"] == pytest.approx(rpm, rel=1e-4)


def test_the_power_of_a_measured_pump_is_that_at_its_shaft(solve, pumpdaq):
    pumpdaq("import", SHEETS / "shaft_power.csv", "--rig", SHEETS / "shaft.toml")
    text = 'loop = ["p", "n"]\npumps.p.run = 1\nresistances.n = ["80 m3/h", "43.83 m"]'
    way = solve(text, "--power", "1.55 kW")["wanted"]["by_speed"]
    assert way["speed_factor"] == pytest.approx(0.5, abs=0.003)


def test_a_head_that_no_speed_gives_is_out_of_reach(solve):
    assert solve(WITH_PUMP, "--head", "9 m")["wanted"]["by_speed"] is None


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (NETWORK, [], "Add --flow"),
        (NETWORK, ["--power", "1 kW"], "has no pump"),
        (NETWORK, ["--flow", "1 m3/h", "--head", "1 m"], "only one of"),
        (NETWORK, ["--flow", "1 m3/h", "--close", "mains"], "no water can flow"),
        (NETWORK, ["--flow", "1 kW at 0 K"], "is no spread"),
        (HOUSE, ["--head", "0.2 m"], "below the static head"),
        (HOUSE, ["--flow", "A=1 m3/h", "--close", "A"], "closed"),
        (NETWORK.replace("400", "0"), [], "resistances.mains.coefficient"),
        (NETWORK.replace("400", '"400 m"'), [], "with no unit"),
        (NETWORK.replace("400", '400, points = [["1 l/h", "1 m"]]'), [], "does not apply"),
        (NETWORK.replace("400", '400, flow = { heat = "1 kW" }'), [], "needs both keys"),
        (HOUSE.replace(', flow = "1 m3/h"', ""), [], "A has no design flow"),
    ],
    ids=range(12),
)
def test_a_question_with_no_answer_is_refused(solve, text, options, words):
    assert words in solve(text, *options, code=2)


def test_system_shows_the_coefficient_and_its_table(pumpdaq):
    pumpdaq("import", SHEETS / "model_below.csv", "--rig", SHEETS / "flow_head.toml")
    text = " ".join(pumpdaq("system", "1", "--point", "28.3 m3/h=2 m").out.split())
    assert "C = Q²/H = 400.4" in text
    assert "200 56.60 8.000" in text
    (system,) = pumpdaq("system", "1", "--json").json
    assert system["coefficient"] == pytest.approx(28.3**2 / 2)
    assert_is_the_textbooks(system["table"])
