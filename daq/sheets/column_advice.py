"""The refusal of a sheet that lacks a column, with options that are safe to paste.

A column is offered only if its name and its unit both speak for it. No unit is ever guessed.
"""

import re
import unicodedata
from collections.abc import Sequence

from daq.errors import InputError
from daq.physics.references import reference_in_name
from daq.physics.units import Kind
from daq.rig.channel import Channel
from daq.rig.model import Rig
from daq.sheets.headings import Heading, key_of, list_headings, scale_of

# What people call each channel's column. A pattern finds whole words, in small letters.
_WORDS = {
    "flow": r"q|flow|flowrate|discharge|capacity|\w*durchfluss|förder(strom|menge)|volumenstrom"
    r"|caudal|débit|vazão|流量",
    "flow_dp": r"venturi\w*|orifice|nozzle|\w*düse|blende|wirkdruck",
    "head": r"h|hm|head|tdh|förderhöhe|altura|hmt|扬程",
    "inlet_pressure": r"inlet|suction|vacuum|pin|ps|p1|saug\w*|eintritt\w*|unterdruck|vakuum"
    r"|succión|aspiration|进口\w*|真空\w*",
    "outlet_pressure": r"outlet|discharge|delivery|pout|pd|p2|austritt\w*|druckseite|descarga"
    r"|refoulement|出口\w*",
    "pump_dp": r"pump (dp|δp)",
    "speed": r"n|speed|rpm|drehzahl|velocidad|vitesse|转速",
    "torque": r"t|m|torque|\w*moment|par|couple|扭矩",
    "motor_current": r"i|current|amps|\w*strom|corriente|courant|电流",
    "motor_voltage": r"u|v|voltage|volts|spannung|tensión|tension|电压",
    "electrical_power": r"electric\w*|input|pel|p1|elektrisch\w*|leistungsaufnahme",
    "water_temperature": r"water|fluid|liquid|wasser\w*|medium",
    "atmospheric_pressure": r"atmospher\w*|baro\w*|ambient|luftdruck|patm",
    "density": r"density|dichte|rho|ρ|densidad",
    "volume": r"v|volumen?",
    "mass": r"m|masse?|weight|gewicht",
    "duration": r"t|t1|time|duration|zeit|dauer|tiempo",
}
# A column with one of these is something else than the pump's reading, or only a part of it.
_NOT_A_READING = re.compile(
    r"\b(elevation|static|velocity|loss(es)?|friction|npsh\w*|vapou?r|rated|nominal|design"
    r"|catalog(ue)?|model|fit(ted)?|theor\w*|calc\w*|set\w*|soll\w*|nenn\w*|guarantee\w*|error"
    r"|uncertainty|std|max|min|specific|synchronous|corrected|bypass|leak\w*)\b"
)
# The head at one gauge is not the pump's.
_ONE_SIDE = re.compile(rf"\b({_WORDS['inlet_pressure']}|{_WORDS['outlet_pressure']})\b")


def no_column_error(
    rig: Rig, missing: Sequence[str], headings: Sequence[Heading], spare: Sequence[Heading]
) -> InputError:
    problem = f"no column for {', '.join(missing)}." if missing else "no column for any channel."
    guesses = {name: _likely_column(name, rig.channels[name], spare) for name in missing}
    lines = []
    for name, guess in guesses.items():
        # A column that speaks for two channels is neither's.
        is_its_own = list(guesses.values()).count(guess) == 1
        lines.append(_option_for(name, rig.channels[name], guess if is_its_own else None))
    if "duration" in missing:
        lines.append("\nIf the rows are a log of a running total, add only --log.")
    return InputError(
        f"{problem} Columns found: {list_headings(headings)}.\n"
        f"Add the column's number or header, or one value for all rows:{''.join(lines)}"
    )


def _option_for(name: str, channel: Channel, guess: Heading | None) -> str:
    if guess and (unit := _unit_of_a_vacuum_gauge(name, channel, guess)):
        return (
            f"\n  --column '{name} [{unit} WORD]={guess.number}'   where WORD is vacuum if a "
            "positive number is below the atmosphere, and else gauge or abs"
        )
    column = guess.number if guess else "NUMBER"
    return f"\n  --column '{name}={column}'   or   --set '{name}=VALUE UNIT'"


def _unit_of_a_vacuum_gauge(name: str, channel: Channel, heading: Heading) -> str | None:
    """An inlet in mercury or in metres often counts downwards, with no word that says so."""
    unit, reference = scale_of(heading.unit or "")
    is_known = reference or reference_in_name(heading.label) or channel.vacuum or channel.absolute
    if name != "inlet_pressure" or is_known:
        return None
    return unit.symbol if unit.symbol.endswith("Hg") or unit.kind == Kind.LENGTH else None


def _likely_column(name: str, channel: Channel, spare: Sequence[Heading]) -> Heading | None:
    fitting = [
        heading
        for heading in spare
        if _has_unit_of(heading, name, channel) and _is_called_like(heading, name)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _has_unit_of(heading: Heading, name: str, channel: Channel) -> bool:
    if heading.unit:
        return channel.takes(name, scale_of(heading.unit).unit)
    return any(channel.takes(name, suffixed.scale.unit) for suffixed in heading.suffixes)


def _is_called_like(heading: Heading, name: str) -> bool:
    suffixes = heading.suffixes
    own_name = suffixes[0].name if suffixes else heading.name
    texts = " ".join((*heading.above, own_name, *heading.below))
    words = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", texts).casefold())
    if _NOT_A_READING.search(words) or (name == "head" and _ONE_SIDE.search(words)):
        return False
    if key_of(name) in key_of(words):
        return True
    return name in _WORDS and re.search(rf"\b({_WORDS[name]})\b", words) is not None
