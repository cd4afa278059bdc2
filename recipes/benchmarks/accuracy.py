"""What each integrator's step costs, and how wrong it is."""

import warnings
from collections.abc import Mapping
from functools import cache

import numpy as np

import sekdata as sek
from benchmarks import baseline
from benchmarks.tools import one_core, per_kick, scratch

TAU = 3.0956e-12  # s
Counts = Mapping[int, int]


def counts(kicks: float, **options: object) -> Counts:
    """The hops of BuSMe at gamma = 1e11, f = 0.035, on all cores."""
    with scratch() as store:
        arguments = store, sek.presets.busme, sek.presets.cif_off, 1e11, 0.035, kicks
        return (
            sek.sweep(*arguments, progress=False, **options).counts.squeeze().to_series().to_dict()
        )


@cache
def converged() -> Counts:
    return counts(5e7, dt=0.005 * TAU)


def error_of(found: Counts) -> str:
    """The largest error of a hop probability and that of the directionality, in points."""
    hops = np.array(sorted({*found, *converged()}))
    shares, directions = [], []
    for sample in (found, converged()):
        n = np.array([sample.get(hop, 0) for hop in hops])
        forward, back = n[hops > 0].sum(), n[hops < 0].sum()
        shares.append(100 * np.array(sek.observables.share(n, n.sum())))
        directions.append(sek.observables.directionality(forward, back, forward + back))
    worst = np.argmax(np.abs(shares[0][0] - shares[1][0]))
    hop, direction = (
        f"{value - truth:+.3f} +/- {np.hypot(error, other):.3f}"
        for (value, error), (truth, other) in ([share[:, worst] for share in shares], directions)
    )
    return f"worst hop {hop}, dir_real {direction}"


def against_cost() -> None:
    """error in points, against 5e7 kicks at 0.005 tau; gamma = 1e11, f = 0.035"""
    fast = [("fast", step, 5e7, 5e6) for step in (0.2, 0.1, None, 0.025)]
    paper = [
        ("paper", step, 2e6 if step > 0.005 else 1e6, 1e4) for step in (0.04, 0.02, 0.01, 0.005)
    ]
    for integrator, step, kicks, timed in fast + paper:
        options = {"integrator": integrator, "dt": step and step * TAU}
        with warnings.catch_warnings(action="ignore", category=sek.SekWarning):
            error = error_of(counts(kicks, **options))
            with one_core():
                cost = np.median([per_kick(timed, **options) / baseline.per_kick() for _ in "abc"])
        label = f"{integrator}, {f'{step} tau' if step else 'own step'}"
        print(f"{label:18} {cost:7.4f} of the baseline's cost; {error}", flush=True)
