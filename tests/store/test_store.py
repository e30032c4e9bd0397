import json
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from hypothesis import given
from hypothesis import strategies as st

from bench.kills import kill_once
from daq.store import schema
from daq.store.database import Database
from daq.store.sample_format import Batch, pack, unpack
from tests.lab import DATA, HTL_READINGS, HTL_TYPED, QUICK_HTL, ROOT, read_csv, stored_run


def sql(path, query):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(query).fetchall()


@pytest.fixture
def imported(pumpdaq, folder):
    pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED)
    return folder / "runs.db"


def test_the_migrations_give_exactly_the_tables_that_the_code_uses(tmp_path):
    assert ScriptDirectory(ROOT / "migrations").get_current_head() == schema.REVISION
    with Database(tmp_path / "r.db", create=True) as database, database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    assert sql(tmp_path / "r.db", "PRAGMA journal_mode") == [("wal",)]


def test_points_are_readable_with_plain_sql(imported):
    query = "SELECT round(flow_m3h, 4), round(head_m, 4) FROM points WHERE number = 2"
    assert sql(imported, query) == [(76.9622, 92.7899)]
    query = "SELECT raw, raw_unit, value FROM readings WHERE number = 2 AND channel = 'flow_dp'"
    assert sql(imported, query) == [(5.56, "mA", pytest.approx(0.509375))]


@given(st.lists(st.tuples(st.floats(allow_nan=False), st.integers(0, 7)), min_size=1))
def test_samples_come_back_bit_for_bit(cells):
    counts, codes = np.array([[c for c, _ in cells]]), np.array([[q for _, q in cells]], np.uint8)
    cuts = np.array_split(np.arange(len(cells)), min(len(cells), 3))
    blobs = [pack(Batch(cut / 8, counts[:, cut], codes[:, cut])) for cut in cuts]
    back = unpack(blobs, [len(cut) for cut in cuts], 1)
    assert back.counts[codes == 0].tobytes() == counts[codes == 0].tobytes()
    assert np.isnan(back.counts[codes != 0]).all()
    assert (back.codes.tolist(), back.elapsed[-1]) == (codes.tolist(), (len(cells) - 1) / 8)


def test_a_database_of_the_first_format_opens_whole(pumpdaq, folder):
    shutil.copy(DATA / "format_0001.db", "runs.db")
    then = json.loads((DATA / "format_0001.json").read_text())
    assert [run["status"] for run in pumpdaq("runs", "--json").json] == ["complete", "complete"]
    for run_id in (1, 2):
        query = f"SELECT flow_m3h, head_m FROM points WHERE run_id = {run_id} ORDER BY number"
        points = pumpdaq("show", run_id, "--json").json["points"]
        assert [(p["flow_m3h"], p["head_m"]) for p in points] == [
            pytest.approx(row) for row in sql("runs.db", query)
        ]
        assert len(points) == then["points"][run_id - 1]
    pumpdaq("export", 2, "--samples", "-o", "samples.csv")
    rows = read_csv("samples.csv")
    assert len(rows) == then["samples"]
    assert {key: rows[-1][key] for key in then["last_scan"]} == then["last_scan"]
    assert (folder / "runs.db.format-0001.1.bak").exists()
    assert sql("runs.db.format-0001.1.bak", "SELECT * FROM alembic_version") == [("0001",)]


def test_a_database_of_the_second_format_opens_whole(pumpdaq):
    shutil.copy(DATA / "format_0002.db", "runs.db")
    run = pumpdaq("show", "1", "--json").json
    assert [p["head_m"] for p in run["points"]] == pytest.approx(
        [head for (head,) in sql("runs.db", "SELECT head_m FROM points ORDER BY number")]
    )
    assert (run["verdict"], len(run["checks"]), run["acceptance"]["grade"]) == ("pass", 2, "2B")
    assert [system["name"] for system in run["systems"]] == ["riser", "system"]
    assert (run["points"][1]["reference"], run["points"][2]["excluded_because"]) == (True, "air")
    pumpdaq("export", 1, "--samples", "-o", "samples.csv")
    assert len(read_csv("samples.csv")) == run["samples"]


def _damage(path):
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(b"\xff" * (path.stat().st_size - 4096))


def _foreign(path):
    path.unlink()
    sql(path, "CREATE TABLE customers (name)")


SPOILERS = {
    "damaged": (_damage, 3),
    "not a database": (lambda path: path.write_text("flow,head\n" * 500), 2),
    "newer pumpdaq": (lambda path: sql(path, "UPDATE alembic_version SET version_num = '99'"), 2),
    "another program": (_foreign, 2),
}


@pytest.mark.parametrize("message", SPOILERS)
def test_a_database_that_is_not_ours_to_use_is_refused_untouched(pumpdaq, imported, message):
    spoil, code = SPOILERS[message]
    spoil(imported)
    before = imported.read_bytes()
    for command in (["runs"], ["show", "last"], ["import", HTL_READINGS, "--rig", HTL_TYPED]):
        assert message in pumpdaq(*command, code=code).err
    assert imported.read_bytes() == before
    assert [path.name for path in imported.parent.iterdir()] == ["runs.db"]


@pytest.mark.parametrize(("fault", "code"), [("damaged_db", 3), ("newer_db", 2)])
def test_the_simulator_spoils_only_a_stand_in(process, folder, fault, code):
    (folder / "rig.toml").write_text(QUICK_HTL)
    assert "left untouched" in process("record", "--simulate", "--fault", fault, code=code).err
    assert not (folder / "runs.db").exists()


def test_a_deleted_run_is_gone_whole_and_its_number_is_not_used_again(pumpdaq, process, imported):
    pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED)
    assert "--yes" in process("delete", "last", code=2).err
    pumpdaq("delete", "last", "--yes")
    assert sql(imported, "SELECT DISTINCT run_id FROM readings") == [(1,)]
    assert pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED, "--json").json["id"] == 3


def test_a_kill_loses_no_confirmed_point(tmp_path):
    found = [kill_once(tmp_path, delay) for delay in (0.05, 0.9, 2.3)]
    assert {(after.integrity, after.status) for after in found} == {("ok", "interrupted")}
    assert all(after.stored >= after.confirmed for after in found)
    assert sql(tmp_path / "runs.db", "SELECT status FROM runs")[0] == ("interrupted",)


@pytest.mark.linux
def test_a_full_disk_ends_the_run_with_a_message_and_all_earlier_data(process, imported):
    (imported.parent / "rig.toml").write_text(QUICK_HTL)
    done = process("record", "--simulate", "--fault", "disk_full at=4", keys="\n", code=3)
    assert "the disk is full" in done.err
    assert sql(imported, "PRAGMA integrity_check") == [("ok",)]
    assert len(stored_run(imported, 1).points) == 19
    run = stored_run(imported, 2)
    assert run.header.status in ("aborted", "interrupted")
    assert len(run.points) == done.err.count("Point 1:")
    assert run.header.samples > 0


def test_several_rigs_of_one_program_can_create_their_databases_at_once(tmp_path):
    def create(number):
        with Database(tmp_path / f"{number}.db", create=True) as database:
            return database.execute("SELECT count(*) FROM runs")[0]

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(create, range(8))) == [0] * 8
