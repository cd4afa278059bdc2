"""The loops over samples. Each takes time in proportion to the trace's length."""

import numpy as np

from sekdata.dynamics.jit import kernel

_OUTLIER = 4.0  # Beyond this many standard deviations, a sample's cost grows only linearly.


@kernel
def best_path(
    signal: np.ndarray,
    means: np.ndarray,
    sigma: float,
    weight: float,
    switching: np.ndarray,
    pole: float,
) -> np.ndarray:
    """Viterbi's cheapest path through the levels.

    `switching[a, b]` is the cost of a step from a to b, and `weight` discounts correlated samples.
    The signal is first sharpened by undoing an amplifier with this `pole`.
    A switch is tried only from the cheapest level, which is nearly always the best one to leave.
    """
    count = means.size
    switched = np.empty(signal.size, np.uint32)  # a bit for each level
    path = np.empty(signal.size, np.uint8)
    costs, best = np.zeros(count), 0
    for t in range(signal.size):
        floor, bits, cheapest, lowest = costs[best], 0, 0, 1e300
        path[t] = best
        value = (signal[t] - pole * signal[max(t - 1, 0)]) / (1 - pole)
        for level in range(count):
            stay, move = costs[level] + switching[level, level], floor + switching[best, level]
            bits |= (move < stay) << level
            z = abs(value - means[level]) / sigma
            near = min(z, _OUTLIER)
            costs[level] = cost = min(stay, move) - floor + weight * near * (z - near / 2)
            if cost < lowest:
                cheapest, lowest = level, cost
        switched[t], best = bits, cheapest
    for t in range(signal.size - 1, -1, -1):
        earlier = path[t] if switched[t] >> best & 1 else best
        path[t], best = best, earlier
    return path


@kernel
def best_offsets(
    signal: np.ndarray, block: int, low: float, spacing: float, misfit: np.ndarray, reach: int
) -> np.ndarray:
    """For each block of samples, how many bins the levels have drifted: a slowly changing path.

    `misfit` is the cost of a sample in each bin of width `spacing` from `low`, and has `reach`
    spare bins at each end.
    """
    blocks, count, stride = -(-signal.size // block), 2 * reach + 1, max(block // 16, 1)
    moves = np.zeros((blocks, count), np.int8)
    costs = np.abs(np.arange(count) - reach) * 1.0
    for b in range(blocks):
        before = costs.copy()
        for k in range(count):
            for move in (-1, 1):
                if 0 <= k + move < count and before[k + move] + 3.0 < costs[k]:
                    costs[k], moves[b, k] = before[k + move] + 3.0, move
            costs[k] += 1e-3 * abs(k - reach)
        for t in range(b * block, min((b + 1) * block, signal.size), stride):
            top = int(min(max((signal[t] - low) / spacing, 2 * reach), misfit.size - 1))
            for k in range(count):
                costs[k] += misfit[top - k]
    offsets, k = np.empty(blocks), int(np.argmin(costs))
    for b in range(blocks - 1, -1, -1):
        offsets[b] = k - reach
        k += moves[b, k]
    return offsets


@kernel
def without_drift(signal: np.ndarray, drift: np.ndarray, block: int, out: np.ndarray) -> None:
    """Subtract a drift that is given at the blocks' centres."""
    for t in range(signal.size):
        at = min(max((t + 0.5) / block - 0.5, 0.0), drift.size - 1.0)
        b = int(at)
        out[t] = signal[t] - drift[b] - (at - b) * (drift[min(b + 1, drift.size - 1)] - drift[b])


@kernel
def residual_sums(
    signal: np.ndarray, path: np.ndarray, means: np.ndarray, limit: float, block: int
) -> tuple[np.ndarray, np.ndarray]:
    """The count and the sum of the residuals under `limit`: for each block, and for each level."""
    blocks, levels = np.zeros((-(-signal.size // block), 2)), np.zeros((means.size, 2))
    for b in range(blocks.shape[0]):
        for t in range(b * block, min((b + 1) * block, signal.size)):
            residual = signal[t] - means[path[t]]
            if abs(residual) < limit:
                blocks[b, 0] += 1
                blocks[b, 1] += residual
                levels[path[t], 0] += 1
                levels[path[t], 1] += residual
    return blocks, levels
