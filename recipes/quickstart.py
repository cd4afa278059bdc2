"""Sweep the paper's molecule over friction and kick energy. Copy this file and edit it."""

import numpy as np

import sekdata as sek

STORE = "stores/quickstart.zarr"

ds = sek.sweep(
    STORE,
    sek.presets.busme,
    [sek.presets.cif_off],
    gamma=[1e10, 1e11, 1e12],
    f=np.linspace(0.02, 0.14, 25),
    trajectories=100_000,
    progress=True,
)

cells = ds[["dir_presumed", "dir_presumed_err", "stuck_fraction", "stuck_fraction_err"]]
print("\nPresumed directionality (%) and stuck fraction:")
print(
    sek.text.table(cells.sel(f=[0.035, 0.13]).reset_coords(drop=True).to_dataframe().reset_index())
)
print(f"\nNext:\n  .venv/bin/sekdata info {STORE}")
