"""What must not depend on the system that pumpdaq runs on."""

import os
import subprocess
import sys

import pytest

from daq.errors import InputError
from tests.lab import (
    CONFIG,
    HTL_READINGS,
    HTL_TYPED,
    PUMPDAQ,
    START,
    read_csv,
    rig_of,
    sequence,
    stored_run,
)
from tests.system import fill_pipe

HTL = CONFIG / "rigs/htl.toml"


def run_with(python, *arguments):
    done = subprocess.run([python, "-m", "daq", *arguments], input=b"", capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().replace("\r\n", "\n")


@pytest.mark.outside
def test_a_database_gives_the_same_figures_wherever_it_was_made(folder):
    """Under .ci/test-windows, one of the two Pythons is Windows'."""
    pythons = (PUMPDAQ[0], sys.executable)
    for python in pythons:
        run_with(python, "import", str(HTL_READINGS), "--rig", str(HTL_TYPED), "--name", "Düse Δp")
        run_with(python, "record", "--simulate", "--rig", str(HTL), "--duration", "1 s")
    for run in "1234":
        first, second = (run_with(python, "show", run) for python in pythons)
        assert first == second
    heads = [
        [p.to_json()["head_m"] for p in stored_run(folder / "runs.db", n).points] for n in (1, 3)
    ]
    assert heads[0] == pytest.approx(heads[1], rel=1e-12)
    for number, python in enumerate(pythons):
        run_with(python, "export", "2", "--samples", "-o", f"{number}.csv")
    assert len(read_csv("0.csv")) > 3
    assert read_csv("0.csv") == read_csv("1.csv")


def test_text_in_an_argument_stays_as_it_is_through_a_pipe(process, folder):
    (folder / "a file").touch()
    name = "* %PATH% ρ"
    process("import", HTL_READINGS, "--rig", HTL_TYPED, "--name", name, "--info", "note=~")
    assert name in process("runs").out


@pytest.mark.parametrize("is_closed", [False, True], ids=["full", "closed"])
def test_an_output_that_nobody_reads_does_not_keep_a_sequence_from_ending(bench, is_closed):
    reading, writing = os.pipe()
    if is_closed:
        os.close(reading)
    else:
        fill_pipe(writing)
    command = [*PUMPDAQ, "run", sequence(START, "point = {}")]
    streams = {"stdin": subprocess.DEVNULL, "stdout": writing, "stderr": writing}
    assert subprocess.run(command, **streams, timeout=90).returncode == 0
    bench.assert_ran_and_is_safe()
    os.close(writing)
    if not is_closed:
        os.close(reading)


def test_a_backslash_in_a_rig_file_is_explained():
    with pytest.raises(InputError, match="single quotes"):
        rig_of('name = "x"\nmqtt.ca_file = "C:\\Users\\lab.pem"')
