"""Logs: their times, their steady states, and their samples."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daq
from daq.physics.plateaus import Signal, find_plateaus
from tests.lab import SHEETS, column, gauges_rig, read_csv

NAMES = "speed [rpm];flow [m3/h];inlet_pressure [bar];outlet_pressure [bar]"
# Half a minute before midnight, on the last day of a month.
START = datetime(2026, 1, 31, 23, 59, 30, tzinfo=UTC)
FLOWS = [0, 8, 16]
HEADS = [30, 28.4, 23.6]


def duty(second):
    """At rest, a start, and then three duties of 30 s with a ramp of 10 s before each."""
    share = float(np.interp(second, [10, 20], [0, 1]))
    flow = float(np.interp(second, [50, 60, 90, 100], [0, 8, 8, 16]))
    return [1450 * share, flow, -0.1 * share, (30 - flow**2 / 40) * 0.0981 * share**2 - 0.1 * share]


def log(heading="time [s]", stamp=str, seconds=range(130), noise=0.002):
    chance = random.Random(1)
    lines = [f"{heading};{NAMES}"]
    for second in seconds:
        values = [f"{value * chance.gauss(1, noise):.4f}" for value in duty(second)]
        lines.append(";".join([stamp(second), *values]))
    return "\n".join(lines) + "\n"


def clock(pattern):
    return lambda second: (START + timedelta(seconds=second)).strftime(pattern)


def assert_has_the_three_duties(run):
    assert column(run, "flow_m3h") == pytest.approx(FLOWS, rel=0.003)
    assert column(run, "head_m") == pytest.approx(HEADS, rel=0.003)


@pytest.fixture
def read_log(read):
    return lambda text, *options, rig="gauges_speed", code=0: read(
        text, "--log", *options, rig=rig, code=code
    )


def test_a_steady_log_is_one_point(read_log):
    run = read_log("steady_log.csv").json
    assert (column(run, "flow_m3h"), column(run, "head_m", 3)) == ([4.0], [8.358])
    assert run["samples"] == 40


TIMES = {
    "seconds": ("t (s)", str),
    "milliseconds": ("Zeit_ms", lambda second: str(1000 * second + 7)),
    "millis": ("millis", lambda second: str(1000 * second)),
    "minutes": ("Time [min]", lambda second: f"{second / 60:.5f}"),
    "unix": ("timestamp", lambda second: str(1_790_000_000 + second)),
    "unix ms": ("timestamp", lambda second: str(1_790_000_000_000 + 1000 * second)),
    "spreadsheet days": ("Date/Time", lambda second: f"{46000 + second / 86400:.9f}"),
    "share of the day": ("Time", lambda second: f"{0.5 + second / 86400:.9f}"),
    "time of day": ("Uhrzeit", clock("%H:%M:%S")),
    "twelve hours": ("Time", clock("%m/%d/%Y %I:%M:%S %p")),
    "german": ("Zeit", clock("%d.%m.%Y %H:%M:%S,000")),
    "date last": ("Time", clock("%H:%M:%S %d-%m-%Y")),
    "month's name": ("Time", clock("%d-%b-%y %H:%M:%S")),
    "iso": ("when", clock("%Y-%m-%dT%H:%M:%S.000+01:00")),
    "two columns": ("Date;Time", clock("%Y-%m-%d;%H:%M:%S")),
    "beside its start": ("Start;t [s]", lambda second: f"10:00:00;{second}"),
    "stopwatch": ("Time", clock("%M:%S.0")),
    "minutes and seconds": ("Time [mm:ss]", clock("%M:%S")),
}


@pytest.mark.parametrize("kind", TIMES)
def test_the_usual_times_are_understood_across_midnight(read_log, kind):
    assert_has_the_three_duties(read_log(log(*TIMES[kind])).json)
    assert daq.load_run().samples()["elapsed"] == pytest.approx(range(130), abs=0.01)


def test_a_workbooks_own_dates_are_times(read_log):
    book = openpyxl.Workbook()
    book.active.append(["when", *NAMES.split(";")])
    for second in range(130):
        book.active.append(
            [(START + timedelta(seconds=second)).replace(tzinfo=None), *duty(second)]
        )
    book.save("log.xlsx")
    assert_has_the_three_duties(read_log("log.xlsx").json)


@pytest.mark.parametrize(
    "text",
    [
        log(seconds=np.cumsum(np.random.default_rng(1).uniform(0.1, 2.5, 100)).round(2).tolist()),
        log(seconds=range(129, -1, -1)),
        log(seconds=range(0, 135, 5)),
        log("Time", clock("%H:%M:%S"), seconds=[tenth / 10 for tenth in range(0, 1300, 2)]),
        log().replace("\n70;", f"\n\ntime [s];{NAMES}\n70;"),
        log(stamp=lambda second: str(second % 95)),
        log(stamp=lambda second: str(second + 1_790_000_000 * (second > 95))),
        log() + "130;1450;16;-0.1;2",
    ],
    ids=[
        "uneven",
        "newest first",
        "slow",
        "coarse clock",
        "new page",
        "restart",
        "clock set",
        "cut off",
    ],
)
def test_a_log_with_a_loggers_habits_gives_the_same_points(read_log, text):
    assert_has_the_three_duties(read_log(text).json)


def test_spikes_and_words_do_not_move_a_point(read_log):
    rows = [line.split(";") for line in log().splitlines()]
    for second in range(25, 130, 12):
        rows[second][1] = "1600"
    rows[70][2] = "ERR"
    rows[110][4] = "-9999"
    done = read_log("\n".join(map(";".join, rows)))
    assert_has_the_three_duties(done.json)
    assert column(done.json, "speed_rpm") == pytest.approx([1450] * 3, abs=2)
    assert '"ERR" in rows 71' in done.err


def test_with_no_speed_a_shut_valve_is_a_point_and_a_stop_is_none(read_log):
    text = log().replace(";0.0000\n", ";0.02\n")
    assert_has_the_three_duties(read_log(text, rig="gauges").json)


def test_a_start_that_never_settles_gives_samples_and_no_point(read_log):
    done = read_log(log(seconds=range(20)))
    assert (done.json["points"], done.json["samples"]) == ([], 20)
    assert "There is no point" in done.err


def test_readings_that_swing_too_much_give_no_point_and_say_why(read_log):
    done = read_log(log(noise=0.06, seconds=range(60, 90)))
    assert done.json["points"] == []
    assert "fluctuates by" in done.err


def test_two_scans_before_a_pause_and_two_after_it_are_no_steady_state(read_log):
    text = log(seconds=[10, 11, 12, 13, 14, 15, 61, 62, 88, 89])
    assert read_log(text).json["points"] == []


def test_a_log_with_no_times_needs_its_step(read_log):
    text = log("note", lambda _: "ok")
    assert "--every" in read_log(text, code=2).err
    assert_has_the_three_duties(read_log(text, "--every", "1 s").json)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (log().replace("\n7;", "\nseven;"), [], "row 9"),
        (log("Time", clock("%H:%M:%S")).replace("23:59:40", "soon"), [], "row 12"),
        (log("time [ticks]"), [], "no known unit of time"),
        (log("n", lambda second: str(second * 7 % 13)), ["--column=time=n"], "do not rise"),
        (log("time [h]", lambda second: str(1000 * second)), [], "limit of a year"),
        (log(seconds=[1, 2]), [], "no log"),
    ],
    ids=range(6),
)
def test_times_that_cannot_be_used_are_refused(read_log, text, options, words):
    assert words in read_log(text, *options, code=2).err


def test_a_running_total_gives_the_flow_by_its_slope(read_log):
    litres = np.cumsum([duty(second)[1] / 3.6 for second in range(130)])
    heads = [30 - duty(second)[1] ** 2 / 40 for second in range(130)]
    rows = [f"{second},{litres[second]:.1f},{heads[second]}" for second in range(20, 130)]
    rig = 'name = "r"\nflow.method = "volume"\nhead.method = "direct"\n[channels]\n'
    rig += 'volume.unit = "l"\nduration.unit = "s"\nhead.unit = "m"\n'
    assert_has_the_three_duties(read_log("\n".join(["t [s],volume,head", *rows]), rig=rig).json)


def test_samples_are_kept_as_they_stood_and_follow_an_amendment(read_log, pumpdaq, folder):
    text = log(noise=0).replace("inlet_pressure [bar]", "inlet_pressure [kPa]")
    read_log(text.replace("flow [m3/h]", "flow"), rig="gauges")
    pumpdaq("export", "1", "--samples", "-o", "s.csv")
    assert float(read_csv("s.csv")[-1]["inlet_pressure [bar]"]) == pytest.approx(-0.001)
    (folder / "new.toml").write_text(gauges_rig().replace('"m3/h"', '"l/s"'))
    run = pumpdaq("amend", "1", "--rig", "new.toml", "--json").json
    assert column(run, "flow_m3h") == [0, 28.8, 57.6]
    assert daq.load_run().samples()["flow"][-1] == 16


def test_a_log_of_currents_has_its_faults_and_its_zero(read_log):
    rig = gauges_rig('{ signal = "4..20 mA", range = "-1..1 bar", zero = "12.4 mA" }')
    rows = [f"{second},5,{0 if second == 7 else 11.6},1.862" for second in range(20)]
    run = read_log(
        "\n".join(["t [s],flow,inlet_pressure [mA],outlet_pressure", *rows]), rig=rig
    ).json
    assert column(run, "head_m") == [20]
    assert np.isnan(daq.load_run().samples()["inlet_pressure"]).nonzero()[0].tolist() == [7]


@pytest.mark.parametrize("name", ["s.csv", "s.xlsx"])
def test_our_own_samples_come_back_as_a_log(read_log, pumpdaq, name):
    read_log(log())
    pumpdaq("export", "1", "--samples", "-o", name)
    assert_has_the_three_duties(read_log(name).json)


STEADY = (SHEETS / "steady_log.csv").read_text()
UNTIMED = "\n".join(line.partition(",")[2] for line in STEADY.splitlines())


@pytest.mark.parametrize(
    "text",
    [STEADY, UNTIMED, log(), log("Time", lambda second: clock("%H:%M:%S")(30 * second))],
    ids=["steady", "no times", "three duties", "slow"],
)
def test_without_the_option_a_log_gives_no_curve_and_no_npsh3(read, pumpdaq, text):
    read(text, rig="gauges_speed")
    pumpdaq("export", "1", "-o", "again.csv")
    for run in (pumpdaq("show", "1", "--json").json, read("again.csv", rig="gauges_speed").json):
        assert (run["curves"], run["npsh"]) == ([], [])
        assert "--log" in run["notes"][0]


def table(rows):
    return "\n".join([f"time;{NAMES}", *(";".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "rows",
    [
        [(clock("%H:%M:%S")(60 * n), 1450, n / 5, -0.1, 3 - n**2 / 5000) for n in range(100)],
        [(n, 1450, n // 4 * 3 + n % 2 / 50, -0.1, 3 - (n // 4) ** 2 / 40) for n in range(32)],
    ],
    ids=["dense curve", "four readings a duty"],
)
def test_a_long_table_is_no_log(read, rows):
    assert read(table(rows), rig="gauges_speed").json["curves"]


def test_a_long_suction_test_is_no_log(read):
    rows = [
        ("", 1450, 10 + n % 2 / 50, -n / 40, 2 - n / 40 - max(n - 25, 0) / 20) for n in range(32)
    ]
    assert read(table(rows), rig="gauges_speed").json["npsh"][0]["npsh3_m"]


def test_no_log_takes_each_row_as_a_point(read):
    assert read(log(seconds=range(45, 105)), "--no-log", rig="gauges_speed").json["curves"]


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.integers(1, 5), st.integers(15, 80)), min_size=1, max_size=6),
    st.sampled_from([0, 0.002, 0.01]),
)
def test_each_step_of_a_staircase_is_one_plateau(steps, noise):
    levels = 10 * 1.2 ** np.cumsum([rise for rise, _ in steps])
    values = np.repeat(levels, [scans for _, scans in steps])
    values = values * np.random.default_rng(1).normal(1, noise, len(values))
    found = find_plateaus(
        np.arange(float(len(values))), [Signal(values, 1.0)], window=5, drift=0.01
    )
    assert [values[part].mean() for part in found] == pytest.approx(levels, rel=0.01)


@pytest.mark.parametrize("step", [3, 60])
@pytest.mark.parametrize("rows", [5, 10])
def test_the_end_of_a_ramp_is_no_steady_state(read_log, step, rows):
    ramp = [f"{step * n},{4 + 3 * n},{20 - n**2 / 8}" for n in range(rows)]
    assert read_log("\n".join(["t [s],flow,head", *ramp]), rig="flow_head").json["points"] == []


def plain_log(*duties):
    rows = [f"{flow},{head}" for flow, head in duties for _ in range(20)]
    return "\n".join(["t [s],flow,head", *(f"{n},{row}" for n, row in enumerate(rows))])


def test_a_log_in_which_nothing_ever_flows_has_no_point(read_log):
    assert read_log(plain_log((0, 0.3)), rig="flow_head").json["points"] == []


def test_a_static_head_at_rest_is_no_shut_off_head(read_log):
    run = read_log(plain_log((0, 6), (5, 19), (0, 20), (10, 16), (0, 6)), rig="flow_head").json
    assert column(run, "head_m") == [19, 20, 16]


@pytest.mark.parametrize("failed", [(7, -9999), (-9999, 18), (7, "ERR")])
def test_a_sensor_that_fails_for_long_gives_no_point(read_log, failed):
    run = read_log(plain_log((5, 19), failed, (10, 16)), rig="flow_head").json
    assert column(run, "head_m") == [19, 16]


def test_a_running_total_is_not_divided_by_its_times(read):
    rig = 'name = "r"\nflow.method = "volume"\n[channels]\nvolume.unit = "l"\nduration.unit = "s"\n'
    text = "\n".join(["time [s],volume", *(f"{n},{n + max(n - 20, 0)}" for n in range(40))])
    assert "--log" in read(text, rig=rig, code=2).err
    assert "--log" in read(text, "--column=duration=1", rig=rig, code=2).err


def test_hours_and_minutes_show_at_midnight(read_log):
    read_log(log("Time", lambda minute: clock("%H:%M")(60 * minute)))
    assert daq.load_run().samples()["elapsed"][-1] == 129 * 60


def test_a_logger_may_change_its_rate(read_log):
    quick = [f"{tenth / 10},5,19" for tenth in range(200)]
    slow = [f"{second},10,16" for second in range(30, 150, 10)]
    run = read_log("\n".join(["t [s],flow,head", *quick, *slow]), rig="flow_head").json
    assert column(run, "head_m") == [19, 16]


def test_a_channel_may_be_logged_less_often_than_the_others(read_log):
    rows = [f"{n},{5 if n < 60 else 10},{'' if n % 10 else 19 - n // 60 * 3}" for n in range(120)]
    run = read_log("\n".join(["t [s],flow,head", *rows]), rig="flow_head").json
    assert column(run, "head_m") == [19, 16]
