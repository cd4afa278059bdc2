"""Take a sweep apart, however it was opened or selected, and put results together again."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sekdata.errors import InputError

Sweep = xr.Dataset | xr.DataTree


def as_sweep(ds: Sweep, *needed: str) -> xr.Dataset:
    """The `needed` variables of a sweep Dataset or of a store's tree, with all coordinates."""
    if isinstance(ds, xr.DataTree):
        ds = (ds["sweep"] if "sweep" in ds.children else ds).to_dataset()
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"Got a {type(ds).__name__} where a sweep belongs. Pass the Dataset that sek.sweep "
            "returns, or sek.open_store(path)."
        )
    if missing := [name for name in needed if name not in ds.variables]:
        raise InputError(
            f"The Dataset has no {missing[0]!r}. Pass the store's 'sweep' group; select within it "
            "as you like, but keep its variables and coordinates."
        )
    return ds.drop_vars([name for name in ds.data_vars if name not in needed])


def along(ds: xr.Dataset, *dims: str) -> xr.Dataset:
    """`ds` in memory and sorted along these dimensions, even if one value was selected."""
    for dim in dims:
        if dim not in ds.coords or (ds[dim].ndim and ds[dim].dims != (dim,)):
            raise InputError(f"The Dataset has no axis {dim!r}. Select without dropping it.")
        if dim not in ds.dims:
            ds = ds.expand_dims(dim)
        elif not ds.indexes[dim].is_monotonic_increasing or not ds.indexes[dim].is_unique:
            ds = ds.drop_duplicates(dim).sortby(dim)
    return ds.compute()


class Slices:
    """A Dataset cut along every dimension of `trajectories` but the `inner` ones."""

    def __init__(self, ds: xr.Dataset, inner: Sequence[str]) -> None:
        self.ds = ds
        self.dims = tuple(dim for dim in ds.trajectories.dims if dim not in inner)
        self.shape = tuple(ds.sizes[dim] for dim in self.dims)
        self.coords: dict[Hashable, Any] = {
            name: coord.variable
            for name, coord in ds.coords.items()
            if set(coord.dims) <= set(self.dims)
        }

    def __iter__(self) -> Iterator[xr.Dataset]:
        for index in np.ndindex(self.shape):
            yield self.ds.isel(dict(zip(self.dims, index, strict=True)))

    def gather(self, values: Sequence[Any], dtype: Any = float, **inner: int) -> tuple[Any, Any]:
        """A variable made of one value for each slice; `inner` gives the values' own sizes."""
        return (*self.dims, *inner), np.array(values, dtype).reshape((*self.shape, *inner.values()))


def orientation(sign: Any) -> int:
    """Return the option `sign`, if it is +1 or -1."""
    if sign not in (1, -1):
        raise InputError(
            f"sign = {sign!r} must be +1, or -1 if the measurement is of the other enantiomer "
            "or counts clockwise as positive."
        )
    return int(sign)
