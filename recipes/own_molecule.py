"""From a torsion scan and a current trace to gamma and f: scan, sweep, trace, fit, report.

Both input files are synthetic, and are made first. Point SCAN and TRACE at your own, and delete
`make_synthetic_files`.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import sekdata as sek

STORE = "stores/own-molecule.zarr"
SCAN, TRACE = "stores/synthetic-scan.csv", "stores/synthetic-trace.csv"
LEVELS = [5.2, 4.3, 9.8, 12.1, 8.0, 6.0]  # pA, counterclockwise round the ring
rotor = sek.Rotor(inertia=2.0e-44, excitation=0.36, temperature=5.0)


def make_synthetic_files(gamma: float = 1.1e11, f: float = 0.047) -> None:
    print(f"The synthetic molecule has gamma = {gamma:g} / s and f = {f}.")
    Path("stores").mkdir(exist_ok=True)
    angle = np.arange(0, 360, 5)
    energy = 0.5 * (np.sin(6 * np.radians(angle)) + 0.25 * np.sin(12 * np.radians(angle)))
    pd.DataFrame({"angle (deg)": angle, "energy (kJ/mol)": energy}).to_csv(SCAN, index=False)
    truth = sek.read_landscape(SCAN)
    cell = sek.sweep("stores/synthetic-truth.zarr", rotor, truth, gamma, f, trajectories=2e6)
    trace = sek.simulate_trace(cell.sel(gamma=gamma, f=f), LEVELS, hops=5000, drift=0.3)
    columns = {"time (s)": trace.time, "current (A)": -1e-12 * trace}
    pd.DataFrame(columns).to_csv(TRACE, index=False, float_format="%.7g")


make_synthetic_files()

landscape = sek.read_landscape(SCAN, wells=6)
print(f"{SCAN} has wells {1000 * landscape.extrema.depth.min():.1f} meV deep.")
gamma, f = np.geomspace(5e10, 2.5e11, 13), np.linspace(0.034, 0.07, 25)
ds = sek.sweep(STORE, rotor, landscape, gamma, f, trajectories=200_000, progress=True)

decoded = sek.decode_trace(sek.read_trace(TRACE), LEVELS)
sek.plot.save(sek.plot.trace(decoded), "stores/own-molecule-trace.png")  # Look before you trust.
hops = decoded.presumed_counts
sek.save(STORE, hops, Path(TRACE).stem)
print(sek.text.table(sek.text.histogram(hops)))

print(sek.text.table(sek.text.fits(sek.fit(ds, hops))))
print("Wrote", sek.report(STORE))
