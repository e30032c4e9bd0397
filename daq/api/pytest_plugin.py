"""The `pump_rig` fixture. pytest finds it through the package's entry point."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from daq.api.rig import Rig


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pumpdaq")
    group.addoption("--pumpdaq-rig", metavar="FILE", help="use the REAL rig of this rig file")
    group.addoption("--pumpdaq-simulate", metavar="FILE", help="the rig file to simulate")
    group.addoption("--pumpdaq-db", metavar="FILE", help="the database (a real rig: runs.db)")


@pytest.fixture
def pump_rig(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator["Rig"]:
    """An open rig, left safe after the test. It is simulated unless --pumpdaq-rig is given."""
    # pytest loads this module in every project, so the rest is imported only when it is used.
    from daq.api.rig import open_rig
    from daq.files import example_rig

    real_rig = request.config.getoption("--pumpdaq-rig")
    simulated_rig = request.config.getoption("--pumpdaq-simulate")
    if real_rig and simulated_rig:
        raise pytest.UsageError("--pumpdaq-rig is real, and --pumpdaq-simulate is not. Keep one.")
    here = request.config.invocation_params.dir
    usual_rig = "rig.toml" if (here / "rig.toml").exists() else example_rig()
    path = here / (real_rig or simulated_rig or usual_rig)
    # A real rig's zeros and calibrations are in its usual database.
    usual_database = "runs.db" if real_rig else tmp_path / "runs.db"
    database = here / (request.config.getoption("--pumpdaq-db") or usual_database)
    with open_rig(path, db=database, simulate=not real_rig) as rig:
        yield rig
