"""The baseline: scalar numba, the paper's integrator at 0.01 τ, numpy's normals."""

import math

import numba
import numpy as np

from benchmarks.tools import seconds

# BuSMe at γ = 1e11 / s and f = 0.035, in units of L, U0 and τ.
GAMMA, KT, ASYMMETRY, SPEED = 0.30956, 0.043087, 0.58, math.sqrt(2 * 1.33)


@numba.njit
def kicks(rng: np.random.Generator, count: int, dt: float) -> np.ndarray:
    hops = np.empty(count, np.int64)
    kick_noise = math.sqrt(2 * KT * GAMMA * dt)
    rising, falling = -1 / ASYMMETRY, 1 / (1 - ASYMMETRY)
    for kick in range(count):
        x, v, force = (0.0, SPEED, rising) if rng.random() < 0.5 else (0.0, -SPEED, falling)
        while True:
            chi, zeta = rng.standard_normal(), rng.standard_normal()
            c = dt * dt / 2 * (force - GAMMA * v) + kick_noise * dt * (chi / 2 + zeta / 12**0.5)
            x += v * dt + c
            y = x - math.floor(x)
            new, height = (rising, -y * rising) if y < ASYMMETRY else (falling, (1 - y) * falling)
            v += dt / 2 * (force + new) - dt * GAMMA * v + kick_noise * chi - GAMMA * c
            force = new
            if v * v / 2 + height < 0.1:
                break
        hops[kick] = math.floor(x + 1 - ASYMMETRY)
    return hops


def per_kick(count: int = 30_000) -> float:
    """Seconds for one kick."""
    rng = np.random.default_rng(0)
    kicks(rng, 1, 0.01)
    return seconds(kicks, rng, count, 0.01) / count
