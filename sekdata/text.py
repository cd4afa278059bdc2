"""Results as readable text."""

import math

import pandas as pd
import xarray as xr

from sekdata import observables


def with_error(value: float, error: float, between: str = "+/-") -> str:
    """A value and its standard error, both rounded to the error's second digit.

    >>> with_error(-4.6412, 0.0213)
    '-4.641 +/- 0.021'
    """
    value, error = float(value), float(error)
    if not math.isfinite(value):
        return "-"
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} {between} {error:.{digits}f}"


def printable(text: object) -> str:
    """Text from a store, with control characters spelt out so that a terminal shows them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def formatted(frame: pd.DataFrame, between: str = "+/-") -> pd.DataFrame:
    """A DataFrame's values as text. Each column `x_err` is shown within its column `x`."""
    shown = frame.copy()
    for name in [name for name in shown if f"{name}_err" in shown]:
        pairs = zip(shown[name], shown.pop(f"{name}_err"), strict=True)
        shown[name] = [with_error(value, error, between) for value, error in pairs]
    return shown.astype(object).map(_cell)


def table(frame: pd.DataFrame, most: int = 60) -> str:
    """The first rows of a DataFrame, `formatted` and aligned.

    >>> print(table(pd.DataFrame({"f": [0.03485], "f_err": [0.0007]})))
                      f
    0.03485 +/- 0.00070
    """
    cells = formatted(frame.head(most))
    if "status" in cells and len(cells):  # Sentences read better flush left.
        cells["status"] = cells["status"].str.ljust(cells["status"].str.len().max())
    rest = f"\n... and {len(frame) - most:,} more rows" if len(frame) > most else ""
    lines = cells.to_string(index=False).splitlines() if len(cells) else ["(none)"]
    return "\n".join(line.rstrip() for line in lines) + rest


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.5g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return printable(value)


def coverage(ds: xr.Dataset) -> pd.DataFrame:
    """For each landscape and temperature of a sweep: the cells that ran, their range and kicks.

    >>> coverage(sek.open_store(example)["sweep"].to_dataset()).landscape.tolist()
    ['cif-a', 'cif-b', 'cif-off']
    """
    if not ds.trajectories.any():
        return pd.DataFrame()
    cells = ds[["trajectories", "unsettled"]].to_dataframe().reset_index()
    groups = cells[cells["trajectories"] > 0].groupby(["landscape", "temperature"])

    def span(values: pd.Series) -> str:
        low, high = values.min(), values.max()
        return f"{low:g}" if low == high else f"{low:g} to {high:g} ({values.nunique()})"

    return groups.agg(
        gamma=("gamma", span),
        f=("f", span),
        cells=("f", "size"),
        fewest_kicks=("trajectories", "min"),
        kicks=("trajectories", "sum"),
        unsettled=("unsettled", "sum"),
    ).reset_index()


def study(ds: xr.Dataset) -> str:
    """A sweep's rotor and integrator settings, in one line."""
    units = {
        "inertia": " kg m^2",
        "excitation": " eV",
        "integrator": "",
        "dt": " s",
        "max_time": " s",
    }
    found = [f"{name} {ds.attrs[name]}{unit}" for name, unit in units.items() if name in ds.attrs]
    return ", ".join(found) or "no sweep yet"


def provenance(runs: pd.DataFrame) -> pd.DataFrame:
    """The table of runs, newest first, with times and seeds as text."""
    started = [f"{when:%Y-%m-%d %H:%M:%S}" for when in runs["started"]]
    return runs.assign(started=started, seed=runs["seed"].astype(str))[::-1]


def cells(ds: xr.Dataset, *names: str) -> pd.DataFrame:
    """These variables and their errors, in a row for each cell in which any is known.

    >>> ds = sek.open_store(example)["sweep"].to_dataset()
    >>> list(cells(ds, "dir_real"))
    ['landscape', 'gamma', 'f', 'dir_real', 'dir_real_err']
    """
    wanted = [key for name in names for key in (name, f"{name}_err") if key in ds]
    return _frame(ds, *wanted).dropna(subset=wanted, how="all")


def _frame(ds: xr.Dataset, *names: str) -> pd.DataFrame:
    """These variables, after the labels that tell the rows apart."""
    chosen = ds[list(names)]
    scalars = [key for key in ("landscape", "gamma") if key in chosen.coords and key not in ds.dims]
    chosen = chosen.expand_dims(scalars).reset_coords(drop=True)
    if not chosen.dims:
        return pd.DataFrame([{key: chosen[key].item() for key in names}])
    return chosen.to_dataframe(chosen[names[0]].dims).reset_index()


def roots(found: xr.Dataset) -> pd.DataFrame:
    """A row for each root of `fit_f`.

    >>> found = sek.fit_f(sek.open_store(example)["sweep"].sel(landscape="cif-off", gamma=1e11))
    >>> roots(found).f.round(3).tolist()
    [0.024, 0.035]
    """
    names = "f", "f_err", "stuck_fraction", "stuck_fraction_err", "ordered", "equipartition_ratio"
    return _frame(found, *names, "chosen").dropna(subset="f").drop(columns="root", errors="ignore")


def curves(found: xr.Dataset) -> pd.DataFrame:
    """The status of each curve that `fit_f` examined.

    >>> curves(sek.fit_f(sek.open_store(example)["sweep"].sel(gamma=1e10))).roots.tolist()
    [0]
    """
    return _frame(found, "roots", "status").query("status != 'not swept'")


def fits(found: xr.Dataset) -> pd.DataFrame:
    """A row for each landscape of `fit`, best first.

    >>> row = sek.open_store(example)["sweep"].sel(gamma=1e11)
    >>> fits(sek.fit(row, {-2: 570, -1: 1980, 1: 1880, 2: 436, 3: 134})).landscape.iloc[0]
    'cif-off'
    """
    limits = [f"{name}{end}" for name in ("gamma", "f") for end in ("", "_low", "_high")]
    names = *limits, "deviance", "dof", "p_value", "rank", "status"
    return _frame(found, *names).sort_values("rank", kind="stable")


def differences(found: xr.Dataset) -> pd.DataFrame:
    """A row for each cell of `compare`; `p_value` is that of the hop distributions.

    >>> cell = sek.open_store(example)["sweep"].sel(gamma=1e11, f=0.035)
    >>> differences(sek.compare(cell, "cif-a", "cif-off")).dir_presumed.round().tolist()
    [-8.0]
    """
    stems = "dir_real", "dir_presumed", "stuck_fraction"
    names = [f"{stem}{end}" for stem in stems for end in ("", "_err", "_z")]
    return _frame(found, *names, "p_value").dropna(subset="stuck_fraction")


def histogram(hops: xr.DataArray) -> pd.DataFrame:
    """A row for each class of a measured histogram, with its share in percent.

    >>> histogram(sek.count_hops(np.repeat([1, 2, 3, 1, 3], 50), [1, 2, 3])).percent.tolist()
    [25.0, 75.0]
    """
    steps, counts = hops.presumed_hop.values, hops.values
    share, error = observables.share(counts, counts.sum())
    columns = {"hop": steps, "angle": steps * 360 / hops.wells, "count": counts}
    return pd.DataFrame({**columns, "percent": 100 * share, "percent_err": 100 * error})
