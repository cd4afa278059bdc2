"""Map the work per cycle over the tip's coupling and the molecule's level."""

import numpy as np

import sekdata as sek

scan = sek.scan_junction(
    sek.presets.junctions["cif-work"],
    level=np.linspace(-1.5, 2, 71),
    tip_hopping=np.linspace(0.1, 4, 40),
    store="stores/junctions.zarr",
    name="work-map",
)

strongest = scan.isel(abs(scan.work_per_cycle).argmax(...))
print(
    f"The largest work per cycle is {1000 * strongest.work_per_cycle:.2f} meV, at level = "
    f"{strongest.level:.2f} eV and tip_hopping = {strongest.tip_hopping:.2f} eV. "
    f"There the current reaches {strongest.current.max() / 1e6:.1f} uA."
)
