"""Make stores/example.zip, the small store that comes with the project."""

import numpy as np

import sekdata as sek

STORE = "stores/example.zarr"
rotor, off = sek.presets.busme, sek.presets.cif_off
landscapes = [off, sek.presets.cif_a, sek.presets.cif_b]

# The paper's curves, then a grid fine enough to fit a histogram of some thousand hops.
sek.sweep(STORE, rotor, landscapes, 1e11, np.linspace(0.02, 0.05, 31), 2_000_000)
sek.sweep(STORE, rotor, off, 1e10, np.linspace(0.02, 0.05, 31), 200_000)
sek.sweep(STORE, rotor, off, 1e12, np.linspace(0.05, 0.2, 16), 1_000_000)
gamma = np.array([4, 5, 6, 7, 8, 9, 10, 11, 12.5, 14, 16, 18, 20]) * 1e10
sek.sweep(STORE, rotor, landscapes, gamma, np.linspace(0.026, 0.05, 25), 200_000)
print("Wrote", sek.pack(STORE))
