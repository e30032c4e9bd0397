"""A survey of the rig's own buses, for the first hour with new hardware. It only reads."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from daq.buses.driver import AnyDriver
from daq.buses.findings import Findings, Search
from daq.buses.wiring import Connection, drivers_for
from daq.errors import DriverError
from daq.station.guarding import wait_for_earlier_guard


@dataclass(frozen=True)
class SurveyedBus:
    """One bus, with what its driver has found on it."""

    name: str
    where: str
    findings: Findings

    def to_json(self) -> dict[str, Any]:
        # Programs may count on these two keys, whatever the protocol.
        always: dict[str, Any] = {"units": [], "lines": []}
        return {
            "name": self.name,
            "where": self.where,
            **always,
            **self.findings.details,
            "settings": self.findings.settings,
            "problems": self.findings.problems,
        }


async def survey(connections: Sequence[Connection], search: Search) -> list[SurveyedBus]:
    """Search all buses at the same time."""
    await wait_for_earlier_guard(connections, may_write=False)
    with drivers_for(connections) as drivers:
        return await asyncio.gather(*(_survey_one(driver, search) for driver in drivers))


async def _survey_one(driver: AnyDriver, search: Search) -> SurveyedBus:
    try:
        findings = await driver.survey(search)
    except (DriverError, OSError) as error:
        findings = Findings(problems=[str(error)])
    return SurveyedBus(driver.wiring.name, driver.wiring.bus.where, findings)
