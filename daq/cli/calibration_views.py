"""Calibrations and zeros as text."""

from pathlib import Path
from typing import assert_never

from daq.cli.output import complain, print_json, say, table_text
from daq.reports.figures import significant
from daq.reports.summary import Table
from daq.rig.model import Rig
from daq.signals.adjustments import Calibration, Zero
from daq.signals.calibration import warnings_for
from daq.store.adjustments import Cleared, Entry, entry_json
from daq.store.database import Database
from daq.supervisor import calibrating

_POWERS = ("", "·x", "·x²", "·x³")


def residuals_text(calibration: Calibration) -> str:
    rows = [
        [f"{raw:.6g}", f"{value:.6g}", significant(residual, 2)]
        for (raw, value), residual in zip(calibration.points, calibration.residuals, strict=True)
    ]
    unit = calibration.unit
    header = [f"raw [{calibration.raw_unit}]", f"reference [{unit}]", f"residual [{unit}]"]
    return table_text(Table(header, rows, range(len(header))))


def present_stored(
    rig: Rig, name: str, entry: Entry, simulated: bool, as_json: bool, *, with_fit: bool
) -> None:
    fit = entry if with_fit and isinstance(entry, Calibration) else None
    if as_json:
        print_json({"channel": name, "simulated": simulated, **entry_json(entry)})
    else:
        if fit:
            say(residuals_text(fit))
        title = f"{name} (SIMULATED)" if simulated else name
        say(f"{title}: stored {_describe(entry)}.")
    if fit:
        for warning in warnings_for(rig.channels[name], fit):
            complain(warning)


def present_history(rig: Rig, name: str, path: Path, simulated: bool, as_json: bool) -> None:
    entries = []
    if path.exists():
        with Database(path) as database:
            entries = calibrating.history_of(database, rig, name, simulated)
    if as_json:
        print_json([entry_json(entry) for entry in entries])
    elif entries:
        for entry in entries:
            time = entry.time[: len("2027-03-01T12:00:00")].replace("T", " ")
            say(f"{time} UTC  {_describe(entry)}")
    elif simulated:
        say(
            f'{name} of "{rig.name}" has no simulated calibration or zero. '
            "To see the real ones, leave out --simulate."
        )
    else:
        say(
            f'{name} of "{rig.name}" has no real calibration or zero. '
            "To see the simulated ones, add --simulate."
        )


def _describe(entry: Entry) -> str:
    match entry:
        case Zero():
            return f"zero at {entry.raw:.5g} {entry.raw_unit}"
        case Cleared():
            return "cleared: the rig file's range and zero hold again"
        case Calibration():
            worst = significant(max(abs(residual) for residual in entry.residuals), 2)
            return (
                f"calibration from {len(entry.points)} points: {_formula(entry)} {entry.unit} "
                f"with x in {entry.raw_unit}; largest residual {worst} {entry.unit}"
            )
        case _:
            assert_never(entry)


def _formula(calibration: Calibration) -> str:
    pairs = zip(calibration.coefficients, _POWERS, strict=False)
    terms = " ".join(f"{coefficient:+.6g}{power}" for coefficient, power in pairs)
    return f"({terms})²" if calibration.square_root else terms
