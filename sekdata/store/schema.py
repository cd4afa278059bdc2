"""The store's format version, and the unit and meaning of every variable."""

from typing import TypeVar

import xarray as xr

from sekdata.model.junction import PARAMETERS
from sekdata.store.accessor import offer_hvplot

offer_hvplot()

FORMAT = 1
FORMAT_KEY = "format_version"

# name: (units, long name). A name ending in _err, _low or _high is described after its stem.
VARIABLES = {
    "landscape": ("1", "landscape"),
    "temperature": ("K", "temperature"),
    "gamma": ("1/s", "friction γ"),
    "f": ("1", "energy fraction f"),
    "hop": ("wells", "real hop"),
    "presumed_hop": ("wells", "presumed hop"),
    "wells": ("1", "wells in a turn"),
    "counts": ("kicks", "real hop count"),
    "presumed_counts": ("kicks", "presumed hop count"),
    "trajectories": ("kicks", "kicks run"),
    "unsettled": ("kicks", "kicks that never settled"),
    "dir_real": ("%", "real directionality"),
    "dir_presumed": ("%", "presumed directionality"),
    "stuck_fraction": ("1", "stuck fraction"),
    "theta": ("rad", "angle θ"),
    "work": ("eV", "work function W"),
    "potential": ("eV", "potential −W"),
    "torque": ("eV/rad", "torque"),
    "work_per_cycle": ("eV", "work per cycle"),
    "definition": ("1", "definition, as JSON"),
    "start": ("1", "starting well"),
    "well": ("1", "well"),
    "well_angle": ("rad", "angle of the well"),
    "well_energy": ("eV", "−W in the well"),
    "barrier_angle": ("rad", "angle of the next barrier counterclockwise"),
    "barrier_energy": ("eV", "−W on the next barrier counterclockwise"),
    "kick": ("1", "kick"),
    "direction": ("1", "direction of the kick"),
    "time": ("s", "time"),
    "velocity": ("rad/s", "angular velocity"),
    "energy": ("eV", "energy"),
    "junction": ("1", "junction"),
    "current": ("pA", "current"),
    "transmission": ("1", "transmission"),
    "set": ("1", "parameter set"),
    "measured_current": ("pA", "measured current"),
    "current_error": ("1", "relative error of the current"),
    "max_error": ("1", "largest relative error of the currents"),
    "distortion": ("eV", "distortion by the current"),
    "barrier": ("eV", "barrier"),
    "root": ("1", "root"),
    "roots": ("1", "number of roots"),
    "status": ("1", "status"),
    "f_sampling_err": ("1", "standard error of f from the simulation alone"),
    "slope": ("%", "slope of the directionality against f"),
    "single_share": ("1", "share of single hops"),
    "double_share": ("1", "share of double hops"),
    "triple_share": ("1", "share of triple hops"),
    "ordered": ("1", "single > double > triple hops"),
    "equipartition_ratio": ("1", "f over the equipartition estimate 1/3N"),
    "chosen": ("1", "lowest root at which most kicks hop"),
    "log_likelihood": ("1", "log-likelihood"),
    "deviance": ("1", "deviance"),
    "dof": ("1", "degrees of freedom"),
    "p_value": ("1", "p-value"),
    "chi2": ("1", "χ² between the hop distributions"),
    "rank": ("1", "rank by likelihood"),
    "second_gamma": ("1/s", "friction γ of the second mode"),
    "second_f": ("1", "energy fraction f of the second mode"),
    "second_mode": ("1", "a separate region fits too"),
    "at_edge": ("1", "an interval ends at the grid's edge"),
    "coarse_grid": ("1", "the grid is too coarse for the data"),
    "noisy_cells": ("1", "the simulation is noisy beside the data"),
    "poor_fit": ("1", "the model does not fit"),
    "observed": ("hops", "measured hops"),
    "expected": ("hops", "fitted hops"),
    "surface": ("1", "−2 Δln L"),
    "gamma_grid": ("1/s", "friction γ"),
    "f_grid": ("1", "energy fraction f"),
    "hop_probability": ("1", "hop probability"),
    "presumed_share": ("1", "share of the presumed hops"),
    **{name: (parameter.units, parameter.long_name) for name, parameter in PARAMETERS.items()},
}
_SUFFIXES = {
    "err": "standard error of",
    "low": "lower 95 % limit of",
    "high": "upper 95 % limit of",
}

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def attributes(name: str) -> dict[str, str]:
    """`units` and `long_name` of a variable."""
    stem, _, suffix = name.rpartition("_")
    if name not in VARIABLES and suffix in _SUFFIXES:
        units, long_name = VARIABLES[stem]
        return {"units": units, "long_name": f"{_SUFFIXES[suffix]} {long_name}"}
    units, long_name = VARIABLES[name]
    return {"units": units, "long_name": long_name}


def describe(data: Labelled, **own: tuple[str, str]) -> Labelled:
    """Give every variable its `units` and `long_name`, from `own` or else from the table."""
    if isinstance(data, xr.Dataset):
        variables = dict(data.variables)
    else:
        variables = {**data.coords.variables, data.name: data.variable}
    for name, variable in variables.items():
        if name in own:
            variable.attrs = dict(zip(("units", "long_name"), own[str(name)], strict=True))
        elif name in data.coords and "units" in variable.attrs:
            continue
        else:
            variable.attrs = attributes(str(name))
    return data
