"""What the weaker of two pumps adds to the pair, in a table and sentences."""

import numpy as np

from daq.evaluation.pairs import Pair
from daq.reports.figures import Shown, shown_result, significant
from daq.reports.summary import Table
from daq.rig.results import Result

_ROWS = 9


def pair_blocks(pair: Pair) -> list[Table | str]:
    strong = pair.curves.strong.run
    both = pair.curves.both.run
    density = pair.curves.strong.curve.density
    flow = shown_result(strong.rig, Result.FLOW)
    head = shown_result(strong.rig, Result.HEAD)
    # Pumps in parallel have a common head and add their flows. In series it is the other way round.
    common, added = (head, flow) if pair.parallel else (flow, head)
    return [
        _title(pair),
        _share_table(pair, common, added, density),
        _harm_line(pair, common, density),
        f"This applies only where runs {strong.header.id} and {both.header.id} were both measured.",
    ]


def _title(pair: Pair) -> str:
    strong = pair.curves.strong.run.header.id
    weak = pair.curves.weak.run.header.id
    both = pair.curves.both.run.header.id
    if pair.parallel:
        title = (
            f"Run {both} has the stronger pump (run {strong}) and the weaker one (run {weak}) "
            "in parallel."
        )
    else:
        title = (
            f"Run {both} has the stronger pump (run {strong}) and the weaker one (run {weak}) "
            "in series."
        )
    if any(run.header.simulated for run in pair.runs):
        title += "  (SIMULATED)"
    return title


def _share_table(pair: Pair, common: Shown, added: Shown, density: float | None) -> Table:
    measured = pair.share.heads if pair.parallel else pair.share.flows
    rows = []
    for value in np.linspace(measured[0], measured[-1], _ROWS).tolist():
        share = added.convert(pair.share_at(value), density)
        rows.append([significant(common.convert(value, density), 3), significant(share, 3)])
    return Table(
        header=[common.title, "weaker pump adds"],
        rows=rows,
        numeric=range(2),
        units=[common.unit.pretty, added.unit.pretty],
    )


def _harm_line(pair: Pair, common: Shown, density: float | None) -> str:
    if not pair.harm:
        return "The weaker pump does no harm."
    ranges = " and ".join(common.range_text(low, high, density) for low, high in pair.harm)
    if pair.parallel:
        return f"The weaker pump does harm {ranges}: water flows back through it."
    return f"The weaker pump does harm {ranges}: it is a resistance."
