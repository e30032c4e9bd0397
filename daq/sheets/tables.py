"""A run's points and samples as rows, for CSV and xlsx alike. Numbers keep all their digits."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from daq.evaluation.points import Point
from daq.evaluation.run import Run
from daq.physics import Array
from daq.rig.channel import Channel
from daq.rig.results import RESULT_KEYS, UNCERTAIN_KEYS
from daq.signals.quality import QUALITIES
from daq.store.samples import Piece
from daq.store.schema import timestamp

Value = str | float | None
# The header, and then the rows below it.
Rows = Iterator[list[Value]]


def point_rows(run: Run, *, readings: bool = True, results: bool = True) -> Rows:
    """A row for each point. The columns of its readings or its results can be left out."""
    channels = run.rig.channels if readings else {}
    raw_units = {name: _raw_unit(name, channel, run.points) for name, channel in channels.items()}

    header: list[Value] = ["point", "time"]
    if results:
        header += _result_titles()
    header += _reading_titles(channels, raw_units)
    header += ["flags", "excluded_because"]
    if run.header.simulated:
        header.append("simulated")
    amended = _amended(run)
    if amended:
        header.append("amended")
    yield header

    for point in run.points:
        row: list[Value] = [point.number, point.raw.time]
        if results:
            row += _result_values(point)
        row += _reading_values(point, raw_units)
        row += [" ".join(point.marks), point.raw.excluded]
        if run.header.simulated:
            row.append("yes")
        if amended:
            row.append(amended)
        yield row


def _amended(run: Run) -> str:
    """What was corrected, for each row: one that is copied out still says so."""
    return " ".join(run.amendment_notes) if run.header.amended else ""


def _raw_unit(name: str, channel: Channel, points: Sequence[Point]) -> str:
    """The unit of a `.raw` column: that of the first raw value, since a sheet may use any."""
    for point in points:
        reading = point.readings[name]
        if reading.raw:
            return reading.raw_unit
    return channel.raw_unit.symbol


def _result_titles() -> list[str]:
    return [*RESULT_KEYS, *(f"{key}.uncertainty" for key in UNCERTAIN_KEYS)]


def _result_values(point: Point) -> list[Value]:
    values = [getattr(point.results, key) for key in RESULT_KEYS]
    uncertainties = [point.budget.expanded[key] for key in UNCERTAIN_KEYS]
    return [*values, *uncertainties]


def _reading_titles(channels: Mapping[str, Channel], raw_units: Mapping[str, str]) -> list[str]:
    # An import knows by the `.raw` columns that the values' zeros are already subtracted.
    raws = [_title(f"{name}.raw", unit) for name, unit in raw_units.items()]
    qualities = [f"{name}.quality" for name in channels]
    return [*_value_titles(channels), *raws, *qualities]


def _reading_values(point: Point, raw_units: Mapping[str, str]) -> list[Value]:
    """The value of each channel in `raw_units`, then the raw values, then the qualities."""
    values: list[Value] = []
    raws: list[Value] = []
    qualities: list[Value] = []
    for name, raw_unit in raw_units.items():
        reading = point.readings[name]
        values.append(reading.value)
        raws.append(reading.raw if reading.raw_unit == raw_unit else None)
        qualities.append(reading.quality.value)
    return values + raws + qualities


def sample_rows(run: Run, pieces: Iterable[Piece]) -> Rows:
    """A row for each scan."""
    yield _sample_header(run)
    for piece in pieces:
        columns = _sample_columns(run, piece)
        yield from map(list, zip(*columns, strict=True))


def _sample_header(run: Run) -> list[Value]:
    channels = run.rig.channels
    header: list[Value] = ["time", "elapsed [s]", *_value_titles(channels)]
    for name, channel in channels.items():
        raw_unit = channel.value_unit if channel.constant else channel.raw_unit
        header += [_title(f"{name}.raw", raw_unit.symbol), f"{name}.quality"]
    if run.header.simulated:
        header.append("simulated")
    if run.header.amended:
        header.append("amended")
    return header


def _sample_columns(run: Run, piece: Piece) -> list[Sequence[Value]]:
    started = datetime.fromisoformat(run.header.started).timestamp()
    elapsed = piece.elapsed.tolist()
    times = [timestamp(started + seconds) for seconds in elapsed]
    columns: list[Sequence[Value]] = [times, elapsed]
    for name in run.rig.channels:
        columns.append(_gaps_as_none(piece.columns[name].value))
    for name in run.rig.channels:
        column = piece.columns[name]
        columns.append(_gaps_as_none(column.raw))
        columns.append([QUALITIES[code].value for code in column.codes.tolist()])
    if run.header.simulated:
        columns.append(["yes"] * len(elapsed))
    if run.header.amended:
        columns.append(["yes"] * len(elapsed))
    return columns


def _gaps_as_none(values: Array) -> list[Value]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _value_titles(channels: Mapping[str, Channel]) -> list[str]:
    return [_title(name, channel.value_unit.symbol) for name, channel in channels.items()]


def _title(name: str, unit: str) -> str:
    return f"{name} [{unit or '-'}]"
