"""Reading a run's samples back, a bounded piece at a time."""

import itertools
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, select

from daq.errors import StoreError
from daq.evaluation.log import Column, Log, columns_of, unscanned_column
from daq.evaluation.other_rig import log_as_read_by
from daq.physics import Array
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, Conversions, conversions_for
from daq.signals.quality import CODES, Quality
from daq.store import schema
from daq.store.amendments import corrected_of
from daq.store.headers import load_header
from daq.store.opening import Store
from daq.store.runs import Revision, load_logged_as, load_revisions, stored_rig
from daq.store.sample_format import Batch, unpack


@dataclass(frozen=True)
class Piece:
    """Scans that follow one another, with a column for each channel. `elapsed` is in seconds."""

    elapsed: Array
    columns: dict[str, Column]


def read_samples(
    database: Store, run_id: int, rig: Rig, values_a_piece: int = 50_000, *, original: bool = False
) -> Iterator[Piece]:
    """Every channel of `rig`, with the zero and calibration that held at each scan."""
    with database.reading() as connection:
        total = load_header(connection, run_id).samples
        scanned = _scanned_channels(connection, run_id)
        revisions = load_revisions(connection, run_id)
        logged_as = load_logged_as(connection, run_id)
        own = stored_rig(connection, run_id, original=True) if logged_as else rig
        corrected = None if original else corrected_of(connection, run_id)
    if corrected and corrected.adjustments is not None:
        revisions = [Revision(0, corrected.adjustments)]
    revision_starts = [revision.first_scan for revision in revisions]
    conversions = [conversions_for(rig, revision.adjustments) for revision in revisions]
    for first_scan, batch in _batches(database, run_id, len(scanned), total, values_a_piece):
        for revision, part in _split_by_revision(batch, first_scan, revision_starts):
            if logged_as:
                log = Log(part.elapsed, dict(zip(scanned, part.counts, strict=True)), logged_as)
                columns = columns_of(rig, conversions[revision], log_as_read_by(rig, own, log))
                yield Piece(part.elapsed, columns)
            else:
                yield _convert(part, scanned, conversions[revision])


def _scanned_channels(connection: Connection, run_id: int) -> list[str]:
    """The channels that the samples hold, in their stored order."""
    query = select(schema.run_rigs.c.sample_channels).filter_by(run_id=run_id)
    names: list[str] = connection.execute(query).scalar_one()
    return names


def _batches(
    database: Store, run_id: int, channels: int, total: int, values_a_piece: int
) -> Iterator[tuple[int, Batch]]:
    """The stored batches, joined to about a piece's size, each after its first scan's number."""
    scans_a_piece = values_a_piece // max(channels, 1)
    first = 0
    while first < total:
        # A batch holds few scans, so those that begin within a piece's length will do.
        last = min(first + scans_a_piece, total - 1)
        rows = _fetch_batches(database, run_id, first, last)
        try:
            batch = _join(rows, first, channels)
        except (zlib.error, ValueError):
            raise StoreError(
                f"{database.path}: the samples of run {run_id} are damaged after scan {first}. "
                "Restore a backup."
            ) from None
        yield first, batch
        first += len(batch.elapsed)


def _fetch_batches(database: Store, run_id: int, first: int, last: int) -> Sequence[Sequence[Any]]:
    table = schema.samples
    query = (
        select(table.c.first_scan, table.c.scans, table.c.data)
        .where(table.c.run_id == run_id, table.c.first_scan.between(first, last))
        .order_by(table.c.first_scan)
    )
    # Each query has a short transaction of its own, so a slow reader never makes the log file grow.
    with database.reading() as connection:
        return connection.execute(query).all()


def _join(rows: Sequence[Sequence[Any]], first_scan: int, channels: int) -> Batch:
    """Stored batches as one. Raises ValueError if there are none, or if one is missing."""
    starts, scans, blobs = zip(*rows, strict=True)
    expected_starts = itertools.accumulate(scans[:-1], initial=first_scan)
    if list(starts) != list(expected_starts):
        raise ValueError("A batch is missing.")
    return unpack(blobs, scans, channels)


def _split_by_revision(
    batch: Batch, first_scan: int, revision_starts: Sequence[int]
) -> Iterator[tuple[int, Batch]]:
    """The parts of a batch, each after the number of the revision that held for it."""
    scans = first_scan + np.arange(len(batch.elapsed))
    revision_of_scan = np.searchsorted(revision_starts, scans, "right") - 1
    for revision in range(revision_of_scan[0], revision_of_scan[-1] + 1):
        start, end = np.searchsorted(revision_of_scan, [revision, revision + 1])
        part = slice(start, end)
        yield revision, Batch(batch.elapsed[part], batch.counts[:, part], batch.codes[:, part])


def _convert(batch: Batch, scanned: Sequence[str], conversions: Conversions) -> Piece:
    columns = {}
    for name, conversion in conversions.items():
        if name in scanned and conversion.channel.device:
            row = scanned.index(name)
            columns[name] = _scanned_column(conversion, batch.counts[row], batch.codes[row])
        else:
            columns[name] = unscanned_column(conversion, len(batch.elapsed))
    return Piece(batch.elapsed, columns)


def _scanned_column(conversion: Conversion, counts: Array, codes: NDArray[np.uint8]) -> Column:
    raw = conversion.channel.raw_of(counts)
    codes = np.where(codes, codes, conversion.quality_codes(raw))
    # The two qualities that have a value come first.
    has_value = codes <= CODES[Quality.OUT_OF_RANGE]
    value = np.where(has_value, conversion.value(raw), np.nan)
    return Column(value, raw, codes)
