"""Claims between processes, by each means that this system has."""

import os
import subprocess
import sys
import uuid
from contextlib import closing
from importlib import import_module

import pytest

from daq.host.claims import claim, holder
from tests.lab import wait_for
from tests.system import IS_WINDOWS

KINDS = ["windows.claims"] if IS_WINDOWS else ["posix.file_claims"]
if sys.platform == "linux":
    KINDS.append("posix.linux_claims")


@pytest.mark.parametrize("kind", KINDS)
def test_one_process_has_it_until_it_lets_go_or_is_killed(kind):
    system = import_module(f"daq.host.{kind}")
    key = uuid.uuid4().hex
    script = f"from daq.host.{kind} import take; held = take('{key}'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    assert not system.is_taken(key)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        assert system.is_taken(key)
        assert system.take(key) is None
        child.kill()
    with closing(wait_for(lambda: system.take(key))):
        assert system.take(key) is None
    assert not system.is_taken(key)


def test_the_holder_is_named_however_often_it_is_asked_for():
    name = f"bus {uuid.uuid4()}"
    with closing(claim(name)):
        assert all(holder(name).startswith(f"process {os.getpid()} (") for _ in range(20))
    assert holder(name) is None
