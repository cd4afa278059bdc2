"""Standard normals for all lanes at once: xoshiro128+ and Box-Muller, in 32-bit arithmetic."""

import hashlib
from collections.abc import Callable

import numpy as np
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from sekdata.dynamics.jit import helper

LANES = 128


def _polynomial(
    function: Callable[[np.ndarray], np.ndarray], degree: int, low: float, high: float
) -> tuple[float32, ...]:
    """Coefficients of the Chebyshev interpolant, highest power first."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, domain=[low, high])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef[::-1].astype(float32))


# Each is good to about 1e-6 or better. The angle is π t, with |t| ≤ 1/2.
_LOG = _polynomial(lambda x: -2 * np.log1p(x) / x, 6, 0.5**0.5 - 1, 2**0.5 - 1)
_SIN = _polynomial(lambda t2: np.sin(np.pi * t2**0.5) / t2**0.5, 3, 0, 0.25)
_COS = _polynomial(lambda t2: np.cos(np.pi * t2**0.5), 4, 0, 0.25)
_ROOT_HALF = int(float32(0.5**0.5).view(int32))


def stream(name: str) -> NDArray[uint32]:
    """Generator state that depends on `name` alone: four words a lane, and two for directions."""
    words = hashlib.shake_128(name.encode()).digest(4 * (4 * LANES + 2))
    return np.frombuffer(words, "<u4").astype(uint32)


@helper
def _next(a: uint32, b: uint32, c: uint32, d: uint32) -> tuple[uint32, ...]:
    """One step of xoshiro128+: the output, then the new state."""
    out, shifted = uint32(a + d), uint32(b << uint32(9))
    c, d = uint32(c ^ a), uint32(d ^ b)
    b, a = uint32(b ^ c), uint32(a ^ d)
    rotated = uint32(uint32(d << uint32(11)) | uint32(d >> uint32(21)))
    return out, a, b, uint32(c ^ shifted), rotated


@helper
def _horner(coefficients: tuple[float32, ...], x: float32) -> float32:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@helper
def fill_normals(state: NDArray[uint32], out: NDArray[float32]) -> None:
    """Write two normals a lane: `out[lane]` and `out[LANES + lane]`. The tails end at 6.6 σ."""
    # Three short loops beat one long one: the processor overlaps more of their iterations.
    for i in range(LANES):
        a, b, c, d = state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i]
        first, a, b, c, d = _next(a, b, c, d)
        second, a, b, c, d = _next(a, b, c, d)
        state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i] = a, b, c, d
        out[i] = float32(int32(first >> uint32(1) | uint32(1))) * float32(2.0**-31)
        out[LANES + i] = float32(int32(second)) * float32(2.0**-31)

    for i in range(LANES):
        # Split a uniform in (0, 1] into 2^exponent (1 + x), with 1 + x between √½ and √2.
        bits = int32(float32(out[i]).view(int32) - int32(_ROOT_HALF))
        exponent = float32(int32(bits >> int32(23)))
        x = int32((bits & int32(0x7FFFFF)) + int32(_ROOT_HALF)).view(float32) - float32(1)
        out[i] = x * _horner(_LOG, x) + exponent * float32(-2 * np.log(2))

    for i in range(LANES):
        # A uniform in [-1, 1]: its sign picks a half of the circle, its size an angle there.
        radius, uniform = np.sqrt(out[i]), out[LANES + i]
        t, signed = abs(uniform) - float32(0.5), np.copysign(radius, uniform)
        out[i] = radius * t * _horner(_SIN, t * t)
        out[LANES + i] = signed * _horner(_COS, t * t)
