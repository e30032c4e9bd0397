"""A run's curves for EPANET, inside a small network so that the file opens and solves as it is."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daq.errors import InputError
from daq.evaluation.curves import Curve
from daq.evaluation.run import Run
from daq.physics import Array
from daq.physics.curves import Fit
from daq.rig.results import Result

_POINTS = 15
# The fit is searched at this many flows for where it stops falling.
_SEARCHED_FLOWS = 401
_LONGEST_COMMENT = 200
# 1 m long, 1000 mm wide, smooth and with no fittings, so that it loses next to no head.
_PIPE = "1 1000 140 0 Open"
_MAP_SPACING = 10


@dataclass(frozen=True)
class _Pump:
    """One curve as a pump, which lifts from the sump to a tank of its own."""

    number: int
    curve: Curve
    flows: Array
    heads: Array
    is_whole_fit: bool

    @property
    def efficiencies(self) -> list[tuple[float, float]]:
        """(flow, efficiency) at the flows where that is known and plausible."""
        # EPANET's efficiency is from wire to water.
        shares = self.curve.fits.efficiency(Result.OVERALL_EFFICIENCY.key, self.flows)
        pairs = zip(self.flows, shares, strict=True)
        return [(flow, share) for flow, share in pairs if 0 < share <= 1]


def epanet_text(run: Run) -> str:
    """The content of an .inp file."""
    pumps = _pumps_of(run)
    if not pumps:
        raise InputError(
            f"Run {run.header.id} has no curve for EPANET. That takes at least 3 different flows "
            "at one speed, with a head that falls as the flow rises."
        )
    lines = []
    for name, section in _sections(run, pumps).items():
        lines += [f"[{name}]", *section, ""]
    return "\n".join(lines)


def _pumps_of(run: Run) -> list[_Pump]:
    fitted = [(curve, curve.head) for curve in run.curves if curve.head]
    pumps = []
    for number, (curve, fit) in enumerate(fitted, 1):
        flows = _falling_flows(fit)
        if flows[0] == flows[-1]:
            continue
        is_cut = flows[0] > max(fit.low, 0) or flows[-1] < fit.high
        pumps.append(_Pump(number, curve, flows, fit(flows), is_whole_fit=not is_cut))
    return pumps


def _falling_flows(fit: Fit) -> Array:
    """Even flows from the fit's highest head to where it stops falling, or gets negative.

    EPANET takes only a head that falls with the flow, so a hump is cut off at its top.
    """
    flows = np.linspace(max(fit.low, 0), fit.high, _SEARCHED_FLOWS)
    top = int(np.argmax(fit(flows)))
    flows = flows[top:]
    heads = fit(flows)
    falls = (np.diff(heads) < 0) & (heads[1:] >= 0)
    # The first flow after which it does not fall. The added False makes that the last at most.
    end = int(np.argmin(np.append(falls, False)))
    return np.linspace(flows[0], flows[end], _POINTS)


def _sections(run: Run, pumps: Sequence[_Pump]) -> dict[str, list[str]]:
    """The lines of each section, in the file's order."""
    sections = {
        "TITLE": _title_lines(run),
        "JUNCTIONS": [],
        "RESERVOIRS": ["sump 0"],
        "PIPES": [],
        "PUMPS": [],
        "CURVES": [],
        "ENERGY": [],
        "COORDINATES": ["sump 0 0"],
        "OPTIONS": ["Units CMH", "Headloss H-W"],
        "END": [],
    }
    for pump in pumps:
        _add_pump(sections, pump)
    return sections


def _title_lines(run: Run) -> list[str]:
    if run.header.simulated:
        title = f"Pump curves of run {run.header.id} (SIMULATED)"
    else:
        title = f"Pump curves of run {run.header.id}"
    return [title, _comment(run.header.name), *map(_comment, run.all_notes)]


def _add_pump(sections: dict[str, list[str]], pump: _Pump) -> None:
    n = pump.number
    # With the tank at this level, the pump runs in the middle of its curve.
    level = pump.heads[_POINTS // 2]
    sections["JUNCTIONS"].append(f"outlet{n} 0 0")
    sections["RESERVOIRS"].append(f"tank{n} {level:.8g}")
    sections["PIPES"].append(f"pipe{n} outlet{n} tank{n} {_PIPE}")
    sections["PUMPS"].append(f"pump{n} sump outlet{n} HEAD head{n}")
    sections["COORDINATES"].append(f"outlet{n} {_MAP_SPACING} {n * _MAP_SPACING}")
    sections["COORDINATES"].append(f"tank{n} {2 * _MAP_SPACING} {n * _MAP_SPACING}")
    sections["CURVES"] += _head_lines(pump)
    if pump.efficiencies:
        sections["CURVES"] += _efficiency_lines(pump)
        sections["ENERGY"].append(f"Pump pump{n} Efficiency efficiency{n}")


def _head_lines(pump: _Pump) -> Iterator[str]:
    yield from map(_comment, pump.curve.notes)
    if not pump.is_whole_fit:
        yield "; Only the part of the fit that falls, and is not negative, is given."
    yield f";PUMP: head in m over flow in m3/h at {_speed_text(pump.curve)}"
    for flow, head in zip(pump.flows, pump.heads, strict=True):
        yield f"head{pump.number} {flow:.8g} {head:.8g}"


def _efficiency_lines(pump: _Pump) -> Iterator[str]:
    yield f";EFFICIENCY: overall efficiency in % at {_speed_text(pump.curve)}"
    for flow, share in pump.efficiencies:
        yield f"efficiency{pump.number} {flow:.8g} {100 * share:.8g}"


def _speed_text(curve: Curve) -> str:
    return f"{curve.speed_rpm:.0f} rpm" if curve.speed_rpm else "an unknown speed"


def _comment(text: str) -> str:
    """A user's text as one comment line of printable ASCII."""
    return "; " + "".join(map(_printable, text[:_LONGEST_COMMENT]))


def _printable(character: str) -> str:
    return character if character.isascii() and character.isprintable() else "?"
