"""How two forms of one run differ, in sentences."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from daq.evaluation.points import Point, numbers_of
from daq.evaluation.run import Run
from daq.evaluation.status import Verdict
from daq.rig.model import Rig
from daq.rig.results import Result
from daq.signals.adjustments import Adjustment
from daq.signals.conversion import Conversion, conversions_for

_MOST_KEYS_LISTED = 20
# These may hold a password or an address, and have no effect on a result.
_NOT_FOR_A_REPORT = ("mqtt", "buses", "devices")
# Below these, a difference is only another computer's rounding.
_ROUNDING = 1e-6
_NEXT_TO_NOTHING = 1e-9


def changes_between(before: Run, after: Run) -> list[str]:
    """What an amendment changes."""
    changes = []
    if before.header.name != after.header.name:
        changes.append(f'The name was "{before.header.name}", and is "{after.header.name}".')
    changes += _key_changes("The note", before.header.info, after.header.info)
    changes += _rig_changes(before.rig, after.rig)
    changes += _adjustment_changes(before, after)
    changes += _key_changes("The guarantee's", _guarantee_of(before), _guarantee_of(after))
    return changes


def verdict_change(before: Verdict | None, after: Verdict | None) -> str:
    return f"The verdict was {_verdict_word(before)}, and is {_verdict_word(after)}."


def _verdict_word(verdict: Verdict | None) -> str:
    return verdict.value if verdict else "none"


def _guarantee_of(run: Run) -> Mapping[str, Any]:
    return (run.plan.guarantee if run.plan else None) or {}


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _key_changes(subject: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    changes = []
    for key in {**before, **after}:
        if key not in before:
            changes.append(f"{subject} {key} is added: {_quoted(after[key])}.")
        elif key not in after:
            changes.append(f"{subject} {key} was {_quoted(before[key])}, and is removed.")
        elif before[key] != after[key]:
            old = _quoted(before[key])
            changes.append(f"{subject} {key} was {old}, and is {_quoted(after[key])}.")
    if len(changes) > _MOST_KEYS_LISTED:
        return [*changes[:_MOST_KEYS_LISTED], "More keys have changed."]
    return changes


def _keys_of(rig: Rig) -> dict[str, Any]:
    return {
        f"{path}{key}": value
        for path, table in rig.written.tables()
        if path.partition(".")[0] not in _NOT_FOR_A_REPORT
        for key, value in table.items()
    }


def _rig_changes(before: Rig, after: Rig) -> list[str]:
    changes = _key_changes("In the rig file,", _keys_of(before), _keys_of(after))
    changes += _key_changes("--set", before.written.constants, after.written.constants)
    if not changes and before.written != after.written:
        return ["The rig file is replaced. Its wiring, profiles or comments differ."]
    return changes


def _adjustment_changes(before: Run, after: Run) -> Iterator[str]:
    for name in after.rig.channels:
        old = [each.get(name, Adjustment()) for each in before.adjustments]
        new = [each.get(name, Adjustment()) for each in after.adjustments]
        if old != new:
            had = _adjusted(after.rig, name, old)
            yield f"{name} had {had}, and has {_adjusted(after.rig, name, new)}."


def _adjusted(rig: Rig, name: str, revisions: Sequence[Adjustment]) -> str:
    conversions = [conversions_for(rig, {name: each})[name] for each in revisions]
    return ", then ".join(dict.fromkeys(map(_adjustment_text, conversions)))


def _adjustment_text(conversion: Conversion) -> str:
    parts = []
    if calibration := conversion.calibration:
        parts.append(f"the calibration of {_minute_of(calibration.time)}")
    if zero := conversion.stored_zero:
        parts.append(f"the zero {zero.raw:.5g} {zero.raw_unit} of {_minute_of(zero.time)}")
    return " with ".join(parts) or "no stored zero or calibration"


def _minute_of(time: str) -> str:
    return f"{time[:10]} {time[11:16]} UTC"


class StoredPoint(NamedTuple):
    """A point's results and flags as they were stored with it."""

    results: Mapping[str, float | None]
    flags: Sequence[str]


def differences_from_stored(
    points: Sequence[Point], stored: Mapping[int, StoredPoint]
) -> Iterator[str]:
    """Where the points evaluate to something else than they did."""
    for result in Result:
        key = result.key
        other = [
            point
            for point in points
            if not _is_same(getattr(point.results, key), stored[point.number].results[key])
        ]
        if other:
            yield f"another {result.declared.title} for {numbers_of(other)}"
    reflagged = [point for point in points if {*point.flags} != {*stored[point.number].flags}]
    if reflagged:
        yield f"other flags for {numbers_of(reflagged)}"


def _is_same(today: float | None, stored: float | None) -> bool:
    if today is None or stored is None:
        return today is stored
    return math.isclose(today, stored, rel_tol=_ROUNDING, abs_tol=_NEXT_TO_NOTHING)


def note_on_stored(run: Run, differences: Sequence[str]) -> list[str]:
    """A note if today's evaluation differs from what was stored, in its verdict or otherwise."""
    stored = run.header.verdict
    if run.header.came_to_its_end and run.verdict != stored:
        verdicts = f"the verdict {_verdict_word(run.verdict)} in place of {_verdict_word(stored)}"
        differences = [verdicts, *differences]
    if not differences:
        return []
    version = run.header.program_version
    program = f"pumpdaq {version}" if version else "an earlier pumpdaq"
    return [
        f"Today's evaluation differs from what {program} stored. It gives {'; '.join(differences)}."
    ]
