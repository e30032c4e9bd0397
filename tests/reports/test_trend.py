import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import daq
from daq.reports.trend import load_trend, window_of
from daq.reports.trend_plot import draw_trend
from daq.store.database import Database
from tests.lab import DATA, QUICK_HTL, SHEETS, START, sequence, stored_run
from tests.reports.test_report import text_of


@pytest.fixture
def long_log(pumpdaq, folder):
    """Two duties of 1000 scans, with one spike."""
    rows = [f"{n},{5 if n < 1000 else 10},{99 if n == 400 else 20}" for n in range(2000)]
    (folder / "log.csv").write_text("\n".join(["t [s],flow,head", *rows]))
    pumpdaq("import", "log.csv", "--log", "--rig", SHEETS / "flow_head.toml")
    run = stored_run(folder / "runs.db")
    with Database(folder / "runs.db") as database:
        return run, load_trend(database, run)


def test_a_thinned_trend_keeps_a_spike(long_log):
    _, trend = long_log
    assert len(trend.elapsed) < 1000
    assert trend.bands["head"].highest.max() == 99
    assert np.median(trend.bands["head"].mean) == 20


def test_each_window_is_marked_in_each_panel(long_log):
    for axes in draw_trend(*long_log).axes:
        minutes = [(stripe.get_x(), stripe.get_x() + stripe.get_width()) for stripe in axes.patches]
        assert 60 * np.array(minutes) == pytest.approx(np.array([[0, 999], [1000, 1999]]))


def test_a_live_points_window_holds_the_scans_that_it_is_the_mean_of(process, folder):
    (folder / "rig.toml").write_text(QUICK_HTL, encoding="utf-8")
    sequence(START, "point = {}", 'set = { throttle = "30 %" }', "point = {}")
    process("run", "s.toml", "--simulate", "--yes")
    run = stored_run(folder / "runs.db")
    samples = daq.load_run().samples()
    for point in run.points:
        start, end = window_of(run, point)
        inside = (samples["elapsed"] > start - 1e-5) & (samples["elapsed"] < end + 1e-5)
        mean = np.nanmean(samples["speed"][inside])
        assert point.readings["speed"].value == pytest.approx(mean, rel=1e-6)
    assert len(run.points) == 2


@pytest.mark.parametrize("name", ["r.html", "r.pdf"])
def test_a_run_of_the_release_has_its_trend(pumpdaq, folder, name):
    shutil.copy(DATA / "format_0002.db", "runs.db")
    pumpdaq("report", "1", "-o", name)
    assert "Trend The readings over the whole run" in text_of(folder / name)


def test_a_run_with_no_samples_has_no_trend(htl_run, pumpdaq, folder):
    pumpdaq("report", "1", "-o", "r.html")
    assert "Trend" not in text_of(folder / "r.html")


def test_damaged_samples_leave_the_rest_of_the_report(long_log, pumpdaq, folder):
    with closing(sqlite3.connect("runs.db")) as database, database:
        database.execute("UPDATE samples SET data = x'00'")
    pumpdaq("report", "1", "-o", "r.html")
    assert "The stored scans cannot be read" in text_of(folder / "r.html")
