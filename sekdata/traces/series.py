"""A current trace, as a DataArray."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sekdata.checks import Floats
from sekdata.errors import InputError

MAX_SAMPLES = 50_000_000


def series(current: Floats, time: Floats, units: str = "pA", time_units: str = "s") -> xr.DataArray:
    clock = "time", pd.Index(time, copy=False), {"units": time_units, "long_name": "time"}
    attrs = {"units": units, "long_name": "current"}
    return xr.DataArray(current, {"time": clock}, "time", "current", attrs)


def as_series(trace: Any) -> xr.DataArray:
    """A user's trace: one from `read_trace`, or any flat array of samples."""
    try:
        values = np.ascontiguousarray(trace, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{trace!r:.60} is not a trace. Read a file with sek.read_trace."
        ) from None
    if values.ndim != 1 or not 10 <= values.size <= MAX_SAMPLES:
        raise InputError(
            f"The trace has the shape {values.shape}. It must be one row of 10 to "
            f"{MAX_SAMPLES:,} samples."
        )
    if not np.isfinite(values.sum()):
        raise InputError(
            f"Sample {np.argmin(np.isfinite(values)):,} of the trace is not a finite number. "
            "Decode the stretches on each side of it by themselves."
        )
    units = getattr(trace, "attrs", {}).get("units", "unknown")
    if isinstance(trace, xr.DataArray) and trace.dims[0] in trace.coords:
        time = trace[trace.dims[0]]
        if time.dtype.kind in "iuf":
            return series(values, time.values, units, time.attrs.get("units", "s"))
    return series(values, np.arange(values.size, dtype=float), units, "samples")
