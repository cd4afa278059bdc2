"""The wait for a first result."""

from benchmarks.tools import in_new_process, scratch, spread

_SMALL = """
import sys, sekdata as sek
sek.sweep(sys.argv[1], sek.presets.busme, sek.presets.cif_off, 1e11, [0.03, 0.035], 1e4)
"""
_IMPORTS = "import dask.base, numba, xarray\n"


def first_result() -> None:
    """a new process that sweeps 2 cells of 1e4 kicks into a new store, 5 rounds"""
    times: dict[str, list[float]] = {"cold cache": [], "warm cache": []}
    floor = []
    for _ in range(5):
        with scratch() as cache:
            for found in times.values():
                with scratch() as store:
                    run = in_new_process(_SMALL, store, NUMBA_CACHE_DIR=str(cache))
                    found.append(run["seconds"])
        floor.append(in_new_process(_IMPORTS)["seconds"])
    print("importing dask, numba and xarray alone:", spread(floor, " s"))
    for name, found in times.items():
        ratios = [ours / base for ours, base in zip(found, floor, strict=True)]
        print(f"{name}: {spread(found, ' s')}, {spread(ratios, digits=1)} that")
