"""Several columns of one channel, as from two stopwatches: their mean, where they agree."""

from collections.abc import Mapping, Sequence
from statistics import fmean, median

from daq.sheets.notes import Notes

Column = list[float | None]

# Repeats that are further apart than this share of their mean hold a slip. Near 0 any two are, so
# they must also be apart by a share of the channel's usual size.
_SHARE_OF_MEAN = 0.5
_SHARE_OF_USUAL = 0.1


def means_of_repeats(
    columns: Mapping[str, Sequence[Column]], row_numbers: Sequence[int], notes: Notes
) -> dict[str, Column]:
    """One column for each channel. What is left out is added to `notes`."""
    means = {}
    for name, own in columns.items():
        if len(own) == 1:
            means[name] = own[0]
            continue
        # The second volume belongs to the second time, and is of no use without it.
        partners = [columns[name]]
        if name in ("volume", "mass", "duration"):
            partners = [columns.get(other, []) for other in ("volume", "mass", "duration")]
        partners = [other for other in partners if len(other) == len(own)]
        usual = median([abs(one) for column in own for one in column if one] or [0.0])
        means[name] = []
        for row, number in enumerate(row_numbers):
            given = [
                value
                for repeat, column in enumerate(own)
                if (value := column[row]) is not None
                and all(other[repeat][row] is not None for other in partners)
            ]
            if len(partners) == 1 and _disagree(given, usual):
                shown = " and ".join(f"{value:g}" for value in given)
                notes.warn(f"Row {number}: {name} is left empty, since {shown} are too far apart.")
                given = []
            means[name].append(fmean(given) if given else None)
    return means


def _disagree(values: Sequence[float], usual: float) -> bool:
    if not values:
        return False
    allowed = max(_SHARE_OF_MEAN * abs(fmean(values)), _SHARE_OF_USUAL * usual)
    return max(values) - min(values) > allowed
