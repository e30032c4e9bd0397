"""A run with its evaluated points: what every table, export and report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from daq.errors import InputError
from daq.evaluation.acceptance import Acceptance, judge
from daq.evaluation.affinity import Agreement, compare_speeds
from daq.evaluation.amendments import Amendment
from daq.evaluation.curves import Curve, curves_of
from daq.evaluation.events import Event, EventKind
from daq.evaluation.flagging import causes_of
from daq.evaluation.flags import Flag
from daq.evaluation.npsh import SuctionSeries, suction_series
from daq.evaluation.observed import Check, checks_of
from daq.evaluation.points import Point, numbers_of
from daq.evaluation.similarity import ELECTRICAL_HOLDS_WITHIN, Basis
from daq.evaluation.status import RunStatus, Verdict
from daq.evaluation.systems import System, SystemText, systems_of
from daq.rig.guarantee import Guarantee
from daq.rig.model import Rig
from daq.rig.results import Result
from daq.rig.toml_file import validate
from daq.signals.adjustments import Adjustments
from daq.signals.conversion import conversions_for
from daq.signals.doubtful import why_doubtful

_IS_A_LOG = (
    "These rows are the scans of a log, so they give no curve and no NPSH3. Import the sheet with "
    "--log to find its steady states, or with --no-log if each row is a steady point."
)


@dataclass(frozen=True)
class Plan:
    """The sequence file that a run followed, and the keys of its [guarantee].

    `text` is empty for a run that has a guarantee alone.
    """

    text: str
    guarantee: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class RunHeader:
    """What a list of runs shows of each."""

    id: int
    uuid: str
    name: str
    rig: str
    status: RunStatus
    simulated: bool
    info: Mapping[str, str]
    started: str
    ended: str | None
    samples: int
    missed_scans: int
    point_count: int
    verdict: Verdict | None = None
    # None for a run from before the version was stored.
    program_version: str | None = None
    # Whether this is the header as an amendment has left it.
    amended: bool = False

    @property
    def came_to_its_end(self) -> bool:
        return self.status in (RunStatus.COMPLETE, RunStatus.FAILED)

    def with_verdict(self, verdict: Verdict | None) -> "RunHeader":
        """A run that came to its end and missed a limit has failed."""
        status = self.status
        if self.came_to_its_end:
            status = RunStatus.FAILED if verdict is Verdict.FAIL else RunStatus.COMPLETE
        return replace(self, verdict=verdict, status=status)

    def to_json(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Run:
    """One run, evaluated.

    `adjustments` has the zeros and calibrations of each revision. `notes` say how the points
    differ from the stored ones.
    """

    header: RunHeader
    rig: Rig
    points: Sequence[Point]
    events: Sequence[Event]
    adjustments: Sequence[Adjustments]
    notes: Sequence[str] = field(default_factory=tuple)
    basis: Basis = field(default_factory=Basis)
    plan: Plan | None = None
    system_texts: Sequence[SystemText] = ()
    amendments: Sequence[Amendment] = ()

    @property
    def amendment_notes(self) -> list[str]:
        """What was corrected, or that the corrections are left out."""
        if self.amendments and not self.header.amended:
            return ["This is the run as it was recorded. Its amendments are not applied."]
        return [str(amendment) for amendment in self.amendments]

    @cached_property
    def warnings(self) -> list[str]:
        """The causes of its flags, and the zeros and calibrations that cannot be right."""
        revisions = sorted({point.raw.revision for point in self.points})
        doubtful = [
            why_doubtful(name, conversion)
            for revision in revisions
            for name, conversion in conversions_for(self.rig, self.adjustments[revision]).items()
        ]
        found = [*causes_of(self.points), *self._at_rest(), *dict.fromkeys(filter(None, doubtful))]
        if any(point.raw.is_scan for point in self.points):
            return [_IS_A_LOG, *found]
        return found

    def _at_rest(self) -> list[str]:
        """Why some points are missing from the curves, where no flag says so."""
        resting = [
            point
            for point in self.points
            if point.is_at_rest
            and not point.raw.reference
            and {Flag.NOT_RUNNING, Flag.EXCLUDED}.isdisjoint(point.flags)
        ]
        if not (resting and self.rig.flow and self.rig.head):
            return []
        return [f"The pump was at rest at {numbers_of(resting)}. No curve has such a point."]

    @property
    def all_notes(self) -> list[str]:
        return [*self.warnings, *self.notes, *self.amendment_notes]

    @cached_property
    def curves(self) -> list[Curve]:
        return curves_of(self.rig, self.points)

    @property
    def listed_curves(self) -> list[Curve]:
        """The curves to show. A suction test's first point is not listed as too short a curve."""
        return [curve for curve in self.curves if curve.head or not self.suction]

    @cached_property
    def agreements(self) -> list[Agreement]:
        return compare_speeds(self.curves)

    @cached_property
    def systems(self) -> list[System]:
        return systems_of(self.rig, self.system_texts, self.points, self.curves)

    @cached_property
    def suction(self) -> list[SuctionSeries]:
        return suction_series(self.rig, self.points)

    @cached_property
    def checks(self) -> list[Check]:
        """Every `expect` of every point. Excluding a point does not undo a limit that it missed."""
        return [check for point in self.points if point.raw.expect for check in checks_of(point)]

    @cached_property
    def acceptance(self) -> Acceptance | None:
        if not (self.plan and self.plan.guarantee):
            return None
        return judge(
            validate(Guarantee, self.plan.guarantee, "guarantee"), self.curves, self.suction
        )

    @property
    def verdict(self) -> Verdict | None:
        """The run's verdict. A missed `expect` fails any run, and only a finished one can pass."""
        if not all(check.passed for check in self.checks):
            return Verdict.FAIL
        if not self.header.came_to_its_end:
            return None
        if self.acceptance:
            return self.acceptance.verdict
        return Verdict.PASS if self.checks else None

    @property
    def is_date_in_doubt(self) -> bool:
        """Whether the clock was not known to be right, up to its end."""
        kinds = {event.kind for event in self.events}
        return EventKind.CLOCK_UNKNOWN in kinds and EventKind.CLOCK_SET not in kinds

    def at(self, speed_rpm: float | None, density: float | None = None) -> "Run":
        """This run as the affinity laws give it for another speed or density."""
        if speed_rpm is None and density is None:
            return self
        basis = Basis(speed_rpm, density)
        points = [point.at(speed_rpm, density) for point in self.points]
        lost = _losing(Result.HEAD, self.points, points) | _losing(Result.FLOW, self.points, points)
        if speed_rpm and points and len(lost) == len(points):
            raise InputError(
                f"Run {self.header.id} has no speed to convert from. Name a rig file with --rig "
                "that gives `speed` as a constant."
            )
        notes = [f"Converted to {basis} by the affinity laws. The readings are as measured."]
        if len(lost) == 1:
            notes.append("1 point has no speed or density to convert from.")
        elif lost:
            notes.append(f"{len(lost)} points have no speed or density to convert from.")
        if _losing(Result.ELECTRICAL_POWER, self.points, points) - lost:
            notes.append(
                "Electrical power and overall efficiency are left out where the change is over "
                f"{ELECTRICAL_HOLDS_WITHIN * 100:g} %: a motor's losses do not follow these laws."
            )
        return replace(self, points=points, notes=[*self.notes, *notes], basis=basis)

    def to_json(self) -> dict[str, Any]:
        return {
            **self.header.to_json(),
            "verdict": self.verdict,
            "checks": [vars(check) for check in self.checks],
            "acceptance": self.acceptance.to_json() if self.acceptance else None,
            "npsh": [series.to_json() for series in self.suction],
            "sequence": self.plan.text if self.plan and self.plan.text else None,
            "points": [point.to_json() for point in self.points],
            "curves": [curve.to_json() for curve in self.curves],
            "systems": [system.to_json() for system in self.systems],
            "affinity": [vars(agreement) for agreement in self.agreements],
            "events": [event.to_json() for event in self.events],
            "notes": self.all_notes,
            "amendments": [amendment.to_json() for amendment in self.amendments],
        }


def _losing(result: Result, before: Sequence[Point], after: Sequence[Point]) -> set[int]:
    """The numbers of the points that had a result, and no longer have it after a conversion."""

    def has_result(point: Point) -> bool:
        return getattr(point.results, result.key) is not None

    pairs = zip(before, after, strict=True)
    return {old.number for old, new in pairs if has_result(old) and not has_result(new)}
