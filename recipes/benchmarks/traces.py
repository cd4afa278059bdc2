"""The cost of reading and decoding a long current trace."""

from pathlib import Path

import numpy as np
import pandas as pd

import sekdata as sek
from benchmarks.tools import in_new_process, one_core, scratch, seconds, spread

LEVELS = sek.presets.measured_currents
_FROM_FILE = (
    "import sys, sekdata as sek\n"
    "sek.count_hops(sek.read_trace(sys.argv[1]), sek.presets.measured_currents)\n"
)


def decoding() -> None:
    """a synthetic trace as CSV, against pandas.read_csv; one core, 5 rounds"""
    example = sek.open_store(Path(__file__).parents[2] / "stores" / "example.zip")
    cell = example["sweep"].sel(landscape="cif-off", gamma=1e11, f=0.035)
    sek.count_hops(sek.simulate_trace(cell, LEVELS, hops=100), LEVELS)
    for samples in (2_500_000, 5_000_000, 10_000_000):
        trace = sek.simulate_trace(cell, LEVELS, duration=samples / 5000, drift=0.3)
        with scratch() as path, one_core():
            frame = pd.DataFrame({"time (s)": trace.time.round(4), "I (pA)": trace.round(4)})
            frame.to_csv(path, index=False)
            actions = [(pd.read_csv, path), (sek.read_trace, path), (sek.count_hops, trace, LEVELS)]
            base, read, decode = np.array([[seconds(*a) for a in actions] for _ in range(5)]).T
            peak = in_new_process(_FROM_FILE, path)["peak"]
        print(
            f"{samples:.1e} samples: read_csv {np.median(base):.2f} s; read_trace "
            f"{spread(read / base)}; count_hops {spread(decode / base)}; peak {peak:.0f} MiB",
            flush=True,
        )
