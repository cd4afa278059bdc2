"""Run a sweep on dask.distributed: `python recipes/cluster.py [SCHEDULER_ADDRESS]`.

Without an address it starts worker processes on this machine. Workers need sekdata, but not the
store's disk. docs/cluster.md shows how to get them from SLURM. If it is stopped, run it again.
"""

import sys

import numpy as np
from distributed import Client

import sekdata as sek

if __name__ == "__main__":
    local = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with Client(sys.argv[1]) if sys.argv[1:] else Client(**local):
        ds = sek.sweep(
            "stores/cluster.zarr",
            sek.presets.busme,
            [sek.presets.cif_off],
            gamma=np.geomspace(3e10, 3e11, 5),
            f=np.linspace(0.03, 0.06, 16),
            trajectories=10_000,
            target_error=0.25,
            progress=True,
        )
    print(sek.text.table(sek.text.coverage(ds)))
