import json
import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import httpx
import pytest

from daq.cli import main
from tests.lab import HTL_READINGS, HTL_TYPED, PUMPDAQ, Bench, drained, free_port, kill_with_guard


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        def no_nan(word):
            raise AssertionError(f"{word} is not JSON")

        return json.loads(self.out, parse_constant=no_nan)


def _expect(finished, code):
    assert "Traceback" not in finished.err, finished.err
    assert finished.code == code, finished.err
    return finished


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def pumpdaq(folder, monkeypatch, capsys):
    """Run a command that needs no keyboard, in this process, and expect its exit code."""

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["pumpdaq", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        return _expect(Finished(exit_.value.code or 0, *capsys.readouterr()), code)

    return run


@pytest.fixture
def process(folder):
    """Run a command as a process of its own, with `keys` on its standard input."""

    def run(*arguments, code=0, keys=""):
        done = subprocess.run(
            [*PUMPDAQ, *map(str, arguments)],
            input=keys,
            capture_output=True,
            text=True,
            timeout=150,
        )
        return _expect(Finished(done.returncode, done.stdout, done.stderr), code)

    return run


@pytest.fixture
def background(folder):
    """Start a command, and return its process once it has printed `until` on standard error."""
    started = []

    def start(*arguments, until="Recording", **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        child = subprocess.Popen([*PUMPDAQ, *map(str, arguments)], text=True, **pipes, **options)
        started.append(child)
        lines = []
        while until and not any(until in line for line in lines[-1:]):
            lines.append(child.stderr.readline())
            assert lines[-1], "".join(lines)
        return child

    yield start
    for child in started:
        with child:
            kill_with_guard(child)


@pytest.fixture
def htl_run(pumpdaq):
    """The HTL's real readings, as run 1."""
    return pumpdaq("import", HTL_READINGS, "--rig", HTL_TYPED, "--json").json


@pytest.fixture
def bench(folder):
    with Bench(folder) as running:
        yield running


@pytest.fixture
def serve(background):
    """Start the service, and return a client for it that has its `process` and its `log`."""
    with ExitStack() as stack:

        def start(*options, port=None, **environment):
            port = port or free_port()
            child = background(
                "serve", "--port", port, *options, until="Serving", env=os.environ | environment
            )
            client = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False)
            client.process, client.log = child, drained(child)
            stack.callback(client.log.reader.join)
            stack.callback(kill_with_guard, child)
            return stack.enter_context(client)

        yield start
