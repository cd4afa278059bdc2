"""Landscapes interpolated through a table of angles and energies."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sekdata import checks
from sekdata.checks import Floats
from sekdata.errors import InputError
from sekdata.model.constants import TURN
from sekdata.model.landscape import MAX_WELLS, Landscape

MAX_POINTS = 100_000  # in a whole turn
SAME_ANGLE = 1e-5  # rad
SEAM = 2e-3  # rad: scans print 2π as 6.283 or 6.28319
DISAGREEMENT = 0.05  # share of the energy range by which two rows at one angle may differ
GAP = 2.5  # a hole is this many times wider than the next widest step


@dataclass(frozen=True)
class Tabulated(Landscape):
    """A table over one of the `repeats` periods in a turn. See `tabulated`."""

    theta: tuple[float, ...] = field(repr=False)
    energy: tuple[float, ...] = field(repr=False)
    repeats: int
    interpolation: str

    def __post_init__(self) -> None:
        checks.choice("interpolation", self.interpolation, ("cubic", "linear"))
        checks.whole("repeats", self.repeats, least=1, most=MAX_WELLS)
        if len(self.theta) * self.repeats > MAX_POINTS:
            raise InputError(
                f"{self.name!r} has {len(self.theta) * self.repeats:,} points in a turn; "
                f"the limit is {MAX_POINTS:,}. Thin the table."
            )
        if not 0 < self.wells <= MAX_WELLS:
            raise InputError(
                f"{self.name!r} has {self.wells} wells; 1 to {MAX_WELLS} are allowed. "
                "Check the energies, and smooth them if they are noisy."
            )
        super().__post_init__()

    @property
    def shape(self) -> dict[str, Any]:
        return {
            "kind": "tabulated",
            "theta": list(self.theta),
            "energy": list(self.energy),
            "repeats": self.repeats,
            "interpolation": self.interpolation,
        }

    @cached_property
    def kinks(self) -> tuple[Floats, Floats]:
        if self.interpolation == "cubic":
            return super().kinks
        period = TURN / self.repeats
        theta, energy = np.array(self.theta), np.array(self.energy)
        slope = np.diff(energy, append=energy[0]) / np.diff(theta, append=theta[0] + period)
        bends = np.abs(slope - np.roll(slope, 1)) > 1e-7 * np.abs(slope).max()
        angle = np.add.outer(np.arange(self.repeats) * period, theta[bends])
        return angle.ravel(), np.tile(energy[bends], self.repeats)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        theta = (*self.theta, self.theta[0] + TURN / self.repeats)
        return CubicSpline(theta, (*self.energy, self.energy[0]), bc_type="periodic")

    def smooth(self, theta: Floats, derivative: int = 0) -> Floats:
        if self.interpolation == "linear":
            return super().smooth(theta)
        return self._spline(theta, derivative)

    @property
    def work_per_cycle(self) -> float:
        return 0.0


def tabulated(
    name: str,
    theta: ArrayLike,
    energy: ArrayLike,
    wells: int | None = None,
    *,
    interpolation: str = "cubic",
    start: int = 0,
) -> Tabulated:
    """A periodic landscape through the points `theta` (rad), `energy` (eV).

    The points cover the whole turn or, if `wells` is given, one period, in any order. Points at
    one angle are averaged. `interpolation` is "cubic" or "linear". If the curve does not have
    `wells` minima in a turn, it is refused.

    >>> theta = np.linspace(0, np.pi / 3, 25)
    >>> tabulated("dft", theta, 0.005 * (1 - np.cos(6 * theta)), wells=6).extrema.depth.round(6)
    array([0.01, 0.01, 0.01, 0.01, 0.01, 0.01])
    """
    angles, energies = checks.floats("theta", theta), checks.floats("energy", energy)
    if angles.size != energies.size:
        raise InputError(
            f"theta has {angles.size} values and energy {energies.size}. Give one energy an angle."
        )
    if wells is not None:
        wells = checks.whole("wells", wells, least=1, most=MAX_WELLS)
    return from_points(name, angles, energies, wells, interpolation, start, None)


def from_points(
    name: str,
    theta: Floats,
    energy: Floats,
    wells: int | None,
    interpolation: str,
    start: int,
    rows: list[int] | None,
) -> Tabulated:
    """`tabulated` for clean arrays. With `rows`, errors cite these row numbers of a file."""
    places = [f"row {n}" for n in rows] if rows else [f"index {n}" for n in range(theta.size)]
    if np.ptp(theta) > 2 * TURN + SEAM:
        raise InputError(
            f"theta spans {np.ptp(theta):g}, more than two turns in radians. "
            "If these are degrees, convert them with np.radians."
        )
    checks.number("The energy range", np.ptp(energy), least=1e-6, most=5, hint="Give it in eV.")
    repeats = _count_periods(theta, wells or 1)
    angles, energies = _fold(theta, energy - energy.min(), TURN / repeats, places)
    landscape = Tabulated(
        name,
        tuple((angles.round(12) + 0.0).tolist()),
        tuple((energies.round(13) + 0.0).tolist()),
        repeats,
        interpolation,
        start=start,
    )
    if wells is not None and landscape.wells != wells:
        found = np.degrees(landscape.extrema.angle[:12]).round(1).tolist()
        raise InputError(
            f"wells = {wells}, but the curve of {name!r} has {landscape.wells} wells in a turn, "
            f"at {found} degrees. Correct `wells`, or smooth the energies if some are noise."
        )
    return landscape


def _count_periods(theta: Floats, wells: int) -> int:
    """The largest divisor of `wells` whose period holds all the angles."""
    ring = np.sort(theta % TURN)
    arc = TURN - np.diff(ring, append=ring[0] + TURN).max()
    if wells > 1 and np.unique((ring % (TURN - SAME_ANGLE)).round(5)).size <= 2:
        arc = np.ptp(theta)
    return max(n for n in range(1, wells + 1) if wells % n == 0 and arc <= TURN / n + SEAM)


def _fold(theta: Floats, energy: Floats, period: float, places: list[str]) -> tuple[Floats, Floats]:
    """Sort the points into one period, average repeats, and refuse holes."""
    theta = theta.copy()
    overhang = np.abs(theta - theta.min() - period)
    if overhang.min() < min(SEAM, period / theta.size / 4):
        theta[overhang == overhang.min()] = theta.min()
    folded = np.maximum((theta + SAME_ANGLE) % period - SAME_ANGLE, 0)
    order = np.argsort(folded, kind="stable")
    folded, energy = folded[order], energy[order]
    firsts = np.flatnonzero(np.diff(folded, prepend=-1) > SAME_ANGLE)
    spread = np.maximum.reduceat(energy, firsts) - np.minimum.reduceat(energy, firsts)
    if spread.max() > DISAGREEMENT * np.ptp(energy):
        twins = np.split(order, firsts[1:])[np.argmax(spread)]
        raise InputError(
            f"{' and '.join(places[i] for i in twins[:6])} are one angle in a period of "
            f"{np.degrees(period):g}°, but their energies differ by {spread.max():.3g} eV. "
            "Check the angles' unit and `wells`, or drop the wrong point."
        )
    angles = folded[firsts]
    if angles.size < 2:
        raise InputError("The table has one distinct angle. Give at least two in a period.")
    steps = np.diff(angles, append=angles[0] + period)
    widest = int(np.argmax(steps))
    # Few points may be the corners of a polygon, which are spaced at will.
    if angles.size > 4 and steps[widest] > GAP * np.sort(steps)[-2]:
        before, after = order[firsts[widest]], order[firsts[(widest + 1) % firsts.size]]
        raise InputError(
            f"The angles have a gap of {np.degrees(steps[widest]):.4g}° between {places[before]} "
            f"and {places[after]}, in a period of {np.degrees(period):g}°. Fill the gap; if the "
            "table covers one period only, give the number of `wells`."
        )
    return angles, np.add.reduceat(energy, firsts) / np.diff(firsts, append=energy.size)
