"""The worked figures are from a lecture script on heating circuits, computed anew."""

import pytest

from tests.lab import CONFIG

DP_V = 'control = { mode = "dp-v"'


@pytest.fixture
def circuit(pumpdaq, folder):
    def run(name, *options, change=(), code=0):
        text = (CONFIG / f"circuits/{name}.toml").read_text()
        for old, new in change:
            assert old in text
            text = text.replace(old, new)
        (folder / "c.toml").write_text(text)
        done = pumpdaq("circuit", "c.toml", "--json", *options, code=code)
        return done.err if code else done.json

    return run


def flow(found, name, places=3):
    return round(found["elements"][name]["flow_m3h"], places)


@pytest.mark.parametrize(("supply", "other"), [(0, 1.155), (0.4, 1.549), (1.4, 1.789)])
def test_one_consumer_gets_more_when_the_other_closes(circuit, supply, other):
    duty = supply + 0.2
    change = [
        ('"0.4 bar"', f'"{supply} bar"'),
        ('"0.6 bar"', f'"{duty} bar"'),
        ('"0.9 bar"', f'"{1.5 * duty} bar"'),
    ]
    assert flow(circuit("two_consumers", change=change), "B") == 1
    found = circuit("two_consumers", "--close", "A", change=change)
    assert (flow(found, "A", 12), flow(found, "B")) == (0, other)


@pytest.mark.parametrize(
    ("network", "alone", "together"), [("0", 2.268, 2.268), ("0.05", 2.000, 1.549)]
)
def test_two_boilers_are_coupled_by_their_network(circuit, network, alone, together):
    change = [("0.05 bar", f"{network} bar")]
    assert flow(circuit("two_boilers", "--close", "second", change=change), "boiler1") == alone
    assert flow(circuit("two_boilers", change=change), "boiler2") == together


def test_two_pipe_heating(circuit):
    found = circuit("two_pipe")
    assert [flow(found, name, 5) for name in "ABC"] == [0.05] * 3
    assert round(found["elements"]["pump"]["hydraulic_power_w"], 2) == 0.25
    assert round(found["least_pressure"]["dp_pa"]) == 6000
    alone = {need["decided_by"]: round(need["dp_pa"]) for need in found["each_alone"]}
    assert (alone["A"], alone["C"], found["worst_alone"]) == (5111, 4736, "A")
    found = circuit("two_pipe", "--close", "A", "--close", "B")
    assert (flow(found, "C", 5), round(found["elements"]["C"]["dp_pa"])) == (0.06662, 7989)
    assert round(found["elements"]["pump"]["hydraulic_power_w"], 3) == 0.156
    need = circuit("two_pipe", "--close", "branch", change=[(f"# {DP_V}", DP_V)])["least_pressure"]
    assert (round(need["pump_gives_pa"]), need["enough"], need["decided_by"]) == (4000, False, "A")


def test_a_controlled_pump(circuit):
    first, _, last = circuit("controlled_pump")["each_alone"]
    assert (round(first["dp_pa"]), round(last["dp_pa"])) == (6000, 5625)
    assert (round(first["pump_gives_pa"]), first["enough"]) == (9333, True)
    constant = [('"dp-v", pressure = "14000 Pa", flow = "150 l/h"', '"dp-c", pressure = "6000 Pa"')]
    found = circuit("controlled_pump", "--close", "branch", change=constant)
    # 21000·n² − 7000·(50/150)² = 6000
    assert (flow(found, "A", 5), round(found["elements"]["pump"]["speed_ratio"], 4)) == (
        0.05,
        0.5681,
    )


def test_one_pipe_heating_hardly_notices_a_closed_radiator(circuit):
    assert flow(circuit("one_pipe"), "pump") == 0.5
    assert 0.495 < flow(circuit("one_pipe", "--close", "A"), "pump") < 0.5


def test_a_heating_pumps_field(circuit):
    found = circuit("field", "-o", "field.svg")
    field = {
        (p["system"], round(p["speed_rpm"])): (p["flow_m3h"], p["dp_pa"] / 9792.4)
        for p in found["field"]
    }
    expected = {
        ("wide", 750): (21.23, 1.13),
        ("wide", 500): (14.15, 0.50),
        ("tight", 750): (7.5, 1.69),
        ("open", 750): (30, 0.56),
    }
    for key, duty in expected.items():
        assert field[key] == pytest.approx(duty, rel=0.02)
    shares = [q * q / h for (_, rpm), (q, h) in field.items() if rpm == 1000]
    assert shares == pytest.approx([33.3, 160, 400, 1600], rel=0.002)
    assert flow(circuit("field", "--speed", "pump=750 rpm"), "wide") == pytest.approx(
        21.23, rel=0.02
    )


def test_a_wanted_flow_by_throttling_and_by_speed(pumpdaq, folder):
    (folder / "c.toml").write_text(
        'density = "1000 kg/m3"\nloop = ["p", "s"]\nresistances.s = ["20 m3/h", "2 m"]\n'
        'pumps.p = { shutoff = "5 m", points = [["10 m3/h", "4 m"]] }'
    )
    wanted = pumpdaq("circuit", "c.toml", "--flow", "10 m3/h", "--json").json["wanted"]
    assert wanted["by_throttle"]["loss_pa"] / 9810 == pytest.approx(3.5)
    # 5·n² − 1 = 0.5
    assert wanted["by_speed"]["speed_factor"] == pytest.approx(0.3**0.5)
    powers = [way["elements"]["p"]["hydraulic_power_w"] for way in wanted.values()]
    assert powers == pytest.approx([13.625, 109])
    assert (
        "out of reach: a valve"
        in pumpdaq("circuit", "c.toml", "--flow", "s=20 m3/h", "-o", "c.png").out
    )


def test_a_measured_pump_brings_its_power_along(htl_run, pumpdaq, folder):
    text = 'loop = ["p", "s"]\nresistances.s = ["110.5 m3/h", "80.56 m"]\n'
    text += 'pumps.p = { run = 1, speed = "2805 rpm" }'
    (folder / "c.toml").write_text(text)
    pump = pumpdaq("circuit", "c.toml", "--json").json["elements"]["p"]
    assert (pump["flow_m3h"], pump["electrical_power_w"]) == pytest.approx(
        (110.5, 74 * 660), rel=0.015
    )
    slow = pumpdaq("circuit", "c.toml", "--json", "--speed", "p=50 %").json["elements"]["p"]
    assert (slow["flow_m3h"], slow["electrical_power_w"]) == (
        pytest.approx(pump["flow_m3h"] / 2),
        None,
    )


def test_a_pump_that_cannot_deliver_is_named(circuit):
    found = circuit("two_boilers", "--speed", "pump2=40 %")
    assert (flow(found, "pump2", 12), flow(found, "pump1")) == (0, 2)
    assert "pump2 cannot deliver" in found["notes"][0]


def test_a_pump_that_cannot_deliver_at_a_lower_speed_is_not_said_to_be_closed(circuit):
    notes = circuit("two_boilers", "--speed", "pump2=40 %", "--flow", "0.5 m3/h")["notes"]
    (note,) = notes
    assert note.startswith("pump2 cannot deliver")


def test_a_pump_in_a_closed_line_is_said_to_be_closed_at_a_higher_speed_too(circuit):
    notes = circuit("two_boilers", "--close", "boiler2", "--flow", "2.5 m3/h")["notes"]
    assert notes == ["pump2 runs with no flow, because its line is closed."]


DEEP = (
    "\n".join(f'g{i} = {{ series = ["g{i + 1}"] }}' for i in range(51))
    + '\ng51 = { series = ["C"] }'
)


@pytest.mark.parametrize(
    ("old", "new", "options", "words"),
    [
        ('["B", "C"] }', '["B", "A"] }', [], '"A" is used twice'),
        ("pipes = [", 'pump = ["1 l/h", "1 Pa"]\npipes = [', [], "the name is used twice"),
        ('["B", "C"] }', '["B", "branch"] }', [], "inside itself: branch > far > branch"),
        ('["B", "C"] }', '["B", "g0"] }\n' + DEEP, [], "limit of 50"),
        ('"boiler", "rad', '"boilr", "rad', [], 'Did you mean "boiler"'),
        (
            '["150 l/h", "1000 Pa"]',
            '{ points = [["1 l/h", "2 m"]], static = "1 m" }',
            [],
            "no operating point: pump cannot deliver",
        ),
        ('"9000 Pa"', '"900 Pa"', [], "does not fall"),
        ('shutoff = "9000 Pa"', "", [], "a curve needs two different flows"),
        ("name", "name", ["--close", "radiators"], "no operating point: with radiators closed"),
        ("name", "name", ["--speed", "pump=900 rpm"], "its own speed is not known"),
    ],
    ids=range(10),
)
def test_a_mistake_gets_a_clear_message(circuit, old, new, options, words):
    assert words in circuit("two_pipe", *options, change=[(old, new)], code=2)


def test_throttling_follows_a_controlled_pump_down(circuit):
    # The pump gives 7000·(1 + 20/150) Pa, and the circuit takes 14000·(20/150)².
    way = circuit("controlled_pump", "--flow", "20 l/h")["wanted"]["by_throttle"]
    assert (round(way["loss_pa"]), flow(way, "pump", 6)) == (7684, 0.02)


def test_a_closed_group_has_no_pressure_inside(circuit):
    found = circuit("two_pipe", "--close", "branch")["elements"]
    assert (found["pipes"]["dp_pa"], found["branch"]["dp_pa"]) == (
        0,
        pytest.approx(found["A"]["dp_pa"]),
    )
