"""`pumpdaq system`, `pumpdaq circuit` and `pumpdaq compare`."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq.cli import options as o
from daq.cli.output import complain, print_json, say, table_text
from daq.cli.stored import load
from daq.errors import InputError, explaining

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from daq.circuits.circuit import Circuit
    from daq.circuits.wanted import Wanted
    from daq.evaluation.run import Run
    from daq.reports.summary import Table

Diagram = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="The diagram: .png, .svg or .pdf.")
]


def system(
    run: o.RunName,
    point: Annotated[
        list[str] | None, Option(metavar="FLOW=HEAD", help="A point that the curve goes through.")
    ] = None,
    reference: Annotated[
        list[int] | None, Option(metavar="N", help="Mark a point of the run as the system's.")
    ] = None,
    static: Annotated[str | None, Option(metavar="HEAD", help="The head at no flow.")] = None,
    name: Annotated[str, Option(metavar="TEXT", help="For a run with several systems.")] = "system",
    remove: Annotated[bool, Option("--remove", help="Drop it, and unmark its points.")] = False,
    db: o.DbFile = o.DB,
    as_json: o.Json = False,
) -> None:
    """Store a system curve with a run, and give its operating point.

    Example: pumpdaq system last --point '80 l/min=0.1 bar' --point '55 l/min=0.05 bar'
    """
    from daq.evaluation.systems import OWN_SYSTEM, SystemText
    from daq.store.database import Database
    from daq.store.headers import find_run
    from daq.store.revising import remove_system, set_system

    defines_curve = bool(point or reference or static)
    if remove and defines_curve:
        raise InputError("--remove cannot be used with --point, --reference or --static.")
    if reference and name != OWN_SYSTEM:
        raise InputError("A run's own points form one system. Leave out --name.")
    through = _split_points(point or [])
    if remove or defines_curve:
        with Database(db) as database, database.writing() as connection:
            run_id = find_run(connection, run)
            written = SystemText(o.storable(name), through, static)
            if remove:
                remove_system(connection, run_id, written.name)
            else:
                set_system(connection, run_id, written, reference or [])
    _present_systems(load(db, run), as_json)


def _split_points(texts: Sequence[str]) -> list[list[str]]:
    """Each FLOW=HEAD as its two parts."""
    points = []
    for text in texts:
        parts = o.storable(text).split("=")
        points.append([part.strip() for part in parts])
    if any(len(point) != 2 for point in points):
        raise InputError("--point: write a flow and a head or pressure, as in '80 l/min=0.1 bar'.")
    return points


def _present_systems(run: "Run", as_json: bool) -> None:
    from daq.reports.system_text import system_table, system_text

    if as_json:
        print_json([system.to_json() for system in run.systems])
    elif run.systems:
        blocks: list[Table | str] = []
        for system in run.systems:
            blocks.append(f"{system.name}\n{system_text(run.rig, system)}")
            if system.curve:
                blocks.append(system_table(run.rig, system))
        _say_blocks(blocks)
    else:
        say("This run has no system curve.")


def circuit(
    file: Annotated[Path, Argument(metavar="FILE", help="The circuit file.")],
    close: Annotated[list[str] | None, Option(metavar="NAME", help="Close an element.")] = None,
    speed: Annotated[
        list[str] | None, Option(metavar="PUMP=SPEED", help="Run a pump at '750 rpm' or '75 %'.")
    ] = None,
    flow: Annotated[
        str | None,
        Option(metavar="[NAME=]FLOW", help="Find what it takes: '80 l/h', or '12 kW at 20 K'."),
    ] = None,
    head: Annotated[
        str | None, Option("--head", metavar="HEAD", help="Find the speed for '8 m' or '50 %'.")
    ] = None,
    power: Annotated[
        str | None, Option("--power", metavar="POWER", help="Find the speed for '2 kW' or '50 %'.")
    ] = None,
    output: Diagram = None,
    db: o.DbOrUrl = o.STORE,
    as_json: o.Json = False,
) -> None:
    """Work out the flow, pressure and power of each pump and resistance in a circuit.

    Example: pumpdaq circuit two_pipe.toml --close A --close B -o circuit.png
    """
    from daq.circuits.load import load_circuit
    from daq.circuits.study import study_of
    from daq.reports.circuit_tables import study_blocks

    loaded = load_circuit(file, lambda number: load(db, str(number)))
    adjusted = _with_speeds(_with_closed(loaded, close or []), speed)
    wanted = _wanted(adjusted, flow=flow, head=head, power=power)
    with explaining(str(file)):
        study = study_of(adjusted, wanted)
    if as_json:
        print_json(study.to_json())
        for note in study.notes:
            complain(note)
    else:
        _say_blocks(study_blocks(study))
    if output:
        from daq.reports.circuit_plots import draw_study

        _save_diagram(partial(draw_study, study), output)


def _with_closed(circuit: "Circuit", names: Sequence[str]) -> "Circuit":
    with explaining("--close"):
        for name in names:
            circuit.require_element(name)
    return circuit.with_closed(names)


def _with_speeds(circuit: "Circuit", settings: list[str] | None) -> "Circuit":
    from daq.physics.quantities import parse_quantity
    from daq.physics.units import Kind

    for name, text in o.pairs("--speed", settings, "pump=750 rpm").items():
        with explaining(f"--speed {name}"):
            circuit.require_pump(name)
            circuit = circuit.with_speed(name, parse_quantity(text, Kind.FREQUENCY, Kind.RATIO))
    return circuit


def _wanted(circuit: "Circuit", **texts: str | None) -> "Wanted | None":
    """What one of --flow, --head and --power asks for."""
    from daq.circuits.wanted import Aim, parse_wanted

    given = [(Aim(option), text) for option, text in texts.items() if text]
    if len(given) > 1:
        raise InputError("Give only one of --flow, --head and --power. The others follow from it.")
    if not given:
        return None
    aim, text = given[0]
    with explaining(f"--{aim}"):
        return parse_wanted(circuit, aim, text)


def compare(
    first: Annotated[str, Argument(metavar="RUN", help="One pump alone.")],
    second: Annotated[str, Argument(metavar="RUN", help="The other alone.")],
    parallel: Annotated[str | None, Option(metavar="RUN", help="Both in parallel.")] = None,
    series: Annotated[str | None, Option(metavar="RUN", help="Both in series.")] = None,
    at_speed: Annotated[
        str | None, Option(metavar="N", help="Convert the single pumps to the pair's speed.")
    ] = None,
    output: Diagram = None,
    db: o.DbOrUrl = o.STORE,
    as_json: o.Json = False,
) -> None:
    """Compare two pumps together with the sum of each alone.

    Example: pumpdaq compare 1 2 --parallel 5 -o parallel.png
    """
    from daq.evaluation.pairs import Pair
    from daq.reports.pair_text import pair_blocks

    if (parallel is None) == (series is None):
        raise InputError("Name the run of both pumps, with either --parallel or --series.")
    one = load(db, first, at_speed=at_speed)
    other = load(db, second, at_speed=at_speed)
    both = load(db, parallel or series or "")
    pair = Pair(parallel=series is None, runs=(one, other, both))
    if as_json:
        print_json(pair.to_json())
    else:
        _say_blocks(pair_blocks(pair))
    if output:
        from daq.reports.circuit_plots import draw_pair

        _save_diagram(partial(draw_pair, pair), output)


def _say_blocks(blocks: Iterable["Table | str"]) -> None:
    texts = [block if isinstance(block, str) else table_text(block) for block in blocks]
    say("\n\n".join(texts))


def _save_diagram(drawing: Callable[[], "Figure"], path: Path) -> None:
    from daq.files import format_of, replacing
    from daq.reports.drawing import save_figure

    suffix = format_of(path, (".png", ".svg", ".pdf"))
    with replacing(path) as scratch:
        save_figure(drawing, scratch, suffix.removeprefix("."))
    complain(f"Wrote {path}.")
