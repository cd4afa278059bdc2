"""What many tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import sekdata as sek

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
BUSME, OFF = sek.presets.busme, sek.presets.cif_off
TAU = np.pi / 3 * np.sqrt(1.40e-44 / (0.01 * 1.602176634e-19))  # BuSMe's time unit, in s
KB = 8.617333262e-5  # eV/K


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def small(store, landscapes=OFF, gamma=1e11, f=(0.03, 0.035), trajectories=2000, **options):
    return sek.sweep(
        store, options.pop("rotor", BUSME), landscapes, gamma, f, trajectories, **options
    )


def grid(store):
    return sek.open_store(store)["sweep"].to_dataset()


def plain(store, **options):
    return xr.open_zarr(store, group="sweep", chunks=None, **options)


def snapshot(folder):
    """Every file's content, but for the lock's."""
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def histogram(cell):
    counts = cell.counts.squeeze()
    return {int(k): int(n) for k, n in zip(counts.hop.values, counts.values, strict=True) if n}


def assert_same_hops(ours, theirs, bias=0.0015, sigmas=4):
    """Each hop probability, and the directionality where most kicks hop, agree within the allowed
    bias plus `sigmas` standard errors of the difference."""
    sizes = np.array([sum(ours.values()), sum(theirs.values())])
    for hop in {*ours, *theirs}:
        shares = np.array([ours.get(hop, 0), theirs.get(hop, 0)]) / sizes
        pooled = shares @ sizes / sizes.sum()
        error = np.sqrt(pooled * (1 - pooled) * np.sum(1 / sizes))
        assert abs(shares[0] - shares[1]) <= bias + sigmas * error, (hop, shares)
    hopped = sizes - np.array([ours.get(0, 0), theirs.get(0, 0)])
    if np.all(hopped > sizes / 2):
        net = np.array([sum(np.sign(k) * n for k, n in one.items()) for one in (ours, theirs)])
        difference = np.diff(net / hopped)[0]
        assert abs(difference) <= bias + sigmas * np.sqrt(np.sum(1 / hopped)), net / hopped


def python(code, *arguments, **options):
    """Run code in a new interpreter, and return what it prints."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
