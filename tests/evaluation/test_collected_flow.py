"""Flow from pulses, a counter, a balance, or a bucket and a stopwatch."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.evaluation.points import RawPoint, evaluate_point
from daq.evaluation.window import summarise
from daq.physics.totals import slope_of
from daq.signals.conversion import conversions_for
from daq.station.live_total import LiveTotal
from tests.lab import point_of, rig_of, simulated, start_run, stored_run, take_point, until

TIMES = np.arange(51) / 10
DEVICE = '[buses.b]\nprotocol = "modbus_tcp"\nhost = "127.0.0.1"\n[devices.d]\nbus = "b"\n'
WIRED = 'device = "d", table = "input", address = 0'


def text_of(method, channels):
    head = f'name = "x"\nfluid.density = "998 kg/m3"\nflow.method = "{method}"\n'
    return f"{head}{DEVICE}[channels]\n{channels}\n"


BUCKET = text_of(
    "volume",
    'volume = { unit = "l", accuracy = "0.1 l" }\nduration = { unit = "s", accuracy = "0.3 s" }',
)
COUNTER = text_of(
    "volume", f'volume = {{ {WIRED}, pulses_per_litre = 450, accuracy = "1 % of reading" }}'
)
BALANCE = text_of(
    "weighing", f'mass = {{ {WIRED}, type = "int32", scale = "0.1 g", accuracy = "0.2 g" }}'
)


def window_of(text, counts):
    rig = rig_of(text)
    conversions = conversions_for(rig, {})
    pairs = list(zip(TIMES, map(float, counts), strict=True))
    window = summarise(rig.total, conversions[rig.total], pairs, rig.steady, is_total=True)
    point = evaluate_point(rig, conversions, RawPoint(1, "", {rig.total: window.measured}))
    return window, point


def test_a_bucket_and_a_stopwatch_with_their_uncertainty():
    point = point_of(rig_of(BUCKET), volume="10 l", duration="20 s")
    assert point.results.flow_m3h == pytest.approx(1.8)
    by_hand = 2 / math.sqrt(3) * math.hypot(0.1 / 10, 0.3 / 20) * 1.8
    assert point.budget.interval("flow_m3h") == pytest.approx(by_hand, rel=0.001)


def test_a_weighed_bucket_goes_by_the_density():
    rig = rig_of(text_of("weighing", 'mass.unit = "kg"\nduration.constant = "1 min"'))
    assert point_of(rig, mass="499 g").results.flow_m3h == pytest.approx(0.03)


@pytest.mark.parametrize("duration", ["0 s", "-5 s"])
def test_no_time_gives_no_flow(duration):
    assert point_of(rig_of(BUCKET), volume="10 l", duration=duration).results.flow_m3h is None


def test_a_sheet_with_two_stopwatches(pumpdaq):
    Path("rig.toml").write_text(BUCKET)
    Path("s.csv").write_text("Volume (L),t1 (s),t2 (min)\n20,-,-\n20,38,0.7\n20,10,\n20,9,9\n")
    run = pumpdaq("import", "s.csv", "--column", "duration=2", "--column", "duration=3", "--json")
    assert [point["flow_m3h"] for point in run.json["points"]] == pytest.approx(
        [None, 1.8, 7.2, None]
    )
    assert "9 and 540 are too far apart" in run.err
    pumpdaq("report", "1", "-o", "r.html")
    assert "Q = V/t" in Path("r.html").read_text()


@pytest.mark.parametrize(
    "keys",
    ["", ', unit = "ml/min"', ', scale = "1 Hz"', ', unit = "Hz"', ', range = "0..30 l/min"'],
)
def test_a_pulse_rate_is_a_flow(keys):
    rig = rig_of(text_of("direct", f"flow = {{ {WIRED}, pulses_per_litre = 450{keys} }}"))
    for reading in ("75 Hz", "10 l/min"):
        point = point_of(rig, flow=reading)
        assert (point.results.flow_m3h, point.flags) == (pytest.approx(0.6), ())


@given(st.floats(200, 9000), st.integers(0, 65535), st.sampled_from([65536, 100_000]))
def test_a_counter_may_wrap_anywhere(rate, start, modulus):
    window, point = window_of(COUNTER, np.floor(start + rate * TIMES) % modulus)
    assert point.results.flow_m3h == pytest.approx(rate / 450 * 3.6, rel=0.002)
    assert window.why_unsteady is None


@pytest.mark.parametrize("jump", [-30_000, -250, 40_000])
def test_a_tare_or_a_hand_on_the_balance_is_left_out(jump):
    _, point = window_of(BALANCE, 30_000 + 998 * TIMES + jump * (TIMES > 2.05))
    assert point.results.flow_m3h == pytest.approx(0.36)


def test_a_balance_that_prints_once_a_second_gives_the_true_slope():
    window, point = window_of(BALANCE, 998 * np.floor(TIMES + 0.35))
    assert point.results.flow_m3h == pytest.approx(0.36)
    assert window.why_unsteady is None


@pytest.mark.parametrize(
    ("counts", "why"),
    [
        (1000 * TIMES + 10 * TIMES**2, "changes its slope"),
        (1000 * np.minimum(TIMES, 3), "changes its slope"),
        (1000 * np.maximum(TIMES, 2), "changes its slope"),
        (np.floor(0.3 * TIMES), "moves too seldom"),
    ],
)
def test_a_total_that_bends_or_hardly_moves_is_not_steady(counts, why):
    assert window_of(COUNTER, counts)[0].why_unsteady.startswith(why)


@pytest.mark.parametrize("seconds_a_stroke", [0.05, 0.3])
def test_the_strokes_of_a_dosing_pump_are_its_flow(seconds_a_stroke):
    phase = TIMES + 0.45
    strokes = np.floor(phase) + np.minimum(phase % 1 / seconds_a_stroke, 1)
    flicker = np.random.default_rng(1).integers(0, 2, len(TIMES))
    _, point = window_of(BALANCE, np.round(998 * strokes) + flicker)
    assert abs(point.results.flow_m3h - 0.36) <= point.budget.interval("flow_m3h") < 0.1


@pytest.mark.parametrize("start", range(0, 65536, 8000))
def test_a_counter_may_wrap_in_one_of_only_four_steps(start):
    counts = (start + 8000 * np.floor(TIMES[:48] + 0.05)) % 65536
    assert slope_of(TIMES[:48], counts).rate == pytest.approx(8000)


def test_a_counter_of_8_bits_may_wrap_every_second():
    assert slope_of(TIMES, np.round(300 * TIMES) % 256).rate == pytest.approx(300)


def test_a_total_that_moves_more_seldom_than_the_window_gives_no_flow_until_it_stands():
    total = LiveTotal(rig_of(COUNTER), "volume")
    known = []
    for now in np.arange(0, 80, 0.125):
        total.update(now, 9000 * (min(now, 45) // 10))
        if now >= 10 and not math.isnan(total.rise.amount):
            known.append((now, total.rise.amount))
    assert known[0] == (65, 0)


def test_a_total_at_rest_is_no_flow_and_steady():
    flicker = np.random.default_rng(1).integers(0, 2, len(TIMES))
    for counts in (np.full(len(TIMES), 5000), 5000 + flicker):
        window, point = window_of(BALANCE, counts)
        assert abs(point.results.flow_m3h) <= point.budget.interval("flow_m3h")
        assert (window.why_unsteady, point.flags) == (None, ())


def test_a_bucket_that_is_being_emptied_is_flagged():
    _, point = window_of(BALANCE, 50_000 - 998 * TIMES)
    assert point.flags == ("implausible",)
    _, supply = window_of(BALANCE.replace('"0.1 g"', '"-0.1 g"'), 50_000 - 998 * TIMES)
    assert (supply.results.flow_m3h, supply.flags) == (pytest.approx(0.36), ())


def test_the_slopes_interval_holds_the_truth_whatever_the_devices_own_clock():
    dice = np.random.default_rng(1)
    inside = 0
    for _ in range(400):
        period = dice.choice([0.02, 0.099, 0.101, 0.25, 0.7, 1.0])
        rate = dice.uniform(3, 500)
        printed = np.floor(TIMES / period + dice.uniform()) * period
        noise = dice.choice([0, 2]) * dice.normal(size=400)[np.round(printed / period).astype(int)]
        slope = slope_of(TIMES, np.floor(rate * printed + noise + dice.uniform()))
        inside += abs(slope.rate - rate) <= 2 * slope.error
    assert inside >= 0.95 * 400


@pytest.mark.parametrize("text", [COUNTER, BALANCE])
async def test_a_live_total_gives_the_plants_flow_and_is_stored_with_it(text, tmp_path):
    text = 'steady.window = "1 s"\nacquisition.rate = "50 Hz"\n' + text
    async with simulated(text, database=tmp_path / "runs.db") as station:
        truth = station.rehearsal.plant.state()["flow"] * 3600
        assert await until(lambda: station.live().outcome.results.flow_m3h) == pytest.approx(
            truth, rel=0.05
        )
        await start_run(station)
        point = await take_point(station)
    assert point.results.flow_m3h == pytest.approx(truth, rel=0.02)
    (stored,) = stored_run(tmp_path / "runs.db").points
    assert (stored.results, stored.budget) == (point.results, point.budget)


def test_the_new_names_are_only_logged_unless_the_method_uses_them():
    rig = rig_of(text_of("direct", 'flow.unit = "l/s"\nvolume.unit = "dB"\nduration.unit = "V"'))
    assert point_of(rig, flow="1 l/s", volume="3 dB").results.flow_m3h == pytest.approx(3.6)


@pytest.mark.parametrize(
    ("method", "channels", "message"),
    [
        ("volume", 'volume.unit = "l"', r"needs \[channels.duration\]"),
        ("weighing", 'mass.unit = "l"\nduration.unit = "s"', "is a volume, not a mass"),
        ("direct", f'flow = {{ {WIRED}, scale = "1 Hz" }}', "add pulses_per_litre"),
        ("volume", f'volume = {{ {WIRED}, scale = "1 l", pulses_per_litre = 2 }}', "give pulses"),
    ],
)
def test_mistakes_are_named(method, channels, message):
    with pytest.raises(InputError, match=message):
        rig_of(text_of(method, channels))


def test_a_megalitre_is_no_millilitre():
    rig = rig_of(text_of("direct", 'flow.unit = "mL/min"\nused.unit = "ML"'))
    assert [own.value_unit.symbol for own in rig.channels.values()] == ["ml/min", "ML"]
