"""The cost of the six currents that a junction fit needs."""

import timeit

import numpy as np

import sekdata as sek
from benchmarks.tools import one_core, spread

THETA = np.arange(6) * np.pi / 3


def by_inversion(j: sek.Junction, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Batched numpy inversion of the paper's 5x5 matrix, on Gauss-Legendre energies, at 0 K."""
    energy = j.bias * (nodes + 1) / 2
    width = np.sqrt(j.lead_hopping**2 - energy**2 / 4)
    x, y, z = j.tip
    closest = np.hypot(np.hypot(x, y) - j.long_arm, z)
    matrix = np.zeros((THETA.size, energy.size, 5, 5), complex)
    matrix[..., [0, 3, 4], [0, 3, 4]] = (energy / 2 + 1j * width)[:, None]
    matrix[..., [1, 4, 2, 3], [4, 1, 3, 2]] = j.substrate_hopping
    for site, arm, lag, phase in [(1, j.long_arm, 0, j.phase), (2, j.short_arm, j.arm_angle, 0)]:
        distance = np.hypot(np.abs(arm * np.exp(1j * (THETA - lag)) - (x + 1j * y)), z)
        coupling = j.tip_hopping * np.exp(j.decay * (1 - distance / closest))
        matrix[..., 0, site] = matrix[..., site, 0] = coupling[:, None]
        level = j.level + j.level_swing * np.cos(j.periodicity * (THETA + phase))
        matrix[..., site, site] = energy - level[:, None]
    transmission = 4 * width**2 * (np.abs(np.linalg.inv(matrix)[..., 0, 3:]) ** 2).sum(-1)
    return 1.602176634e-19**2 / 6.62607015e-34 * 1e12 * j.bias / 2 * transmission @ weights


def currents() -> None:
    """six currents of one junction: sek.currents against numpy inversion on 24 energies"""
    rule, exact_rule = (np.polynomial.legendre.leggauss(n) for n in (24, 1500))
    cold = sek.Junction(electron_temperature=0)
    cases = {
        "set A": sek.Junction(),
        "set A, 0 K": cold,
        "3 meV resonance, 0 K": cold.but(level=0.2, level_swing=0.05, substrate_hopping=0.4),
    }
    for name, j in cases.items():
        actions = [lambda j=j: by_inversion(j, *rule), lambda j=j: sek.currents(j, THETA)]
        errors = [np.abs(act() / by_inversion(j, *exact_rule) - 1).max() for act in actions]
        with one_core():
            times = [[timeit.timeit(act, number=500) for act in actions] for _ in range(9)]
        base, ours = np.array(times).T / 500 * 1e6
        accuracy = "" if j.electron_temperature else "; errors {:.0e} and {:.0e}".format(*errors)
        print(
            f"{name:22} {np.median(base):.0f} us against {np.median(ours):.1f} us: "
            f"{spread(base / ours, digits=0)}{accuracy}"
        )
