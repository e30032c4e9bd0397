"""A computer that does not know the time."""

import time
from datetime import UTC, datetime

import pytest

from tests.lab import QUICK_HTL, simulated, start_run, stored_run, take_point, until, wait_for

MONTH = 30 * 86400


def age_of(text):
    return time.time() - datetime.fromisoformat(text).timestamp()


def ages_in(run):
    points = [point.raw.time for point in run.points]
    events = [event.time for event in run.events]
    return [age_of(text) for text in (run.header.started, run.header.ended, *points, *events)]


def test_a_run_says_that_its_date_may_be_wrong(process, pumpdaq, folder):
    (folder / "rig.toml").write_text(QUICK_HTL)
    done = process("record", "--simulate", "--fault", "clock_unset", keys="\nq\n")
    assert "clock is not known to be right" in done.err
    pumpdaq("report", "last", "-o", "r.html")
    assert "by a clock that was not known to be right" in (folder / "r.html").read_text()


def test_a_given_time_corrects_the_open_run_and_outlasts_a_reload(serve, folder):
    (folder / "rig.toml").write_text(QUICK_HTL)
    api = serve("--simulate", "--fault", "clock_unset")
    api.post("/api/runs")
    api.post("/api/runs/1/points")
    assert api.get("/api/live").json()["clock"] == "unknown"
    for wrong in ("1970-01-01T00:00:00Z", "2027-01-01T00:00:00", "soon"):
        assert api.put("/api/clock", json={"time": wrong}).status_code == 422
    now = datetime.now(UTC).isoformat()
    assert api.put("/api/clock", json={"time": now}).json()["clock"] == "given"
    api.post("/api/runs/1/points")
    api.post("/api/runs/1/finish")
    api.post("/api/reload").raise_for_status()
    wait_for(lambda: api.post("/api/runs", headers={"connection": "close"}).is_success)
    api.post("/api/runs/2/finish")

    first = stored_run(folder / "runs.db")
    second = stored_run(folder / "runs.db", 2)
    assert all(-1 < age < 300 for age in ages_in(first) + ages_in(second))
    assert not first.is_date_in_doubt
    (told,) = [event.message for event in first.events if event.kind == "clock_set"]
    assert age_of(told.split()[-1].rstrip(".")) == pytest.approx(MONTH, abs=300)
    assert not any(event.kind.startswith("clock") for event in second.events)


def test_a_clock_that_is_right_is_left_alone(serve):
    api = serve("--simulate")
    assert api.put("/api/clock", json={"time": "2031-01-01T00:00:00Z"}).status_code == 409
    assert age_of(api.get("/api/live").json()["time"]) < 300


async def test_a_time_server_corrects_the_open_run(tmp_path):
    async with simulated(QUICK_HTL, "clock_unset", database=tmp_path / "r.db") as station:
        await start_run(station)
        await take_point(station)
        station.rehearsal.faults.remove(station.rehearsal.faults.hit("clock_unset"))
        await until(lambda: "clock_set" in [event.kind for event in station.events])
    run = stored_run(tmp_path / "r.db")
    assert all(-1 < age < 300 for age in ages_in(run))
    kinds = [event.kind for event in run.events if event.kind.startswith("clock")]
    assert kinds == ["clock_unknown", "clock_set"]
