"""Settings for all tests, the examples in docstrings included."""

import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from daq.host.event_loop import new_loop

IS_WINDOWS = sys.platform == "win32"
# The other system's modules cannot be imported.
collect_ignore = ["daq/host/posix" if IS_WINDOWS else "daq/host/windows"]
if sys.platform != "linux":
    collect_ignore_glob = ["daq/host/posix/linux_*"]
_CAN_RUN = {
    "linux": sys.platform == "linux",
    "windows": IS_WINDOWS,
    "outside": not IS_WINDOWS,
    # The guest kernel names its simulated GPIO chip in this variable.
    "pins": "SIM" in os.environ,
}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_asyncio_loop_factories():
    return {"loop": new_loop}


def pytest_collection_modifyitems(config, items):
    def can_run(item):
        return all(_CAN_RUN.get(mark.name, True) for mark in item.iter_markers())

    config.hook.pytest_deselected(items=[item for item in items if not can_run(item)])
    items[:] = filter(can_run, items)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PUMPDAQ_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped here: {report.longrepr}"
    return report


@pytest.fixture(autouse=True, scope="session")
def _commands_start_in_the_systems_encoding():
    """The tests need PYTHONUTF8 on Windows. The pumpdaq that they start must do without."""
    os.environ.pop("PYTHONUTF8", None)
