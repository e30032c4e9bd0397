"""The banners at the top of a report: a run's verdict, and what a reader must know first."""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

from daq.evaluation.run import Run
from daq.evaluation.status import RunStatus, Verdict
from daq.reports import setup
from daq.reports.document import Banner, Tone
from daq.reports.verdict import verdict_line


class _Wording(NamedTuple):
    """The whole sentence of each banner."""

    simulated: str
    running: str
    aborted: str
    interrupted: str
    verdict: str
    overdue: str
    amended: str
    original: str
    flagged: str


_ALONE = _Wording(
    simulated="SIMULATED. This run comes from a simulator: no pump was measured.",
    running="This run is still being recorded, and may lack points.",
    aborted="This run was aborted, and may lack points.",
    interrupted="This run was interrupted, and may lack points.",
    verdict="{verdict}",
    overdue="This run was made with an overdue calibration: {channels}.",
    amended="This run was corrected after the test. See Amendments.",
    original="This is the run as it was recorded. It has since been corrected.",
    flagged="Some readings are in doubt. See the notes under Results.",
)
_AMONG_OTHERS = _Wording(
    simulated="SIMULATED. Run {run} comes from a simulator: no pump was measured.",
    running="Run {run} is still being recorded, and may lack points.",
    aborted="Run {run} was aborted, and may lack points.",
    interrupted="Run {run} was interrupted, and may lack points.",
    verdict="Run {run}: {verdict}",
    overdue="Run {run} was made with an overdue calibration: {channels}.",
    amended="Run {run} was corrected after the test. See its Amendments.",
    original="Run {run} is shown as it was recorded. It has since been corrected.",
    flagged="Some readings of run {run} are in doubt. See the notes under its Results.",
)


def banners_of(run: Run, *, among_others: bool) -> Iterator[Banner]:
    """A run's banners. Among other runs, each gives the run's number."""
    wording = _AMONG_OTHERS if among_others else _ALONE
    number = run.header.id
    if run.header.simulated:
        yield Banner(wording.simulated.format(run=number))
    if unfinished := _unfinished_sentence(wording, run.header.status):
        yield Banner(unfinished.format(run=number))
    if line := verdict_line(run):
        tone = Tone.GOOD if run.verdict is Verdict.PASS else Tone.BAD
        yield Banner(wording.verdict.format(run=number, verdict=line), tone)
    if run.warnings:
        yield Banner(wording.flagged.format(run=number))
    if run.amendments:
        sentence = wording.amended if run.header.amended else wording.original
        yield Banner(sentence.format(run=number), Tone.PLAIN)
    if overdue := setup.overdue(run):
        yield Banner(wording.overdue.format(run=number, channels=", ".join(overdue)))


def _unfinished_sentence(wording: _Wording, status: RunStatus) -> str | None:
    match status:
        case RunStatus.RUNNING:
            return wording.running
        case RunStatus.ABORTED:
            return wording.aborted
        case RunStatus.INTERRUPTED:
            return wording.interrupted
        case RunStatus.COMPLETE | RunStatus.FAILED:
            return None
        case _:
            assert_never(status)
