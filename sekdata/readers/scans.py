"""`read_landscape`: a torsion scan from a file."""

import re
from collections.abc import Sequence

import numpy as np

from sekdata import checks
from sekdata.errors import InputError
from sekdata.model.landscape import MAX_WELLS
from sekdata.model.tabulated import MAX_POINTS, Tabulated, from_points
from sekdata.readers.table import Table
from sekdata.readers.units import ANGLES, ENERGIES, resolve
from sekdata.store.files import Location

_ANGLE = "angle|dihedral|torsion|theta|θ|phi|φ"
_ENERGY = "energ|potential"


def read_landscape(
    path: Location,
    name: str | None = None,
    wells: int | None = None,
    *,
    angle_unit: str | None = None,
    energy_unit: str | None = None,
    interpolation: str = "cubic",
    start: int = 0,
    columns: Sequence[str | int] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Tabulated:
    """A `tabulated` landscape from a table of angle and energy, named after the file by default.

    Units come from the header or the arguments, and are never guessed: degrees or radians; eV, meV,
    hartree, kcal/mol, kJ/mol, J/mol or cm-1. A scan of one period needs `wells`. `columns` (two
    headings, or places from 0), `sheet` and `decimal` settle what a file leaves open.

    >>> _ = (tmp / "scan.csv").write_text("angle (deg),E (meV)\\n0,0\\n30,6\\n60,10\\n90,4\\n")
    >>> read_landscape(tmp / "scan.csv", wells=3, interpolation="linear").extrema.depth.round(6)
    array([0.01, 0.01, 0.01])
    """
    if wells is not None:
        wells = checks.whole("wells", wells, least=1, most=MAX_WELLS)
    table = Table(path, sheet=sheet, decimal=decimal)
    patterns = [_ANGLE, "deg|rad|°"], [_ENERGY, r"^(d|δ|Δ|rel\w*.?)?[euv](\b|_)"]
    x, y = table.pair(patterns, columns)
    angle_unit = resolve(table, x, ANGLES, angle_unit, "angle_unit", f"{_ANGLE}|unit|x-axis")
    energy_unit = resolve(table, y, ENERGIES, energy_unit, "energy_unit", f"{_ENERGY}|unit|y-axis")
    gaussview = re.search(r"X-Axis:\s*Scan Coordinate", "\n".join(table.preamble), re.IGNORECASE)
    if gaussview or table.cell(table.sample[0], x).endswith("°"):
        angle_unit = angle_unit or "degrees"  # GaussView's exports are always in degrees.
    if angle_unit is None or energy_unit is None:
        wanted = [f"angle_unit= ({' or '.join(ANGLES)})"] * (angle_unit is None)
        wanted += [f"energy_unit= ({', '.join(ENERGIES)})"] * (energy_unit is None)
        raise table.fail(f"it does not state its units. Give {' and '.join(wanted)}.")

    rows, mark = table.rows(MAX_POINTS), table.decimal([x, y])
    suffix = "°" if angle_unit == "degrees" else ""
    points = np.array([(table.number(r, x, mark, suffix), table.number(r, y, mark)) for r in rows])
    theta = points[:, 0] * ANGLES[angle_unit][1]
    energy = (points[:, 1] - points[:, 1].min()) * ENERGIES[energy_unit][1]
    label, numbers = table.path.stem if name is None else name, [row.number for row in rows]
    try:
        return from_points(label, theta, energy, wells, interpolation, start, numbers)
    except InputError as problem:
        raise table.fail(f"read in {angle_unit} and {energy_unit}. {problem}") from None
