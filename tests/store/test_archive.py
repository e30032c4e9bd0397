import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from tests.lab import HTL_READINGS, HTL_TYPED, QUICK_HTL, START, free_port, needs, sequence
from tests.system import start_program

INITDB = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=Path("initdb"))
pytestmark = needs(INITDB.as_posix())
# PostgreSQL refuses to run as root.
AS_ITS_USER = 'if [ "$(id -u)" = 0 ]; then exec runuser -u postgres -- "$@"; fi; exec "$@"'


def run(*command):
    assert start_program("sh", "-c", AS_ITS_USER, "sh", *command).wait() == 0


@pytest.fixture
def url():
    port = free_port()
    data = f"/tmp/pumpdaq-archive-{uuid.uuid4()}"
    initdb = [INITDB.as_posix(), "-D", data]
    pg_ctl = [INITDB.with_name("pg_ctl").as_posix(), "-D", data]
    run(*initdb, "-U", "lab", "-A", "trust", "-E", "UTF8", "--no-sync")
    run(*pg_ctl, "-w", "-o", f"-p {port} -k '' -h 127.0.0.1 -F", "start")
    yield f"postgresql://lab:hunter2@127.0.0.1:{port}/postgres"
    run(*pg_ctl, "-m", "immediate", "stop")
    run("rm", "-r", data)


def test_two_rigs_archive_twice_over_with_the_same_results(url, pumpdaq, process, folder):
    (folder / "rig.toml").write_text(QUICK_HTL)
    steps = sequence(START, 'point = { expect = { head = "78..84 m" } }')
    process("run", steps, "--simulate", "--db", "a.db")
    pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED, "--db", "b.db", "--name", "Prüfung '; --")
    assert "holds no runs" in pumpdaq("runs", "--db", url, code=2).err
    outcomes = [
        pumpdaq("archive", "--to", url, "--db", db, "--json").json[0]["outcome"]
        for db in ("a.db", "b.db") * 2
    ]
    assert outcomes == ["copied"] * 2 + ["there already"] * 2
    pumpdaq("exclude", "1", "3", "--reason", "air", "--db", "b.db")
    assert "updated" in pumpdaq("archive", "--to", url, "--db", "b.db").out
    assert len(pumpdaq("runs", "--db", url, "--json").json) == 2
    for number, db in enumerate(("a.db", "b.db"), 1):
        local = pumpdaq("show", "1", "--db", db, "--json").json
        assert pumpdaq("show", number, "--db", url, "--json").json == local | {"id": number}
    for name, db in (("local.csv", "a.db"), ("shared.csv", url)):
        pumpdaq("export", "1", "--samples", "--db", db, "-o", name)
    assert (folder / "local.csv").read_text() == (folder / "shared.csv").read_text()
    pumpdaq("report", "1", "2", "--db", url, "-o", "r.html")
    assert "hunter2" not in pumpdaq("delete", "1", "--db", url, code=2).err


def test_a_copy_that_breaks_off_leaves_no_part_of_its_run(url, pumpdaq, htl_run):
    def set_event(message):
        with closing(sqlite3.connect("runs.db")) as plain, plain:
            plain.execute("UPDATE events SET message = ?", [message])

    set_event("PostgreSQL takes no \0")
    pumpdaq("archive", "--to", url, code=3)
    assert pumpdaq("runs", "--db", url, "--json").json == []
    set_event("sound")
    pumpdaq("archive", "--to", url)
    assert len(pumpdaq("show", "last", "--db", url, "--json").json["points"]) == 19


def test_a_server_that_is_away_is_named_without_the_password(pumpdaq, htl_run):
    message = pumpdaq(
        "archive", "--to", f"postgresql://lab:hunter2@127.0.0.1:{free_port()}/x", code=3
    ).err
    assert ("127.0.0.1" in message, "hunter2" in message) == (True, False)


def test_an_amendment_reaches_the_archive_beside_the_original(url, pumpdaq, htl_run):
    pumpdaq("archive", "--to", url)
    pumpdaq("amend", "1", "--name", "Pump 7", "--reason", "misspelt")
    assert "updated" in pumpdaq("archive", "--to", url).out
    for options in ([], ["--original"]):
        shared = pumpdaq("show", "1", "--db", url, "--json", *options).json
        assert shared == pumpdaq("show", "1", "--json", *options).json
    assert pumpdaq("runs", "--db", url, "--json").json[0]["name"] == "Pump 7"


def test_an_archive_of_the_second_format_is_read_and_then_upgraded(url, pumpdaq, htl_run):
    pumpdaq("archive", "--to", url)
    with psycopg.connect(url) as plain:
        plain.execute("DROP TABLE run_amendments, run_programs, run_logs, point_states")
        plain.execute("UPDATE alembic_version SET version_num = '0002'")
    assert pumpdaq("show", "1", "--db", url, "--json").json["points"] == htl_run["points"]
    pumpdaq("amend", "1", "--name", "Pump 7")
    pumpdaq("archive", "--to", url)
    assert pumpdaq("show", "1", "--db", url, "--json").json["name"] == "Pump 7"
