"""Guiding a calibration, and showing calibrations and zeros."""

from pathlib import Path

from daq.cli.desk import Desk, StoppedError, open_desk
from daq.cli.output import complain, print_json, say, table_text
from daq.errors import ConflictError, InputError
from daq.evaluation.readings import RawReading
from daq.reports.figures import significant
from daq.reports.summary import Table
from daq.rig.model import Rig
from daq.signals.adjustments import Calibration, Zero
from daq.signals.calibration import doubts, fit_calibration, number_in
from daq.station.opening import open_station
from daq.station.simulation import Simulation
from daq.station.station import Station
from daq.store.adjustments import Entry, entry_json, history
from daq.store.database import Database
from daq.store.schema import timestamp


def _residuals(calibration: Calibration) -> str:
    rows = [
        [f"{raw:.6g}", f"{value:.6g}", significant(residual, 2)]
        for (raw, value), residual in zip(calibration.points, calibration.residuals, strict=True)
    ]
    unit = calibration.unit
    header = [f"raw [{calibration.raw_unit}]", f"reference [{unit}]", f"residual [{unit}]"]
    return table_text(Table(header, rows, range(3)))


def _describe(entry: Entry) -> str:
    if isinstance(entry, Zero):
        return f"zero at {entry.raw:.5g} {entry.raw_unit}"
    if not isinstance(entry, Calibration):
        return "cleared: the rig file's range and zero hold again"
    terms = " ".join(
        f"{c:+.6g}{('', '·x', '·x²', '·x³')[i]}" for i, c in enumerate(entry.coefficients)
    )
    formula = f"({terms})²" if entry.square_root else terms
    worst = significant(max(map(abs, entry.residuals)), 2)
    return (
        f"calibration from {len(entry.points)} points: {formula} {entry.unit} with x in "
        f"{entry.raw_unit}; largest residual {worst} {entry.unit}"
    )


def present_stored(rig: Rig, name: str, entry: Entry, simulated: bool, as_json: bool) -> None:
    if as_json:
        print_json({"channel": name, "simulated": simulated, **entry_json(entry)})
    else:
        if isinstance(entry, Calibration):
            say(_residuals(entry))
        say(f"{name}{' (SIMULATED)' if simulated else ''}: stored {_describe(entry)}.")
    if isinstance(entry, Calibration):
        for doubt in doubts(rig.channels[name], entry):
            complain(doubt)


def present_history(rig: Rig, name: str, path: Path, simulated: bool, as_json: bool) -> None:
    entries = []
    if path.exists():
        with Database(path) as database, database.reading() as connection:
            entries = [
                e for channel, e in history(connection, rig.name, simulated) if channel == name
            ]
    if as_json:
        print_json([entry_json(entry) for entry in entries])
        return
    for entry in entries:
        say(f"{entry.time[:19].replace('T', ' ')} UTC  {_describe(entry)}")
    if not entries:
        kind, other = ("simulated", "without") if simulated else ("real", "with")
        say(
            f'{name} of "{rig.name}" has no {kind} calibration or zero. '
            f"Others show {other} --simulate."
        )


async def _measure(station: Station, desk: Desk, name: str, reference: float) -> RawReading:
    if simulation := station.simulation:
        applied = station.rig.channels[name].value_unit.to_si(reference)
        simulation.transmitters[name].truth = lambda: applied
        await station.pause(0.3)
    if name in station.rig.typed:
        return (await desk.ask_readings(station, [name]))[name]
    desk.say(f"Averaging for {station.rig.steady.window:g} s…")
    return await desk.until_stopped(station.steady_mean(name))


async def guide(rig: Rig, name: str, degree: int, simulation: Simulation | None) -> Calibration:
    """Measure the raw reading at each reference that the operator applies."""
    channel, points = rig.channels[name], list[tuple[float, float]]()
    unit = channel.value_unit
    async with open_desk() as desk, open_station(rig, None, simulation=simulation) as station:
        if channel.device:
            desk.view = lambda: (
                f"{name} reads {significant(station.live().readings[name].raw, 5)} "
                + channel.raw_unit.pretty
            )
        desk.say(
            f"Apply a known value to {name}, let it settle, and type it. Use at least "
            f"{degree + 1} points across the range. Enter ends, u takes one back, q gives up."
        )
        while answer := await desk.ask(
            station, f"Reference {len(points) + 1} [{unit.pretty}]:", "qu"
        ):
            if answer == "u":
                del points[-1:]
                continue
            try:
                reference = number_in(answer, unit)
                measured = await _measure(station, desk, name, reference)
                if measured.raw is not None:
                    raw = number_in(f"{measured.raw!r} {measured.raw_unit}", channel.raw_unit)
                    points.append((raw, reference))
                    desk.say(f"{raw:.5g} {channel.raw_unit.pretty} = {reference:g} {unit.pretty}")
            except StoppedError:
                raise
            except (InputError, ConflictError) as error:
                desk.say(str(error))
        calibration = fit_calibration(channel, points, degree, timestamp())
        desk.say("\n".join([_residuals(calibration), *doubts(channel, calibration)]))
        if not await desk.confirm(station, "Store this calibration?"):
            raise InputError("The calibration was not stored.")
    return calibration
