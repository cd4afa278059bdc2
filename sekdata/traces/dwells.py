"""Stays at one level, and the false ones that a rounded edge leaves behind."""

from dataclasses import dataclass

import numpy as np

from sekdata.checks import Floats

_MAX_EDGE = 200  # samples
_REACH = 20  # samples after a switch from which its shape is judged


@dataclass(frozen=True)
class Dwells:
    """The first sample and the level of each stay, in a trace of `size` samples."""

    starts: np.ndarray
    levels: np.ndarray
    size: int

    @classmethod
    def of(cls, path: np.ndarray) -> "Dwells":
        starts = np.append(0, np.flatnonzero(path[1:] != path[:-1]) + 1)
        return cls(starts, path[starts].astype(np.int64), path.size)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts, append=self.size)

    @property
    def path(self) -> np.ndarray:
        return np.repeat(self.levels.astype(np.int8), self.lengths)

    def without(self, false: np.ndarray) -> "Dwells":
        """Hand the samples of these stays, which must not include the last, to the next one."""
        ends, levels = (self.starts + self.lengths)[~false], self.levels[~false]
        starts = np.append(0, ends[:-1])
        new = np.append(True, levels[1:] != levels[:-1])
        return Dwells(starts[new], levels[new], self.size)


def amplifier_pole(signal: Floats, dwells: Dwells, means: Floats) -> float:
    """The a for which (y[t] - a y[t-1]) / (1 - a) has the sharpest edges, or 0 if none helps.

    Undoing a one-pole amplifier in this way uncovers stays shorter than its rise time.
    """
    lengths = dwells.lengths
    solid = np.flatnonzero(lengths > 2 * _REACH)
    before, after = solid[:-1], solid[1:]
    ends = dwells.starts[before] + lengths[before]
    old, new = means[dwells.levels[before]], means[dwells.levels[after]]
    jumps = np.where(dwells.starts[after] - ends < _REACH, np.abs(new - old), 0)
    large = np.flatnonzero(jumps > jumps.max(initial=0) / 2)[:2000]
    if large.size < 10:
        return 0.0
    windows = signal[ends[large, None] + np.arange(-_REACH // 2, _REACH)]
    windows = (windows - old[large, None]) / (new - old)[large, None]
    poles = np.linspace(0, 0.9, 46)
    blur = []
    for pole in poles:
        sharp = (windows[:, 1:] - pole * windows[:, :-1]) / (1 - pole)
        blur.append(np.minimum(np.minimum(np.abs(sharp), np.abs(sharp - 1)), 0.3) ** 2)
    costs = np.mean(blur, axis=(1, 2))
    return float(poles[costs.argmin()]) if costs.min() < 0.8 * costs[0] else 0.0


def edge_length(dwells: Dwells, means: Floats) -> int:
    """The longest stay between two levels that is more likely part of a switch than true.

    True stays that short are as rare as the hop rate makes them, and as those that turn back.
    """
    change = np.diff(means[dwells.levels])
    passing, lengths = change[1:] * change[:-1] > 0, dwells.lengths[1:-1]
    typical = float(np.sum(dwells.lengths**2.0)) / dwells.size / 2  # the mean, were stays Poisson
    passes, turns = (
        np.bincount(np.minimum(lengths[which], _MAX_EDGE + 1), minlength=_MAX_EDGE + 2)
        for which in (passing, ~passing)
    )
    expected = np.maximum(turns, dwells.size / typical**2) / 2
    edge = 1
    for length in np.flatnonzero(passes[:-1] > 2 * expected[:-1] + 2 * np.sqrt(expected[:-1])):
        if length <= min(max(2 * edge + 2, typical / 100), typical / 10):
            edge = max(edge, int(length))
    return edge


def suppress_edges(dwells: Dwells, means: Floats, edge: int) -> Dwells:
    """Remove the short stays that only passing through, or overshooting, would explain.

    A short stay that turns back, well beyond its neighbours, is a true one and is kept.
    """
    while edge and dwells.levels.size > 2:
        value, lengths = means[dwells.levels], dwells.lengths
        rise, fall = value[1:-1] - value[:-2], value[2:] - value[1:-1]
        short = lengths[1:-1] <= edge
        false = short & (rise * fall > 0)
        if not false.any():
            rings = np.minimum(np.abs(rise / fall), np.abs(fall / rise)) < 0.15
            false = short & ((lengths[1:-1] == 1) | (rings & (lengths[1:-1] <= (edge + 1) // 2)))
        if not false.any():
            break
        dwells = dwells.without(np.pad(false, 1))
    return dwells
