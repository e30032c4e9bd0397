"""A run's points and samples as rows, for CSV and xlsx alike. Numbers keep all their digits."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime

from daq.evaluation.run import Run
from daq.physics import Array
from daq.physics.units import Unit
from daq.rig.results import RESULT_KEYS, UNCERTAIN_KEYS
from daq.signals.quality import QUALITIES
from daq.store.samples import Piece
from daq.store.schema import timestamp

Value = str | float | None
Rows = Iterator[list[Value]]


def _titled(name: str, unit: Unit | str) -> str:
    return f"{name} [{(unit if isinstance(unit, str) else unit.symbol) or '-'}]"


def point_rows(run: Run, *, readings: bool = True, results: bool = True) -> Rows:
    """The `.raw` columns are how an import knows that the values have their zero off."""
    channels = run.rig.channels if readings else {}
    names, uncertain = (RESULT_KEYS, UNCERTAIN_KEYS) if results else ((), ())
    raw_units = {name: channel.raw_unit.symbol for name, channel in channels.items()}
    for point in reversed(run.points):
        raw_units |= {n: r.raw_unit for n, r in point.readings.items() if n in channels and r.raw}
    yield [
        "point",
        "time",
        *names,
        *(f"{name}.uncertainty" for name in uncertain),
        *(_titled(name, channel.value_unit) for name, channel in channels.items()),
        *(_titled(f"{name}.raw", unit) for name, unit in raw_units.items()),
        *(f"{name}.quality" for name in channels),
        "flags",
        "excluded_because",
        *(["simulated"] if run.header.simulated else []),
    ]
    for point in run.points:
        own = [point.readings[name] for name in channels]
        yield [
            point.number,
            point.raw.time,
            *(getattr(point.results, name) for name in names),
            *(point.budget.expanded[name] for name in uncertain),
            *(reading.value for reading in own),
            *(
                r.raw if r.raw_unit == u else None
                for r, u in zip(own, raw_units.values(), strict=True)
            ),
            *(reading.quality.value for reading in own),
            " ".join(point.marks),
            point.raw.excluded,
            *(["yes"] if run.header.simulated else []),
        ]


def _gaps_as_none(values: Array) -> list[Value]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def sample_rows(run: Run, pieces: Iterable[Piece]) -> Rows:
    channels, simulated = run.rig.channels, run.header.simulated
    header: list[Value] = ["time", "elapsed [s]"]
    header += [_titled(name, channel.value_unit) for name, channel in channels.items()]
    for name, channel in channels.items():
        raw_unit = channel.value_unit if channel.constant else channel.raw_unit
        header += [_titled(f"{name}.raw", raw_unit), f"{name}.quality"]
    yield header + (["simulated"] if simulated else [])
    started = datetime.fromisoformat(run.header.started).timestamp()
    for piece in pieces:
        elapsed = piece.elapsed.tolist()
        columns: list[list[Value]] = [[timestamp(started + t) for t in elapsed], list(elapsed)]
        columns += [_gaps_as_none(piece.columns[name].value) for name in channels]
        for name in channels:
            column = piece.columns[name]
            words: list[Value] = [QUALITIES[code].value for code in column.codes.tolist()]
            columns += [_gaps_as_none(column.raw), words]
        if simulated:
            columns.append(["yes"] * len(elapsed))
        yield from map(list, zip(*columns, strict=True))
