"""Follow a trace through its levels, learning their values, the drift and the noise on the way."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sekdata.checks import Floats
from sekdata.traces import kernels
from sekdata.traces.dwells import Dwells, amplifier_pole

BLOCK = 128  # samples that share a drift
_DRIFT_BLOCKS = 6  # the drift is smoothed over this many
_NOISE_SAMPLES = 300_000
_MAD = 1.4826  # standard deviations in a median absolute deviation


@dataclass(frozen=True)
class Track:
    """`signal` is the trace less its drift, and `path` each sample's level."""

    signal: Floats
    path: np.ndarray
    means: Floats
    sigma: float
    correlation: float
    switch_cost: float

    @property
    def shortest_stay(self) -> float:
        """The samples that it takes to prove a visit to the nearest level."""
        gap = float(np.diff(np.sort(self.means)).min())
        return 4 * self.switch_cost / (_weight(self.correlation) * (gap / self.sigma) ** 2 + 1e-12)


def follow(current: Floats, levels: Floats, drifts: bool, sharpen: bool) -> Track:
    """Alternate between decoding the path and fitting what the decoder assumes."""
    means, gap = levels.copy(), float(np.diff(np.sort(levels)).min())
    floor = gap / 200  # so that a noiseless trace has a scale
    start = current[:_NOISE_SAMPLES]
    lag = min(10, start.size // 2)
    scatter = _MAD * float(np.median(np.abs(start[lag:] - start[:-lag]))) / 2**0.5
    sigma, correlation = min(max(scatter, floor), gap / 4), 0.0
    drift = _coarse_drift(current, levels, gap) if drifts else np.zeros(-(-current.size // BLOCK))
    signal = np.empty_like(current)
    switching = np.where(np.eye(levels.size), 0.0, 3.0)

    rounds = 3 if current.size > 2_000_000 else 6
    for turn in range(rounds):
        kernels.without_drift(current, drift, BLOCK, signal)
        path = kernels.best_path(
            signal, means, max(sigma, gap / 10), _weight(correlation), switching, 0.0
        )
        if turn == rounds - 1:
            break
        sigma, correlation = _noise(signal, path, means, floor)
        blocks, by_level = kernels.residual_sums(signal, path, means, 3 * sigma + gap / 4, BLOCK)
        shifts = by_level[:, 1] / np.maximum(by_level[:, 0], 1)
        if drifts:
            count, total = gaussian_filter1d(blocks, _DRIFT_BLOCKS, axis=0).T
            common = by_level[:, 1].sum() / max(by_level[:, 0].sum(), 1)
            drift = gaussian_filter1d(drift, 1) + total / np.maximum(count, 1) - common
        means = means + shifts
        switching = _switching(Dwells.of(path), levels.size)
    if sharpen and (pole := amplifier_pole(signal, Dwells.of(path), means)):
        # Sharpening makes the noise larger and whiter, but leaves its slow part as it is.
        gain = (1 + pole**2 - 2 * pole * correlation) / (1 - pole) ** 2
        noise, weight = max(sigma, gap / 10) * gain**0.5, min(_weight(correlation) * gain, 1.0)
        path = kernels.best_path(signal, means, noise, weight, switching, pole)
    switch_cost = float(np.mean(switching[~np.eye(levels.size, dtype=bool)]))
    return Track(signal, path, means, sigma, correlation, switch_cost)


def _weight(correlation: float) -> float:
    """Correlated samples repeat their evidence. At this weight a false hop takes 5 σ."""
    return min(2.5 * (1 - correlation) / (1 + correlation), 1.0)


def _coarse_drift(current: Floats, levels: Floats, gap: float) -> Floats:
    """The shift of the whole set of levels that fits each block best, up to half their range."""
    span = float(np.ptp(levels))
    spacing = max(gap / 10, span / 200)
    reach = int(max(span, 2 * gap) / 2 / spacing)
    low = levels.min() - (3 * reach + 8) * spacing
    centres = low + (np.arange(int(span / spacing) + 6 * reach + 16) + 0.5) * spacing
    distance = np.abs(centres[:, None] - levels).min(axis=1) / max(gap / 4, spacing)
    misfit = np.minimum(distance**2 / 2, 4) / 4
    offsets = kernels.best_offsets(current, BLOCK, low - reach * spacing, spacing, misfit, reach)
    return gaussian_filter1d(offsets * spacing, _DRIFT_BLOCKS, mode="nearest")


def _noise(signal: Floats, path: np.ndarray, means: Floats, floor: float) -> tuple[float, float]:
    """The noise's standard deviation and its lag-1 correlation, robust to edges and spikes."""
    at = np.arange(0, signal.size - 1, max(signal.size // _NOISE_SAMPLES, 1))
    first, second = (signal[at + lag] - means[path[at + lag]] for lag in (0, 1))
    together, apart = (np.median(np.abs(first + sign * second)) ** 2 + floor**2 for sign in (1, -1))
    sigma = max(_MAD * float(np.median(np.abs(first))), floor)
    return sigma, float(np.clip((together - apart) / (together + apart), 0, 0.99))


def _switching(dwells: Dwells, count: int) -> Floats:
    """Minus the log of each step's chance. Rare hops are kept likely enough to be seen."""
    seen = np.zeros((count, count))
    np.add.at(seen, (dwells.levels[:-1], dwells.levels[1:]), 1)
    seen = (seen + 0.1 * seen.sum(axis=1, keepdims=True) / count + 1) * (1 - np.eye(count))
    seen += np.diag(np.bincount(dwells.levels, dwells.lengths - 1, count) + 1)
    return -np.log(seen / seen.sum(axis=1, keepdims=True))
