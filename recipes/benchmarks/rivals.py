"""sekdata beside what one might write instead."""

import importlib.util
from collections import Counter
from collections.abc import Callable

import numpy as np

from benchmarks import baseline
from benchmarks.accuracy import counts, error_of
from benchmarks.tools import one_core, per_kick, seconds, spread

_ROUNDS, _KICKS = 5, 200_000


def side_by_side() -> None:
    """time for a kick over that of sek.sweep, and error in points; one core, 5 rounds"""
    if importlib.util.find_spec("diffrax") is None:
        print('Skipped: it needs `pip install ".[benchmark]"`.')
        return
    print(f"{'sek.sweep':13} 1x; {error_of(counts(1e7))}", flush=True)
    with one_core():  # JAX starts its threads on first use, and they inherit the pinning.
        import jax

        from benchmarks import jax_kicks

        def batched(run: Callable[..., jax.Array]) -> Callable[[int, int], np.ndarray]:
            return lambda seed, kicks: np.concatenate(
                [run(k) for k in jax.random.split(jax.random.key(seed), kicks // jax_kicks.BATCH)]
            )

        methods = {
            "baseline": lambda seed, n: baseline.kicks(np.random.default_rng(seed), n, 0.01),
            "JAX lax.scan": batched(jax_kicks.by_scan),
            "diffrax, Heun": batched(jax_kicks.by_diffrax),
        }
        for name, run in methods.items():
            run(0, jax_kicks.BATCH)
            hops: Counter[int] = Counter()
            ratios = []
            for seed in range(_ROUNDS):
                took = seconds(
                    lambda r=run, s=seed, h=hops: h.update(r(s, _KICKS).astype(int).tolist())
                )
                ratios.append(took / _KICKS / per_kick(1e7))
            print(f"{name:13} {spread(ratios, digits=0)}; {error_of(hops)}", flush=True)
