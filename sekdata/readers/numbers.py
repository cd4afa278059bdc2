"""Numbers as people write them: decimal commas, grouped thousands, Fortran exponents."""

import re
from collections.abc import Iterable

SPREADSHEET_ERROR = r"#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!)"
_LOOSE = re.compile(
    r"(?:[+-]|±|\+/?-)?\s*(?:(?:\d{1,3}(?:[ ']\d{3})+|\d+)(?:[.,]\d+)*\.?|[.,]\d+)(?:[ed][+-]?\d+)?"
    r"\s*(?:%|°|deg)?|[+-]?(?:inf|infinity|nan)|n/a|" + SPREADSHEET_ERROR,
    re.IGNORECASE,
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*")


def looks_numeric(cell: str) -> bool:
    """Whether a cell stands for a number: in any convention, with % or °, or as a gap."""
    return len(cell) < 100 and _LOOSE.fullmatch(cell) is not None


def may_be_grouped(cell: str) -> bool:
    """Whether a cell could be a whole number with thousands separators, like 1,980 or 1.980."""
    return _GROUPED.fullmatch(cell) is not None


def proven_decimals(cells: Iterable[str]) -> dict[str, str]:
    """For each decimal mark that some cell must be using, such a cell."""
    found: dict[str, str] = {}
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and looks_numeric(cell) and not may_be_grouped(cell):
            found.setdefault(marks[-1], cell)
    return found


def to_float(cell: str, decimal: str) -> float | None:
    """The value of a cell without a unit, or None if it is not a number."""
    if not looks_numeric(cell):
        return None
    whole, mark, rest = re.sub(r"(?<=^[+-])\s+", "", cell).partition(decimal)
    if may_be_grouped(whole):
        whole = re.sub("[.,' ]", "", whole)
    elif re.search("[.,]", whole):
        return None
    try:
        return float((whole + "." * bool(mark) + rest).lower().replace("d", "e"))
    except ValueError:
        return None
