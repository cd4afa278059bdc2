"""The work done by the current-induced torque over a turn."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from sekdata.checks import Floats
from sekdata.model.constants import TURN
from sekdata.model.junction import PARAMETERS, Junction
from sekdata.model.landscape import Landscape
from sekdata.negf import kernel

MAX_ANGLES = 2**17
_PERIODICITY = list(PARAMETERS).index("periodicity")


def orientations(count: int) -> Floats:
    """Evenly spaced angles round the turn, from 0."""
    return np.arange(count) * TURN / count


class CurrentWork:
    """The torque, sampled finely enough for a spline, and its integral from θ = 0.

    `resolved` is false if the torque has features narrower than the finest sampling.
    """

    def __init__(self, parameters: Floats, tolerance: float = 1e-6) -> None:
        values = kernel.torques(parameters, orientations(16 * int(parameters[_PERIODICITY])))
        self.resolved = False
        while not self.resolved and 2 * values.size <= MAX_ANGLES:
            between = kernel.torques(parameters, orientations(2 * values.size)[1::2].copy())
            near, far = values + np.roll(values, -1), np.roll(values, 1) + np.roll(values, -2)
            # The refined spline is some 100 times better than this cubic guess.
            miss = np.abs((9 * near - far) / 16 - between).mean()
            self.resolved = bool(miss <= 100 * tolerance * np.abs(between).mean() + 1e-16)
            values = np.column_stack([values, between]).ravel()
        theta = np.linspace(0, TURN, values.size + 1)
        self.torque = CubicSpline(theta, np.append(values, values[0]), bc_type="periodic")
        self.per_cycle = float(values.mean() * TURN)
        self._integral = self.torque.antiderivative()

    def __call__(self, theta: Floats) -> Floats:
        """The work in eV."""
        turns, within = np.divmod(theta, TURN)
        return self._integral(within) + turns * self.per_cycle


@lru_cache(maxsize=32)
def work_of(junction: Junction) -> CurrentWork:
    return CurrentWork(junction.vector)


def effects(parameters: Floats, landscape: Landscape) -> tuple[float, float, float]:
    """The work per cycle, the distortion and the barrier, in eV; NaN if they cannot be resolved.

    With the tilt taken out, the distortion is the range of the current's work over a turn, and the
    barrier is the range of −W on this landscape.
    """
    work = CurrentWork(parameters, 1e-5)
    if not work.resolved:
        return np.nan, np.nan, np.nan
    theta, bare = _sampled(landscape)
    level = work(theta) - work.per_cycle * theta / TURN
    return work.per_cycle, float(np.ptp(level)), float(np.ptp(bare - level))


@lru_cache(maxsize=8)
def _sampled(landscape: Landscape) -> tuple[Floats, Floats]:
    theta = np.union1d(orientations(2880), landscape.kinks[0])
    return theta, landscape.potential(theta) + landscape.work_per_cycle * theta / TURN
