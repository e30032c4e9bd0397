from pathlib import Path

import pytest

from daq.evaluation.flagging import flag_events, flag_points
from daq.evaluation.points import RawPoint, evaluate_point
from daq.evaluation.readings import RawReading
from daq.signals.conversion import conversions_for
from tests.lab import VERDICTS, point_of, rig_of


@pytest.fixture
def sheet(pumpdaq):
    def run(name, rig="rig"):
        path = VERDICTS / f"{name}.csv"
        return pumpdaq("import", path, "--rig", VERDICTS / f"{rig}.toml", "--json").json

    return run


def flags_of(run):
    return [point["flags"] for point in run["points"]]


def test_a_sound_sheet_has_its_best_point_and_no_flag(sheet):
    run = sheet("good")
    assert run["curves"][0]["best"]["pump_efficiency"] == pytest.approx(0.769, abs=0.001)
    assert (flags_of(run), run["notes"]) == ([[]] * 8, [])


@pytest.mark.parametrize(
    ("name", "rig", "cause"),
    [
        ("swapped_taps", "rig", "may be swapped"),
        ("venturi", "bore_inlet", "head.inlet_diameter"),
        ("torque_high", "rig", "more than the electrical power"),
        ("torque_negative", "rig", "torque is negative"),
        ("flow_negative", "rig", "wrong way round"),
        ("bar_as_kpa", "rig", "power of ten"),
    ],
)
def test_results_that_cannot_be_are_flagged_with_their_cause(sheet, pumpdaq, name, rig, cause):
    run = sheet(name, rig)
    assert all(flags == ["implausible"] for flags in flags_of(run)[1:])
    assert cause in run["points"][-1]["flag_causes"][0]
    pumpdaq("report", "last", "-o", "r.html")
    assert cause in Path("r.html").read_text()


def test_a_figure_that_rests_on_an_outlier_says_so(sheet, pumpdaq):
    assert flags_of(sheet("torque_stray"))[5] == ["outlier"]
    lines = pumpdaq("show", "last").out.splitlines()
    assert "flagged point 6" in next(line for line in lines if "pump efficiency there" in line)


TYPED = """
name = "x"
flow.method = "direct"
head.method = "direct"
power.method = "meter"
channels = { flow.unit = "m3/h", head.unit = "m", electrical_power.unit = "W" }
"""


def typed_points(rows):
    rig = rig_of(TYPED)
    points = [
        point_of(rig, n, flow=f"{flow} m3/h", head=f"{head} m", electrical_power=f"{power} W")
        for n, (flow, head, power) in enumerate(rows, 1)
    ]
    return flag_points(rig, points)


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 50, 9e3), (50, 44, 11e3), (100, 27, 13e3), (150, -2, 14e3)],
        [(-8, 51, 9e3), (0, 50, 9e3), (50, 44, 11e3), (100, 27, 13e3)],
        [(0, 50, 9e3), (0.5, 50, 9e3), (1, 49.9, 9e3)],
        [(0, 1.0, 4), (0.04, 0.7, 4), (0.08, 0.3, 4)],
        [(0, -0.2, 0), (0, -0.21, 0), (0, -0.19, 0)],
    ],
    ids=["run-out", "reverse flow", "start of a sweep", "tiny pump", "at rest"],
)
def test_odd_points_that_can_be_real_have_no_flag(rows):
    assert [point.flags for point in typed_points(rows)] == [()] * len(rows)


def test_noise_at_rest_gives_no_efficiency():
    (point,) = typed_points([(0.5, -0.2, 0.0001)])
    assert point.results.overall_efficiency is None


def test_a_flag_that_is_withdrawn_leaves_an_event():
    heads = [50, 49.6, 48.4, 46.4, 36, 40, 35.6]
    flagged = typed_points([(20 * step, head, 2e4) for step, head in enumerate(heads)])
    assert [point.number for point in flagged if point.flags] == [5]
    # Without the two after it, it may be a knee.
    ((kind, message),) = flag_events(flagged, flag_points(rig_of(TYPED), flagged[:5]))
    assert (kind, "withdrawn from point 5" in message) == ("outlier", True)


SCANNED = """
name = "x"
flow.method = "direct"
head.method = "gauges"
buses.b = { protocol = "modbus_tcp", host = "127.0.0.1" }
devices.d.bus = "b"
[channels]
flow = { device = "d", table = "input", address = 0, range = "0..200 m3/h" }
outlet_pressure = { device = "d", table = "input", address = 1, range = "0..10 bar" }
inlet_pressure = { device = "d", table = "input", address = 2, range = "-1..1 bar" }
speed = { device = "d", table = "input", address = 3, unit = "rpm" }
"""


def frozen_channels(rows, scatter=0.0, samples=50):
    """For each row of flow, outlet pressure, speed and throttle, the channels that are frozen."""
    rig = rig_of(SCANNED)

    def mean(value, unit):
        return RawReading(value, unit, lowest=value - scatter, highest=value, samples=samples)

    points = []
    for number, (flow, bar, rpm, throttle) in enumerate(rows, 1):
        measured = {
            "flow": mean(flow, "m3/h"),
            "outlet_pressure": mean(bar, "bar"),
            "inlet_pressure": mean(0.1, "bar"),
            "speed": mean(rpm, "rpm"),
        }
        raw = RawPoint(number, "", measured, throttle=throttle)
        points.append(evaluate_point(rig, conversions_for(rig, {}), raw))
    flagged = flag_points(rig, points)
    return [[doubt.channel for doubt in point.doubts if doubt.channel] for point in flagged]


STUCK_GAUGE = [(0, 5.0, 2900, None), *((flow, 4.8, 2900, None) for flow in (40, 80, 120))]


@pytest.mark.parametrize(
    ("rows", "last"),
    [
        (STUCK_GAUGE, ["outlet_pressure"]),
        ([(40, bar, 2900, None) for bar in (4.8, 4.2, 3.0)], ["flow"]),
        ([(0, bar, 2900, None) for bar in (4.8, 4.2, 3.0)], ["flow"]),
        ([(40, 4.8, 2900, opening) for opening in (0.2, 0.5, 0.8)], ["flow", "outlet_pressure"]),
        ([(rpm / 25, 4.0, rpm, 0.5) for rpm in (2000, 2450, 2900)], ["outlet_pressure"]),
        ([(80, (rpm / 1400) ** 2, rpm, 0.5) for rpm in (2000, 2450, 2900)], ["flow"]),
    ],
    ids=["gauge", "flow meter", "flow meter at 0", "whole module", "gauge, speeds", "flow, speeds"],
)
def test_one_count_over_three_duties_is_frozen(rows, last):
    assert frozen_channels(rows) == [[]] * (len(rows) - 3) + [last] * 3


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (STUCK_GAUGE[:3], {}),
        (STUCK_GAUGE, {"scatter": 0.001}),
        (STUCK_GAUGE, {"samples": 1}),
        ([(40, 4.8, 2900, 0.3)] * 4, {}),
        ([(0, 5.0, 2900, None), (10, 5.0, 2900, None), (20, 5.0, 2900, None)], {}),
        ([(0, 5.0, 2900, None), (0, 2.4, 2000, None), (0, 1.3, 1500, None)], {}),
        ([(0, 0.4, 0, opening) for opening in (0.2, 0.5, 0.8)], {}),
        ([(40, 4.0, 2600, None), (80, 4.0, 2750, None), (120, 4.0, 2900, None)], {}),
        ([(80, 2.5, 2200, 0.8), (80, 3.5, 2550, 0.5), (80, 4.6, 2900, 0.35)], {}),
    ],
    ids=[
        *("two", "scatter", "single", "one duty", "flat top", "shut valve", "pump at rest"),
        *("head is held", "flow is held"),
    ],
)
def test_a_reading_that_may_rightly_stay_is_not_frozen(rows, options):
    assert frozen_channels(rows, **options) == [[]] * len(rows)
