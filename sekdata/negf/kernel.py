"""Energy integrals of the junction's transmission and torque density.

The three lead sites of the paper's 5×5 matrix are eliminated exactly, which leaves a 2×2 Green's
function. Integrals use Gauss-Legendre panels that shrink near its poles, so their accuracy does not
depend on how narrow a resonance is or where it lies.

Kernels take parameter vectors in the order of `junction.PARAMETERS`.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from sekdata.dynamics.jit import kernel, subroutine
from sekdata.model.constants import BOLTZMANN, ELECTRONVOLT, PLANCK
from sekdata.model.junction import THERMAL_REACH

_PICOAMPERES = ELECTRONVOLT**2 / PLANCK * 1e12  # for each eV of transmission, without spin
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_PANEL = 0.5  # of the distance to the nearest singularity
TRANSMISSION, FROM_TIP, FROM_SUBSTRATE = range(3)  # the densities


class Pose(NamedTuple):
    """The Hamiltonian at one angle, and the derivatives of its levels and tip couplings."""

    e1: float
    e2: float
    v1: float
    v2: float
    de1: float
    de2: float
    dv1: float
    dv2: float
    substrate: float
    lead: float
    kt: float


@subroutine
def _coupling(p: np.ndarray, arm: float, angle: float) -> tuple[float, float]:
    """A site's coupling to the tip, and its derivative by θ."""
    hopping, decay, x, y, z, long_arm = p[3], p[4], p[6], p[7], p[8], p[9]
    closest = math.sqrt((math.sqrt(x * x + y * y) - long_arm) ** 2 + z * z)
    cos, sin = math.cos(angle), math.sin(angle)
    distance = math.sqrt((arm * cos - x) ** 2 + (arm * sin - y) ** 2 + z * z)
    coupling = hopping * math.exp(decay * (1 - distance / closest))
    return coupling, -coupling * decay / closest * arm * (x * sin - y * cos) / distance


@subroutine
def _pose(p: np.ndarray, theta: float) -> Pose:
    level, swing, phase, substrate, k, lead = p[0], p[1], p[2], p[5], p[12], p[14]
    v1, dv1 = _coupling(p, p[9], theta)
    v2, dv2 = _coupling(p, p[10], theta - p[11])
    first, second = k * (theta + phase), k * theta
    e1, e2 = level + swing * math.cos(first), level + swing * math.cos(second)
    de1, de2 = -swing * k * math.sin(first), -swing * k * math.sin(second)
    return Pose(e1, e2, v1, v2, de1, de2, dv1, dv2, substrate, lead, BOLTZMANN * p[15])


@subroutine
def _lead(h: Pose, energy: float) -> complex:
    """The Green's function of a chain's end: its self-energy over V0²."""
    return complex(energy / 2, -math.sqrt(max(h.lead**2 - energy**2 / 4, 0.0))) / h.lead**2


@subroutine
def _matrix(h: Pose, energy: float, g: complex) -> tuple[complex, complex, complex]:
    """ε − H − Σ on the two sites: the diagonal, and minus the other element."""
    first = energy - h.e1 - g * (h.substrate**2 + h.v1**2)
    second = energy - h.e2 - g * (h.substrate**2 + h.v2**2)
    return first, second, g * h.v1 * h.v2


@subroutine
def _norm(z: complex) -> float:
    return z.real**2 + z.imag**2


@subroutine
def _force(h: Pose, one: complex, two: complex, tip: complex) -> float:
    """The expectation of −∂H/∂θ in a state with these amplitudes."""
    across = (tip.conjugate() * (h.dv1 * one + h.dv2 * two)).real
    return -(h.de1 * _norm(one) + h.de2 * _norm(two) + 2 * across)


@subroutine
def _density(h: Pose, energy: float, which: int) -> float:
    """The transmission, or the torque per eV of the states that come in from one side."""
    g = _lead(h, energy)
    first, second, mixed = _matrix(h, energy, g)
    determinant = first * second - mixed * mixed
    # Amplitudes are left multiplied by the determinant.
    scale = -g.imag / max(_norm(determinant), 1e-300)
    if which == FROM_SUBSTRATE:
        torque = _force(h, second, mixed, g * (h.v1 * second + h.v2 * mixed))
        torque += _force(h, mixed, first, g * (h.v1 * mixed + h.v2 * first))
        return scale * h.substrate**2 * torque / math.pi
    one, two = second * h.v1 + mixed * h.v2, mixed * h.v1 + first * h.v2
    if which == TRANSMISSION:
        return -4 * scale * g.imag * h.substrate**2 * (_norm(one) + _norm(two))
    return scale * _force(h, one, two, determinant + g * (h.v1 * one + h.v2 * two)) / math.pi


@subroutine
def _clearance(h: Pose, energy: float) -> float:
    """A lower estimate of the distance from `energy` to the nearest pole or band edge."""
    g = _lead(h, energy)
    first, second, mixed = _matrix(h, energy, g)
    mean, root = (first + second) / 2, cmath.sqrt(((first - second) / 2) ** 2 + mixed * mixed)
    drift = (h.substrate**2 + h.v1**2 + h.v2**2) / (2 * h.lead**3 * -g.imag)
    pole = math.sqrt(min(_norm(mean + root), _norm(mean - root))) / (1 + drift)
    return max(min(pole, 2 * h.lead - abs(energy)), 1e-13)


@subroutine
def _integral(h: Pose, start: float, span: float, which: int, thermal: bool) -> float:
    """A density integrated from `start` over the signed `span`.

    If `thermal`, it is weighted by the Fermi function of the distance from `start`.
    """
    total, done, sense = 0.0, 0.0, math.copysign(1.0, span)
    while done < abs(span):
        width = _PANEL * _clearance(h, start + sense * done)
        if thermal:
            width = min(width, 2 * h.kt + done / 4)
        width = min(width, abs(span) - done)
        for k in range(_NODES.size):
            offset = done + width * (1 + _NODES[k]) / 2
            weight = 1 / (1 + math.exp(offset / h.kt)) if thermal else 1.0
            total += width / 2 * _WEIGHTS[k] * weight * _density(h, start + sense * offset, which)
        done += width
    return sense * total


@subroutine
def _smearing(h: Pose, mu: float, which: int) -> float:
    """What a Fermi function at `mu` adds to the integral under a sharp step."""
    if h.kt == 0:
        return 0.0
    reach = THERMAL_REACH * h.kt
    if _clearance(h, mu) < reach:
        return _integral(h, mu, reach, which, True) + _integral(h, mu, -reach, which, True)
    # Sommerfeld's expansion; this spacing makes the difference right through order (kT)⁴.
    gap = math.pi * h.kt * math.sqrt(0.7)
    rise = _density(h, mu + gap, which) - _density(h, mu - gap, which)
    return (math.pi * h.kt) ** 2 / 12 * rise / gap


@subroutine
def _window(h: Pose, lower: float, upper: float, which: int) -> float:
    """A density integrated against f(ε − upper) − f(ε − lower)."""
    sharp = _integral(h, lower, upper - lower, which, False)
    return sharp + (_smearing(h, upper, which) - _smearing(h, lower, which))


@kernel
def currents(sets: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The current in pA, for each row of `sets` and each angle."""
    out = np.empty((sets.shape[0], theta.size))
    for row in range(sets.shape[0]):
        for column in range(theta.size):
            h = _pose(sets[row], theta[column])
            out[row, column] = _PICOAMPERES * _window(h, 0.0, sets[row, 13], TRANSMISSION)
    return out


@kernel
def torques(p: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The current-induced torque in eV/rad, for each angle."""
    out, bias, reference = np.empty(theta.size), p[13], p[13] * p[16]
    for column in range(theta.size):
        h = _pose(p, theta[column])
        out[column] = _window(h, reference, bias, FROM_TIP)
        out[column] += _window(h, reference, 0.0, FROM_SUBSTRATE)
    return out


@kernel
def transmissions(p: np.ndarray, theta: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The transmission from tip to substrate, for each angle and energy."""
    out = np.empty((theta.size, energy.size))
    for row in range(theta.size):
        h = _pose(p, theta[row])
        for column in range(energy.size):
            out[row, column] = _density(h, energy[column], TRANSMISSION)
    return out
