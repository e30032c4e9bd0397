"""Reading a run's samples back, a bounded piece at a time."""

import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import select

from daq.errors import StoreError
from daq.physics import Array
from daq.rig.model import Rig
from daq.signals.conversion import Conversion, conversions_for
from daq.signals.quality import CODES, Quality
from daq.store import schema
from daq.store.opening import Store
from daq.store.runs import load_header, revisions
from daq.store.sample_format import Batch, unpack


@dataclass(frozen=True)
class Column:
    """One channel in a piece. What is missing is NaN, and `codes` index into QUALITIES."""

    value: Array
    raw: Array
    codes: NDArray[np.uint8]


@dataclass(frozen=True)
class Piece:
    elapsed: Array
    columns: dict[str, Column]


def read_samples(
    database: Store, run_id: int, rig: Rig, values_a_piece: int = 50_000
) -> Iterator[Piece]:
    """Every channel of `rig`, with the zero and calibration that held at each scan."""
    with database.reading() as connection:
        total = load_header(connection, run_id).samples
        query = select(schema.run_rigs.c.sample_channels).filter_by(run_id=run_id)
        names: list[str] = connection.execute(query).scalar_one()
        stretches = revisions(connection, run_id)
    starts = [start for start, _ in stretches]
    conversions = [conversions_for(rig, in_force) for _, in_force in stretches]
    for first, batch in _batches(database, run_id, len(names), total, values_a_piece):
        revision_of = np.searchsorted(starts, first + np.arange(len(batch.elapsed)), "right") - 1
        for revision in range(revision_of[0], revision_of[-1] + 1):
            rows = slice(*np.searchsorted(revision_of, [revision, revision + 1]))
            elapsed, counts, codes = (
                batch.elapsed[rows],
                batch.counts[:, rows],
                batch.codes[:, rows],
            )
            yield Piece(
                elapsed,
                {
                    name: _scanned(conversion, counts[names.index(name)], codes[names.index(name)])
                    if name in names and conversion.channel.device
                    else _unscanned(conversion, len(elapsed))
                    for name, conversion in conversions[revision].items()
                },
            )


def _batches(
    database: Store, run_id: int, width: int, total: int, values: int
) -> Iterator[tuple[int, Batch]]:
    """Joined batches. Each query is short, so a slow reader never makes the log file grow."""
    table, first = schema.samples, 0
    while first < total:
        # A batch holds few scans, so those that begin within a piece's length will do.
        last = min(first + values // max(width, 1), total - 1)
        query = select(table.c.first_scan, table.c.scans, table.c.data)
        query = query.where(table.c.run_id == run_id, table.c.first_scan.between(first, last))
        with database.reading() as connection:
            rows = connection.execute(query.order_by(table.c.first_scan)).all()
        try:
            starts, scans, blobs = zip(*rows, strict=True)
            if list(starts) != list(itertools.accumulate(scans[:-1], initial=first)):
                raise ValueError("A batch is missing.")
            batch = unpack(blobs, scans, width)
        except (zlib.error, ValueError):
            raise StoreError(
                f"{database.path}: the samples of run {run_id} are damaged after scan {first}. "
                "Restore a backup."
            ) from None
        yield first, batch
        first += sum(scans)


def _scanned(conversion: Conversion, counts: Array, codes: NDArray[np.uint8]) -> Column:
    raw = conversion.channel.raw_of(counts)
    codes = np.where(codes, codes, conversion.quality_codes(raw))
    has_value = codes <= CODES[Quality.OUT_OF_RANGE]
    return Column(np.where(has_value, conversion.value(raw), np.nan), raw, codes)


def _unscanned(conversion: Conversion, scans: int) -> Column:
    channel = conversion.channel
    value = np.full(scans, channel.constant.to(channel.value_unit) if channel.constant else np.nan)
    quality = Quality.GOOD if channel.constant else Quality.NOT_ENTERED
    return Column(value, value, np.full(scans, CODES[quality], dtype=np.uint8))
