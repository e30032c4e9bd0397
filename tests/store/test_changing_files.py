"""The database is moved, deleted, replaced or restored, also under a running program."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import daq
from daq.store.database import Database
from tests.lab import BOARD, HTL_READINGS, HTL_TYPED, START, sequence, wait_for

DB = Path("runs.db")
COPY = Path("copy.db")
RESCUED = "runs.rescued-1.db"


def record(*flows, db=DB):
    with daq.open_rig(BOARD, db=db) as rig:
        for flow in flows:
            rig.take_point(flow=str(flow), pump_dp="0.4")


def flows_in(db, run="last"):
    return [point.channels["flow"].value for point in daq.load_run(run, db).points]


def move_away():
    Path("old").mkdir()
    DB.rename("old/runs.db")


def remove(*names):
    for name in names:
        Path(name).unlink(missing_ok=True)


def restore_by_sqlite():
    with closing(sqlite3.connect(COPY)) as source, closing(sqlite3.connect(DB)) as target:
        source.backup(target)


def copy_over(*leftovers):
    # In this process, closing the file would drop the rig's own locks.
    script = f"import shutil; shutil.copyfile('{COPY}', '{DB}')"
    subprocess.run([sys.executable, "-c", script], check=True)
    remove(*leftovers)


def by_its_name(title, *case):
    """Windows does not let an open file be moved or deleted."""
    return pytest.param(*case, id=title, marks=pytest.mark.linux)


@pytest.mark.parametrize(
    ("change", "saved_in", "has_older_runs"),
    [
        by_its_name("mv", move_away, "runs.db", True),
        by_its_name("rm", lambda: remove("runs.db", "runs.db-wal", "runs.db-shm"), "runs.db", True),
        by_its_name("rm log", lambda: remove("runs.db-wal"), RESCUED, True),
        by_its_name("mv over", lambda: Path(shutil.copy(COPY, "x")).rename(DB), RESCUED, True),
        by_its_name("cp and rm", lambda: copy_over("runs.db-wal", "runs.db-shm"), RESCUED, False),
        pytest.param(copy_over, RESCUED, False, id="cp over"),
        pytest.param(restore_by_sqlite, RESCUED, False, id="sqlite"),
    ],
)
@pytest.mark.parametrize("other", ["backup", "another database"])
def test_no_confirmed_point_is_lost(pumpdaq, change, saved_in, has_older_runs, other):
    record(1, 2)
    if other == "backup":
        pumpdaq("backup", "-o", COPY)
    else:
        for flows in ([7], [7, 8, 9], [7, 8]):
            record(*flows, db=COPY)
    confirmed = []

    def script():
        with daq.open_rig(BOARD) as rig:
            for flow in (10, 20, 30, 40):
                if flow == 30:
                    change()
                rig.take_point(flow=str(flow), pump_dp="0.4")
                confirmed.append(flow)

    with pytest.raises(daq.StoreError, match=f"while it was in use.*saved in .*[/\\\\]{saved_in}"):
        script()
    assert flows_in(saved_in)[: len(confirmed)] == confirmed
    assert daq.load_run("last", saved_in).status == "aborted"
    assert len(pumpdaq("runs", "--db", saved_in, "--json").json) == 1 + has_older_runs
    if saved_in != "runs.db" and not has_older_runs:
        # The file that was put in its place is not harmed.
        assert pumpdaq("runs", "--json").json == pumpdaq("runs", "--db", COPY, "--json").json
        assert flows_in(DB, 1) == flows_in(COPY, 1)


def test_a_backup_that_is_up_to_date_is_not_taken_for_the_open_file(process):
    def script():
        with daq.open_rig(BOARD) as rig:
            rig.take_point(flow="10", pump_dp="0.4")
            process("backup", "-o", COPY)
            copy_over()
            rig.finish_run()

    with pytest.raises(daq.StoreError, match="overwritten"):
        script()
    assert flows_in("runs.rescued-1.db") == flows_in(DB) == [10]


@pytest.mark.linux
def test_a_sequence_stops_its_pump_and_the_moved_file_is_whole(bench, background):
    child = background("run", sequence(START, "point = {}", 'wait = "1 h"'), until="Step 3")
    move_away()
    out, err = child.communicate(timeout=90)
    assert (child.returncode, "All that it held is saved in runs.db" in err) == (3, True)
    bench.assert_ran_and_is_safe()
    assert "aborted" in out
    for db in ("runs.db", "old/runs.db"):
        run = daq.load_run(db=db)
        assert (len(run.points), len(run.samples()["elapsed"]) > 3) == (1, True)


def test_other_programs_may_write_delete_and_tidy_up_beside_a_run(process):
    record(1)
    with daq.open_rig(BOARD) as rig:
        rig.take_point(flow="10", pump_dp="0.4")
        process("import", HTL_READINGS, "--rig", HTL_TYPED)
        rig.take_point(flow="20", pump_dp="0.4")
        rig.finish_run()
        for run in (3, 2):
            process("delete", run, "--yes")
        tidy = "import sqlite3; sqlite3.connect('runs.db').executescript"
        tidy += "('VACUUM; PRAGMA wal_checkpoint(TRUNCATE)')"
        subprocess.run([sys.executable, "-c", tidy], check=True)
        rig.take_point(flow="30", pump_dp="0.4")
    assert flows_in(DB) == [30]
    assert sorted(path.name for path in Path().glob("runs*")) == ["runs.db"]


def crash_after(*flows):
    script = f"""if True:
        import daq, os
        with daq.open_rig({str(BOARD)!r}) as rig:
            for flow in {flows}:
                rig.take_point(flow=str(flow), pump_dp="0.4")
            rig.exclude(1, "it leaves the log something to hold")
            os._exit(9)
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert Path("runs.db-wal").stat().st_size


@pytest.mark.parametrize("made_by", ["backup", "cp"])
def test_a_stale_log_is_named_and_restore_mends_that(pumpdaq, made_by):
    record(1, 2)
    if made_by == "backup":
        pumpdaq("backup", "-o", COPY)
    else:
        shutil.copy(DB, COPY)
    record(3, 4, 5)
    crash_after(6, 7)
    shutil.copy(COPY, DB)
    assert "runs.db-wal" in pumpdaq("show", 1, code=3).err
    pumpdaq("restore", COPY)
    assert flows_in(DB) == [1, 2]
    record(8)


def test_restore_keeps_what_was_there_with_its_log_and_its_rights(pumpdaq):
    record(1, 2)
    pumpdaq("backup", "-o", COPY)
    crash_after(6, 7)
    DB.chmod(0o660)
    rights = DB.stat().st_mode
    assert "kept as" in pumpdaq("restore", COPY).out
    kept = daq.load_run(db="runs.db.before-restore.1.bak")
    assert ["excluded" in point.flags for point in kept.points] == [True, False]
    assert (flows_in(DB), DB.stat().st_mode) == ([1, 2], rights)


def test_restore_changes_nothing_if_it_is_refused(process):
    record(1, 2)
    process("backup", "-o", COPY)
    Path("notes.db").write_text("no database " * 100)
    Path("empty.db").touch()
    for name, words in [
        ("none.db", "no such file"),
        ("notes.db", "is not a database"),
        ("empty.db", "is empty"),
        ("runs.db", "is the database itself"),
    ]:
        assert words in process("restore", name, code=2).err
    with daq.open_rig(BOARD):
        assert "is in use by process" in process("restore", COPY, code=2).err
    with Database(DB) as database, database.writing():
        assert "is in use by process" in process("restore", COPY, code=2).err
    assert not list(Path().glob("*.bak"))


def test_a_database_that_is_moved_after_a_crash_has_its_points_and_its_log_is_kept(folder):
    crash_after(6, 7)
    move_away()
    record(8)
    assert Path("runs.db-wal.set-aside.1").stat().st_size
    assert flows_in("old/runs.db") == [6, 7]


def test_a_calibration_from_another_program_holds_from_the_next_point_on(process):
    with daq.open_rig(BOARD) as rig:
        rig.take_point(flow="10", pump_dp="0.4")
        process("calibrate", "flow", "--rig", BOARD, "--point", "0=0", "--point", "10=11")
        rig.take_point(flow="10", pump_dp="0.4")
        process("calibrate", "flow", "--rig", BOARD, "--clear")
        rig.take_point(flow="10", pump_dp="0.4")
    assert flows_in(DB) == pytest.approx([10, 11, 10])


def test_a_service_shows_it_live(bench, serve, process):
    bench.rehearsal.transmitters["flow_dp"].encode = lambda _: 12000
    api = serve()
    process("calibrate", "flow_dp", "--point", "4 mA=0 bar", "--point", "20 mA=5.2 bar")
    wait_for(
        lambda: api.get("/api/live").json()["channels"]["flow_dp"]["value"] == pytest.approx(2.6)
    )
