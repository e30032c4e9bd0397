"""What a table's numbers suggest that the user has not said."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from daq.evaluation.points import RawPoint
from daq.physics.references import Reference
from daq.physics.units import convert_liquid, convertible, find_unit
from daq.sheets.continuation import Continuation
from daq.sheets.data_rows import Row
from daq.sheets.headings import Heading
from daq.sheets.import_notes import ranges
from daq.sheets.opened import OpenedTable
from daq.sheets.sources import unread

_FEWEST_FOR_A_CURVE = 3
_FEWEST_FOR_A_SLOPE = 3
_PASCAL = find_unit("Pa")
_ANY_DENSITY = 1000.0
_IN_STEP = 0.9
_FULL_VACUUM = 1.05e5
# A gauge that moves by less than this, in Pa, does little harm with the wrong sign.
_LEAST_RISE = 2000.0


def hints_on(table: OpenedTable, points: Sequence[RawPoint]) -> Iterator[str]:
    if table.export_columns:
        return
    is_one_curve = table.options.group_by or table.options.log
    if not is_one_curve and (heading := _column_of_pumps(table)):
        yield (
            f"The rows hold several curves, which {heading} tells apart. They are in one run now. "
            f"For a run for each, add --group-by {heading.number}."
        )
    if "density" in table.rig.roles and "density" in table.sources:
        numbers = [point.number for point in points if point.measured["density"].raw is None]
        if numbers:
            yield f"With no density, results are missing in point {ranges(numbers)}."
    if _looks_like_a_vacuum(table, points):
        yield (
            f"{table.sources['inlet_pressure'].heading} rises with the flow, as a vacuum does. "
            "It is read as a pressure above the atmosphere. If it is a vacuum, end its unit in the "
            "word vacuum in --column."
        )


def _column_of_pumps(table: OpenedTable) -> Heading | None:
    """A column that keeps one value for some rows, and changes where another curve begins."""
    columns = {name: source.heading for name, source in table.sources.items()}
    continuation = Continuation(table.rig, columns)
    for heading in unread(table.headings, table.sources):
        stretches = _first_stretches(table.rows, heading)
        if len(stretches) < 2 or min(map(len, stretches)) < _FEWEST_FOR_A_CURVE:
            continue
        if any(continuation.differ(*pair) for pair in pairwise(stretches)):
            return heading
    return None


def _first_stretches(rows: Sequence[Row], heading: Heading) -> list[list[Row]]:
    """An empty cell has the value above it, as where cells were merged."""
    stretches: list[list[Row]] = []
    value = None
    for row in rows:
        cell = heading.cell_in(row.cells)
        if not stretches or cell not in ("", value):
            if len(stretches) == _FEWEST_FOR_A_CURVE:
                break
            stretches.append([])
            value = cell
        stretches[-1].append(row)
    return stretches


def _looks_like_a_vacuum(table: OpenedTable, points: Sequence[RawPoint]) -> bool:
    rig = table.rig
    inlet = table.sources.get("inlet_pressure")
    if not (points and inlet and rig.flow and rig.flow.channel in table.sources):
        return False
    unit = inlet.scale.unit
    is_plain = inlet.scale.reference is None and convertible(unit, _PASCAL)
    if not is_plain or rig.channels["inlet_pressure"].reference is not Reference.GAUGE:
        return False
    names = (rig.flow.channel, "inlet_pressure")
    pairs = np.array([[point.measured[name].raw for name in names] for point in points], float)
    flows, pressures = pairs[~np.isnan(pairs).any(axis=1)].T
    if len(flows) < _FEWEST_FOR_A_SLOPE or not np.ptp(flows):
        return False
    pascals = convert_liquid(
        pressures, unit, _PASCAL, density=_ANY_DENSITY, gravity=rig.site.gravity
    )
    if pascals.min() < 0 or pascals.max() > _FULL_VACUUM or np.ptp(pascals) < _LEAST_RISE:
        return False
    return bool(np.corrcoef(flows, pascals)[0, 1] > _IN_STEP)
