"""Sweep the paper's molecule with and without current-induced forces, and fit f.

Copy this file and edit it. Run it again, and only what is new is computed.
"""

import os
import sys

import numpy as np

import sekdata as sek

STORE = "stores/quickstart.zarr"
rotor, off, on = sek.presets.busme, sek.presets.cif_off, sek.presets.cif_a

f = np.linspace(0.02, 0.05, 16)
sek.sweep(STORE, rotor, [off, on], gamma=[1e10, 1e11, 1e12], f=f, trajectories=5e4, progress=True)
sek.sweep(STORE, rotor, [off, on], gamma=1e12, f=np.linspace(0.06, 0.2, 15), trajectories=1e5)
ds = sek.sweep(STORE, rotor, [off, on], gamma=1e11, f=f, trajectories=1e6, progress=True)

roots = sek.fit_f(ds, directionality=-5.0)
print("\nEnergy fractions f that give the measured directionality of -5 %:")
print(sek.text.table(sek.text.roots(roots)))
for row in sek.text.curves(roots).query("roots == 0").itertuples():
    print(f"{row.landscape} at gamma = {row.gamma:g}: {row.status}")

print("\nWrote", sek.report(STORE, "stores/quickstart.html"))

print("\nFitted f at gamma = 1e11 / s:")
for row in sek.text.roots(roots.sel(gamma=1e11)).query("chosen").itertuples():
    cif = "off" if row.landscape == off.name else "on"
    print(f"  CIF {cif:3} ({row.landscape}): f = {sek.text.with_error(row.f, row.f_err)}")

command = os.path.join(os.path.relpath(os.path.dirname(sys.executable)), "sekdata")
print("\nNext: open the report, or type")
print(f"  {command} explore {STORE}")
print(f"  {command} fit {STORE} --directionality -10")
