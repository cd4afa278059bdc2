"""From hop counts to directionality and stuck fraction, with standard errors."""

import numpy as np
from numpy.typing import ArrayLike

from sekdata.checks import Floats


def presumed_hops(wells: int) -> np.ndarray:
    """The hops that an experiment can tell apart. A half turn counts as positive.

    >>> presumed_hops(6)
    array([-2, -1,  1,  2,  3])
    """
    hops = np.arange(-((wells - 1) // 2), wells // 2 + 1)
    return hops[hops != 0]


def presume(hop: ArrayLike, wells: ArrayLike) -> np.ndarray:
    """Fold real hops to the short way round. Whole turns become 0.

    >>> presume([5, -3, 6, -7], 6)
    array([-1,  3,  0, -1])
    """
    behind = (np.asarray(wells) - 1) // 2
    return (np.asarray(hop) + behind) % wells - behind


def sense(presumed: ArrayLike, wells: ArrayLike) -> np.ndarray:
    """+1 for a counterclockwise presumed hop, -1 for a clockwise one, and 0 for a half turn.

    >>> sense([-2, 1, 3], 6)
    array([-1,  1,  0])
    """
    presumed = np.asarray(presumed)
    return np.sign(presumed) * (2 * presumed != wells)


def directionality(forward: ArrayLike, back: ArrayLike, seen: ArrayLike) -> tuple[Floats, Floats]:
    """100 (forward - back) / seen, in percent, and its standard error; NaN where none was seen.

    `seen` includes half turns. Where all hops agree, the sample's variance is zero, and the error
    is instead the change that one contrary hop would make.

    >>> [round(float(value), 2) for value in directionality(2375, 2625, 5000)]
    [-5.0, 1.41]
    """
    ahead, behind = np.asarray(forward, float), np.asarray(back, float)
    total = np.where(np.asarray(seen) > 0, seen, np.nan)
    mean = (ahead - behind) / total
    variance = (ahead + behind) / total - mean**2
    error = np.where(variance > 0, np.sqrt(np.abs(variance) / total), (1 + abs(mean)) / (total + 1))
    return 100 * mean, 100 * error


def share(count: ArrayLike, trials: ArrayLike) -> tuple[Floats, Floats]:
    """A fraction and its binomial standard error, which is 1 / (trials + 1) at 0 and at 1.

    >>> [round(float(value), 3) for value in share(20, 100)]
    [0.2, 0.04]
    """
    total = np.where(np.asarray(trials) > 0, trials, np.nan)
    mean = np.asarray(count) / total
    variance = mean * (1 - mean)
    return mean, np.where(variance > 0, np.sqrt(variance / total), 1 / (total + 1))
