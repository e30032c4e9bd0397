"""The tables. A change here needs a revision in migrations/, and REVISION set to it."""

from datetime import UTC, datetime
from functools import cache

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    inspect,
)

from daq.host.clock import wall_time
from daq.rig.results import RESULT_KEYS

REVISION = "0003"
# The next one only added tables, so this format is read as it is where it cannot be upgraded.
READABLE_REVISION = "0002"

metadata = MetaData()


def timestamp(seconds: float | None = None) -> str:
    """A wall-clock time as it is stored and shown: ISO 8601 in UTC.

    >>> timestamp(86400.5)
    '1970-01-02T00:00:00.500Z'
    """
    if seconds is None:
        seconds = wall_time()
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


@cache
def program_version() -> str:
    # Imported late, since most commands never need it.
    from importlib.metadata import version

    return version("pumpdaq")


def has_newest_tables(connection: Connection) -> bool:
    """False in a store of the READABLE_REVISION."""
    return inspect(connection).has_table(run_amendments.name)


def _run_id(primary_key: bool = True) -> Column[int]:
    """The column that ties a row to its run. Deleting the run deletes the row."""
    owner = ForeignKey("runs.id", ondelete="CASCADE")
    return Column("run_id", Integer, owner, primary_key=primary_key, nullable=False)


runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("uuid", Text, nullable=False, unique=True),
    Column("name", Text, nullable=False),
    Column("rig", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("info", JSON, nullable=False),
    Column("started", Text, nullable=False),
    Column("ended", Text),
    Column("samples", BigInteger, nullable=False),
    Column("missed_scans", BigInteger, nullable=False),
    Column("point_count", Integer, nullable=False),
    Column("verdict", Text),
    # A deleted run's number may be on a customer's report, so it is never given out again.
    sqlite_autoincrement=True,
)

run_programs = Table("run_programs", metadata, _run_id(), Column("version", Text, nullable=False))

run_amendments = Table(
    "run_amendments",
    metadata,
    _run_id(),
    Column("number", Integer, primary_key=True),
    Column("time", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("changes", JSON, nullable=False),
    Column("program_version", Text, nullable=False),
    Column("undoes", Integer),
    Column("name", Text, nullable=False),
    Column("info", JSON, nullable=False),
    Column("rig", JSON),
    Column("adjustments", JSON),
    Column("guarantee", JSON),
    Column("verdict", Text),
)

run_rigs = Table(
    "run_rigs",
    metadata,
    _run_id(),
    Column("text", Text, nullable=False),
    Column("profiles", JSON, nullable=False),
    Column("constants", JSON, nullable=False),
    Column("sample_channels", JSON, nullable=False),
)

run_sequences = Table(
    "run_sequences",
    metadata,
    _run_id(),
    Column("text", Text, nullable=False),
    Column("guarantee", JSON),
)

run_systems = Table(
    "run_systems",
    metadata,
    _run_id(),
    Column("name", Text, primary_key=True),
    Column("static_head", Text),
    Column("through", JSON, nullable=False),
)

run_adjustments = Table(
    "run_adjustments",
    metadata,
    _run_id(),
    Column("revision", Integer, primary_key=True),
    Column("first_scan", BigInteger, nullable=False),
    Column("channels", JSON, nullable=False),
)

points = Table(
    "points",
    metadata,
    _run_id(),
    Column("number", Integer, primary_key=True),
    Column("time", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("steady", Boolean, nullable=False),
    Column("set_speed_rpm", Double),
    Column("excluded", Text),
    *(Column(name, Double) for name in RESULT_KEYS),
    Column("flags", Text, nullable=False),
    Column("expect", JSON),
    Column("reference", Boolean, nullable=False, server_default=false()),
)

# Only for an imported log, whose samples hold the sheet's numbers in place of counts.
run_logs = Table(
    "run_logs",
    metadata,
    _run_id(),
    Column("channel", Text, primary_key=True),
    Column("raw_unit", Text, nullable=False),
    Column("corrected", Boolean, nullable=False),
    Column("unit_assumed", Boolean, nullable=False),
)

# Only for points that have one of these.
point_states = Table(
    "point_states",
    metadata,
    _run_id(),
    Column("number", Integer, primary_key=True),
    Column("throttle", Double),
    Column("noted", Text, nullable=False),
    Column("units_assumed", JSON, nullable=False),
    # For a live total: its amount, the standard error of that, and its seconds. Null is unknown.
    Column("rises", JSON, nullable=False),
    # The scans that it is the mean of, in seconds from the run's start.
    Column("window_start", Double),
    Column("window_end", Double),
    Column("is_scan", Boolean, nullable=False),
)

readings = Table(
    "readings",
    metadata,
    _run_id(),
    Column("number", Integer, primary_key=True),
    Column("channel", Text, primary_key=True),
    Column("value", Double),
    Column("unit", Text, nullable=False),
    Column("quality", Text, nullable=False),
    Column("raw", Double),
    Column("raw_unit", Text, nullable=False),
    Column("fault", Text),
    Column("corrected", Boolean, nullable=False),
    Column("lowest", Double),
    Column("highest", Double),
    Column("deviation", Double, nullable=False),
    Column("standard_error", Double, nullable=False),
    Column("samples", Integer, nullable=False),
    Column("spikes", Integer, nullable=False),
)

samples = Table(
    "samples",
    metadata,
    _run_id(),
    Column("first_scan", BigInteger, primary_key=True),
    Column("scans", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    _run_id(primary_key=False),
    Column("time", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message", Text, nullable=False),
    Index("events_by_run", "run_id"),
)

adjustments = Table(
    "adjustments",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("rig", Text, nullable=False),
    Column("channel", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("kind", Text, nullable=False),
    Column("time", Text, nullable=False),
    Column("data", JSON, nullable=False),
)
