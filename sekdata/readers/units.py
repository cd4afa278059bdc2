"""Units that a file's header or a user may name."""

import math
import re
from collections.abc import Mapping

from sekdata.errors import InputError
from sekdata.readers.table import Table

Units = Mapping[str, tuple[str, float]]  # name: (pattern, factor to our unit)
_PER_MOLE = r"\s*(?:/|per|[ ._*·-]?)[ _]*mole?(?:\^?-1)?"
_JOULES_PER_MOLE = 1 / 96485.33212331  # eV

ANGLES: Units = {
    "degrees": (r"deg(?:rees?|s)?|°", math.pi / 180),
    "radians": (r"rad(?:ians?|s)?", 1),
}
ENERGIES: Units = {
    "eV": (r"ev|electron ?volts?", 1),
    "meV": ("mev", 1e-3),
    "hartree": (r"hartrees?|ha|e_?h", 27.211386245981),
    "kcal/mol": (f"kcal{_PER_MOLE}", 4184 * _JOULES_PER_MOLE),
    "kJ/mol": (f"kj{_PER_MOLE}", 1000 * _JOULES_PER_MOLE),
    "J/mol": (f"j{_PER_MOLE}", _JOULES_PER_MOLE),
    "cm-1": (r"cm\s*(?:\^|\*\*)?[({]?-1[)}]?|1/cm|wavenumbers?", 1.239841984e-4),
}
CURRENTS: Units = {
    "A": (r"a|amp(?:ere)?s?", 1e12),
    "mA": ("ma", 1e9),
    "uA": ("[uμµ]a", 1e6),
    "nA": ("na", 1e3),
    "pA": ("pa", 1),
    "fA": ("fa", 1e-3),
}
TIMES: Units = {
    "s": (r"s|sec(?:ond)?s?", 1),
    "ms": (r"ms|msec|milliseconds?", 1e-3),
    "us": (r"[uμµ]s|microseconds?", 1e-6),
    "ns": ("ns", 1e-9),
    "min": (r"min(?:ute)?s?", 60),
}


def named_in(text: str, units: Units) -> list[str]:
    """The units that a text names. One that follows a number, as in "at 380 meV", is not meant."""
    text = re.sub(r"(?<!\bin)(?<![/_,]) +[aAsS]\b|^[aAsS] ", " ", text)  # These are mere letters.
    return [
        name
        for name, (pattern, _) in units.items()
        if re.search(rf"(?<![^\W_])(?<!\d )(?:{pattern})(?![^\W_])", text, re.IGNORECASE)
    ]


def resolve(
    table: Table, column: int, units: Units, given: str | None, argument: str, topic: str = ""
) -> str | None:
    """A column's unit: as given, from its heading, or from a line about `topic` above the table."""
    heading = table.header[column]
    bracketed = " ".join(re.findall(r"[(\[][^)\]]*", heading))
    if (
        re.search(r"10\s*(\^|\*\*|-)|\de[+-]?\d|[x×*]\s*1\d", heading, re.IGNORECASE)
        and given is None
    ):
        raise table.fail(f"the heading {heading!r} has a scale factor. Rescale the column.")
    stated = named_in(bracketed, units) or named_in(heading, units)
    if not stated and topic:
        lines = [line for line in table.preamble if re.search(topic, line, re.IGNORECASE)]
        stated = named_in("\n".join(lines), units)
    if given is None:
        if len(stated) > 1:
            raise table.fail(f"its header names both {' and '.join(stated)}. Give {argument}.")
        return stated[0] if stated else None
    chosen = named_in(str(given).replace("⁻¹", "-1"), units)
    if len(chosen) != 1:
        raise InputError(f"{argument} = {given!r} is unknown. Use {', '.join(units)}.")
    if stated and chosen[0] not in stated:
        raise table.fail(f"its header says {stated[0]}, but {argument} = {given!r}. Correct one.")
    return chosen[0]
