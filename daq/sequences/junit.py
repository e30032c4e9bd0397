"""A sequence's outcome as JUnit XML, for a CI server."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import assert_never
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from daq.evaluation.acceptance import Acceptance
from daq.evaluation.run import Run
from daq.evaluation.status import Verdict
from daq.files import replacing


class _Trouble(StrEnum):
    """The values are JUnit's tags."""

    FAILURE = "failure"
    ERROR = "error"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class _Case:
    name: str
    # None if it has passed.
    trouble: _Trouble | None = None
    message: str = ""


def write_junit(path: Path, name: str, run: Run | None, error: str | None) -> None:
    """One case for reaching the end, one for each `expect`, and one for the guarantee."""
    cases = _cases_of(run, error)
    if run and run.header.simulated:
        name = f"{name} (SIMULATED)"
    root = Element("testsuites")
    suite = SubElement(root, "testsuite", _totals(cases), name=_legal(name), tests=str(len(cases)))
    if run:
        _add_properties(suite, run)
    for case in cases:
        element = SubElement(suite, "testcase", classname=_legal(name), name=_legal(case.name))
        if case.trouble:
            SubElement(element, case.trouble.value, message=_legal(case.message))
    indent(root)
    with replacing(path) as scratch:
        ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def _cases_of(run: Run | None, error: str | None) -> list[_Case]:
    cases = [_Case("runs to its end", _Trouble.ERROR if error else None, error or "")]
    if run is None:
        return cases
    for check in run.checks:
        trouble = None if check.passed else _Trouble.FAILURE
        cases.append(_Case(f"point {check.point} {check.name}", trouble, str(check)))
    if run.acceptance:
        cases.append(_guarantee_case(run.acceptance, aborted=bool(error)))
    return cases


def _guarantee_case(acceptance: Acceptance, aborted: bool) -> _Case:
    verdict = None if aborted else acceptance.verdict
    match verdict:
        case Verdict.PASS:
            return _Case("guarantee")
        case Verdict.FAIL:
            missed = [one.name for one in acceptance.criteria if one.met is False]
            return _Case("guarantee", _Trouble.FAILURE, f"Missed: {', '.join(missed)}")
        case None:
            reason = acceptance.reason or "the sequence was aborted"
            return _Case("guarantee", _Trouble.SKIPPED, f"No verdict: {reason}")
        case _:
            assert_never(verdict)


def _totals(cases: list[_Case]) -> dict[str, str]:
    troubles = [case.trouble for case in cases]
    return {
        "failures": str(troubles.count(_Trouble.FAILURE)),
        "errors": str(troubles.count(_Trouble.ERROR)),
        "skipped": str(troubles.count(_Trouble.SKIPPED)),
    }


def _add_properties(suite: Element, run: Run) -> None:
    suite.set("timestamp", run.header.started[: len("2027-03-01T12:00:00")])
    facts = {"run": str(run.header.id), "uuid": run.header.uuid, **run.header.info}
    properties = SubElement(suite, "properties")
    for key, text in facts.items():
        SubElement(properties, "property", name=_legal(key), value=_legal(text))


def _legal(text: str) -> str:
    """XML has no way to write a control character."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
