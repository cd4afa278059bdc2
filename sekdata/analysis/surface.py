"""Hop probabilities between the cells of a grid, which may be ragged.

Square roots of probabilities are interpolated with local cubics in log f, then in log γ. In that
scale every class has the same sampling noise, and distance measures a change of deviance.
"""

from dataclasses import dataclass

import numpy as np

from sekdata.checks import Floats

MIN_HOPS = 200  # A cell with fewer is left out.
_GUESSWORK = 0.015  # an interpolation error of about one point in a probability


@dataclass(frozen=True)
class Mesh:
    """Values over log γ and log f; NaN outside the cells that ran."""

    roots: Floats  # square roots of the probabilities, with a last axis for the classes
    sampled: Floats  # the size of a sample that would be as noisy
    error: Floats  # squared distance between two orders of interpolation, beyond their noise

    @property
    def hops(self) -> Floats:
        """`sampled`, less where interpolating is mere guesswork, as across a wide gap."""
        guesswork = np.maximum(self.error - _GUESSWORK**2, 0)
        return 1 / (1 / self.sampled + 4 * guesswork)


class Surface:
    """`counts` has the axes gamma, f and class."""

    def __init__(self, gamma: Floats, f: Floats, counts: Floats) -> None:
        totals = counts.sum(axis=-1)
        usable = totals >= MIN_HOPS
        if usable.sum(axis=1).max(initial=0) > 1:
            usable &= usable.sum(axis=1, keepdims=True) > 1  # A lone cell spans nothing.
        rows = np.flatnonzero(usable.any(axis=1))
        self.x, self.y = np.log(gamma[rows]), np.log(f[usable.any(axis=0)])
        self._rows = []
        for row in rows:
            hops = totals[row, usable[row]]
            roots = np.sqrt(counts[row, usable[row]] / hops[:, None])
            self._rows.append((np.log(f[usable[row]]), roots, 1 / hops))

    def __call__(self, x: Floats, y: Floats) -> Mesh:
        (roots, variance), (rough, _) = (self._interpolate(x, y, flag) for flag in (False, True))
        noise = (roots.shape[-1] - 1) / 4 * variance
        return Mesh(roots, 1 / variance, ((roots - rough) ** 2).sum(axis=-1) - noise)

    def _interpolate(self, x: Floats, y: Floats, rough: bool) -> tuple[Floats, Floats]:
        """The roots, and one over the effective hops. With `rough`, each stencil loses a point."""
        lines, noise, stencils = [], [], {}
        for nodes, roots, variance in self._rows:
            if (key := nodes.tobytes()) not in stencils:
                stencils[key] = _stencils(nodes, y, rough)
            points, weights = stencils[key]
            lines.append(np.einsum("nk,nkc->nc", weights, roots[points]))
            noise.append((weights**2 * variance[points]).sum(axis=1))
        along_f, noise_f = np.array(lines), np.array(noise)
        roots = np.full((x.size, *along_f.shape[1:]), np.nan)
        variance = np.full((x.size, y.size), np.nan)
        covered = np.isfinite(noise_f)
        starts = np.flatnonzero(np.append(True, (covered[:, 1:] != covered[:, :-1]).any(axis=0)))
        for start, stop in zip(starts, [*starts[1:], y.size], strict=True):
            if (rows := np.flatnonzero(covered[:, start])).size:
                points, weights = _stencils(self.x[rows], x, rough)
                lines_at, noise_at = (
                    along_f[rows[points], start:stop],
                    noise_f[rows[points], start:stop],
                )
                roots[:, start:stop] = np.einsum("nk,nkfc->nfc", weights, lines_at)
                variance[:, start:stop] = np.einsum("nk,nkf->nf", weights**2, noise_at)
        roots = np.maximum(roots, 0)
        return roots / np.linalg.norm(roots, axis=-1, keepdims=True), variance

    def midpoints(self, x: float, y: float) -> tuple[Floats, Floats]:
        """The centres of the grid's intervals on both sides of a point, along each axis."""
        row = self._rows[int(np.argmin(np.abs(self.x - x)))][0]
        found = []
        for nodes, at in ((self.x, x), (row, y)):
            centres = (nodes[1:] + nodes[:-1]) / 2
            found.append(np.union1d(centres[np.argsort(np.abs(centres - at))[:2]], [at]))
        return found[0], found[1]


def _stencils(nodes: Floats, at: Floats, rough: bool) -> tuple[np.ndarray, Floats]:
    """For each place, up to four nodes and their Lagrange weights; NaN beyond the nodes."""
    last = nodes.size - 1
    left = np.clip(np.searchsorted(nodes, at) - 1, 0, max(last - 1, 0))
    right = np.minimum(left + 1, last)
    # An outer node close to an inner one would magnify their noise, so it is passed over.
    gap = (nodes[right] - nodes[left]) * 0.45 + 1e-13

    def before(node: np.ndarray) -> np.ndarray:
        return np.searchsorted(nodes, nodes[np.clip(node, 0, last)] - gap, "right") - 1

    def after(node: np.ndarray) -> np.ndarray:
        return np.searchsorted(nodes, nodes[np.clip(node, 0, last)] + gap)

    lower, upper = before(left), after(right)
    outer = np.where(lower < 0, after(upper), lower), np.where(upper > last, before(lower), upper)
    points = np.column_stack([left, right, *outer])
    used = (points >= 0) & (points <= last)
    used[:, 1] &= right > left
    points = np.clip(points, 0, last)
    places = nodes[points]
    if rough and last:
        outermost = np.abs(places - at[:, None]) + np.array([0, 0, 100, 100])
        farthest = np.argmax(np.where(used, outermost, -1), axis=1)
        used[np.arange(at.size), farthest] = False
    pairs = used[:, None, :] & used[:, :, None] & ~np.eye(4, dtype=bool)
    spans = np.where(pairs, places[:, :, None] - places[:, None, :], 1)
    weights = used * np.where(pairs, (at[:, None] - places)[:, None, :] / spans, 1).prod(axis=2)
    weights[(at < nodes[0] - 1e-12) | (at > nodes[-1] + 1e-12)] = np.nan
    return points, weights
