"""The store's format version, and the unit and meaning of every variable."""

from typing import TypeVar

import xarray as xr

from sekdata.model.junction import PARAMETERS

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
