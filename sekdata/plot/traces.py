"""A current trace with its levels and its decoded path."""

import holoviews as hv
import numpy as np
import xarray as xr

from sekdata.errors import InputError
from sekdata.plot import style
from sekdata.plot.style import MEASURED

_MAX_POINTS = 20_000
_STAYS_SHOWN = 40


def trace(
    decoded: xr.Dataset | xr.DataArray, start: float | None = None, stop: float | None = None
) -> hv.Overlay:
    """The result of `decode_trace` between two times, by default its first 40 stays.

    A bare trace is drawn too, by default whole. A long stretch is drawn as its envelope.

    >>> steps = np.repeat([1.0, 2.0, 3.0, 1.0], 50)
    >>> [curve.label for curve in trace(sek.decode_trace(steps, [1, 2, 3]))][-1]
    'decoded'
    """
    ds = decoded.to_dataset(name="current") if isinstance(decoded, xr.DataArray) else decoded
    if not isinstance(ds, xr.Dataset) or "current" not in ds or ds.current.dims != ("time",):
        raise InputError("This is not a trace. Pass what sek.decode_trace or read_trace returns.")
    if start is None and stop is None and ds.sizes.get("dwell", 0) > _STAYS_SHOWN:
        stop = float(ds.dwell_start[_STAYS_SHOWN])
    times = ds.time.values
    first = 0 if start is None else np.searchsorted(times, start)
    ds = ds.isel(time=slice(first, None if stop is None else np.searchsorted(times, stop, "right")))
    if ds.sizes["time"] < 2:
        raise InputError(f"The trace runs from {times[0]:g} to {times[-1]:g}. Choose times within.")
    axes, time = (style.axis_of(ds.time), style.axis_of(ds.current)), ds.time.values
    parts = [style.line(*_envelope(time, ds.current.values), axes, "#999999", "trace", width=0.8)]
    if "path" in ds:
        few = np.linspace(0, time.size - 1, 200).astype(int)
        for number, level in enumerate(ds.level_current.values):
            guide, label = level + ds.drift.values[few], "levels" * (number == 0)
            parts.append(
                style.line(time[few], guide, axes, "#0072B2", label, dash="dotted", width=1)
            )
        fitted = ds.level_current.values[ds.path.values] + ds.drift.values
        parts.append(style.line(*_envelope(time, fitted), axes, MEASURED, "decoded", width=1.3))
    return style.framed(parts)


def _envelope(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if time.size <= _MAX_POINTS:
        return time, values
    starts = np.linspace(0, time.size, _MAX_POINTS // 2, endpoint=False).astype(int)
    extremes = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
