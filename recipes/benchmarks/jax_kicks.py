"""The baseline's kicks in JAX: a hand-written `lax.scan` loop, and diffrax.

Both run in single precision at the baseline's step. A batch cannot drop settled kicks, so each kick
runs for a fixed time, by which its well is decided. Each returns the hops.
"""

import diffrax
import jax
import jax.numpy as jnp

from benchmarks.baseline import ASYMMETRY, GAMMA, KT, SPEED

STEP, STEPS, BATCH = 0.01, 1305, 2000  # The baseline's kicks take 1305 steps on average.


def _force(x: jax.Array) -> jax.Array:
    return jnp.where(x - jnp.floor(x) < ASYMMETRY, -1 / ASYMMETRY, 1 / (1 - ASYMMETRY))


def _start(key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A hair to the side that the kick moves toward, so that it feels that side's force."""
    sense = jax.random.rademacher(key, (BATCH,), jnp.float32)
    return 1e-6 * sense, SPEED * sense


@jax.jit
def by_scan(key: jax.Array) -> jax.Array:
    noise = (2 * KT * GAMMA * STEP) ** 0.5

    def step(state: tuple[jax.Array, ...], key: jax.Array) -> tuple[tuple[jax.Array, ...], None]:
        (x, v, force), (chi, zeta) = state, jax.random.normal(key, (2, BATCH))
        c = STEP**2 / 2 * (force - GAMMA * v) + noise * STEP * (chi / 2 + zeta / 12**0.5)
        x = x + v * STEP + c
        new = _force(x)
        v = v + STEP / 2 * (force + new) - STEP * GAMMA * v + noise * chi - GAMMA * c
        return (x, v, new), None

    keys = jax.random.split(key, STEPS + 1)
    x, v = _start(keys[0])
    (x, _, _), _ = jax.lax.scan(step, (x, v, _force(x)), keys[1:])
    return jnp.floor(x + 1 - ASYMMETRY)


@jax.jit
def by_diffrax(key: jax.Array) -> jax.Array:
    def kick(key: jax.Array, x: jax.Array, v: jax.Array) -> jax.Array:
        drift = diffrax.ODETerm(lambda t, y, _: jnp.array([y[1], _force(y[0]) - GAMMA * y[1]]))
        noise = diffrax.ControlTerm(
            lambda *_: jnp.array([0, (2 * KT * GAMMA) ** 0.5]), diffrax.UnsafeBrownianPath((), key)
        )
        solution = diffrax.diffeqsolve(
            diffrax.MultiTerm(drift, noise),
            diffrax.Heun(),
            t0=0,
            t1=STEP * STEPS,
            dt0=STEP,
            y0=jnp.array([x, v]),
            adjoint=diffrax.ForwardMode(),
        )
        return jnp.floor(solution.ys[0, 0] + 1 - ASYMMETRY)

    keys = jax.random.split(key, BATCH + 1)
    return jax.vmap(kick)(keys[1:], *_start(keys[0]))
