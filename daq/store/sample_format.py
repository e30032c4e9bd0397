"""A batch of scans as one blob.

The blob is zlib over two parts. First comes a table of little-endian doubles, a column for the
elapsed microseconds and one for each channel's count as the device sent it; it is stored byte
plane by byte plane and column by column, which puts the bytes that never change side by side.
Then comes a quality code for each count, column by column.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.physics import Array

_BYTES_PER_DOUBLE = 8
_MICROSECONDS_PER_SECOND = 1e6


class Batch(NamedTuple):
    """Scans that follow one another. `elapsed` is in seconds.

    `counts` and `codes` have a row for each channel. A count whose code is not 0 is NaN.
    """

    elapsed: Array
    counts: Array
    codes: NDArray[np.uint8]


class PackedBatch(NamedTuple):
    """A batch as it is stored, with its place in the run."""

    first_scan: int
    scans: int
    blob: bytes


def pack(batch: Batch) -> bytes:
    microseconds = np.rint(batch.elapsed * _MICROSECONDS_PER_SECOND)
    counts = np.where(batch.codes, 0.0, batch.counts)
    table = np.ascontiguousarray(np.vstack([microseconds, counts]), dtype="<f8")
    bytes_by_number = table.reshape(-1).view(np.uint8).reshape(-1, _BYTES_PER_DOUBLE)
    planes = bytes_by_number.T
    return zlib.compress(planes.tobytes() + batch.codes.tobytes())


def unpack(blobs: Sequence[bytes], scans: Sequence[int], channels: int) -> Batch:
    """Blobs that follow one another, as one batch. `scans` says how many each blob holds."""
    lengths = np.array(scans)
    contents = list(map(zlib.decompress, blobs))
    bytes_per_scan = _table_bytes_per_scan(channels) + channels
    if not np.array_equal(list(map(len, contents)), lengths * bytes_per_scan):
        raise ValueError("A blob has the wrong length.")
    starts = np.cumsum(lengths) - lengths
    total = int(lengths.sum())
    table = np.empty((channels + 1, total))
    codes = np.empty((channels, total), dtype=np.uint8)
    # A blob is small, so it is much quicker to decode all those of one length together.
    for length in set(scans):
        alike = np.flatnonzero(lengths == length)
        data = _as_rows([contents[index] for index in alike.tolist()])
        table_size = length * _table_bytes_per_scan(channels)
        places = (starts[alike, None] + np.arange(length)).ravel()
        table[:, places] = _decode_tables(data[:, :table_size], channels + 1, length)
        codes[:, places] = _decode_codes(data[:, table_size:], channels, length)
    elapsed = table[0] / _MICROSECONDS_PER_SECOND
    return Batch(elapsed, np.where(codes, np.nan, table[1:]), codes)


def _table_bytes_per_scan(channels: int) -> int:
    """A scan's share of the table: its time, and a count for each channel."""
    return _BYTES_PER_DOUBLE * (channels + 1)


def _as_rows(contents: Sequence[bytes]) -> NDArray[np.uint8]:
    """Decompressed blobs of one length, as an array with a row for each."""
    return np.frombuffer(b"".join(contents), dtype=np.uint8).reshape(len(contents), -1)


def _decode_tables(data: NDArray[np.uint8], columns: int, scans: int) -> Array:
    """The tables of several blobs, joined: a row for the time and for each channel."""
    blobs = len(data)
    planes = data.reshape(blobs, _BYTES_PER_DOUBLE, columns, scans)
    # From (blob, byte, column, scan) to (column, blob, scan, byte).
    numbers = np.ascontiguousarray(planes.transpose(2, 0, 3, 1)).view("<f8")
    return numbers.reshape(columns, blobs * scans)


def _decode_codes(data: NDArray[np.uint8], channels: int, scans: int) -> NDArray[np.uint8]:
    """The quality codes of several blobs, joined: a row for each channel."""
    blobs = len(data)
    by_channel = data.reshape(blobs, channels, scans).transpose(1, 0, 2)
    return by_channel.reshape(channels, blobs * scans)
