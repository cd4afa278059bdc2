"""The tight-binding model of tip, molecule and substrate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sekdata import checks
from sekdata.errors import InputError
from sekdata.model.constants import BOLTZMANN

THERMAL_REACH = 40  # kT: a Fermi function's tail is dropped beyond this


class Parameter(NamedTuple):
    units: str
    long_name: str
    least: float
    most: float


# In the order of the vectors that `negf` takes.
PARAMETERS = {
    "level": Parameter("eV", "mean level Ē", -100, 100),
    "level_swing": Parameter("eV", "level swing δĒ", -100, 100),
    "phase": Parameter("rad", "phase φ of site 1", -2 * math.pi - 1e-9, 2 * math.pi + 1e-9),
    "tip_hopping": Parameter("eV", "tip hopping", 0, 100),
    "decay": Parameter("1", "decay constant a", 0, 100),
    "substrate_hopping": Parameter("eV", "substrate hopping", 1e-3, 1000),
    "tip_x": Parameter("pm", "tip x", -1e5, 1e5),
    "tip_y": Parameter("pm", "tip y", -1e5, 1e5),
    "tip_z": Parameter("pm", "tip height z", 20, 1e5),
    "long_arm": Parameter("pm", "arm of site 1", 20, 1e4),
    "short_arm": Parameter("pm", "arm of site 2", 0, 1e4),
    "arm_angle": Parameter("rad", "angle between the arms", -2 * math.pi, 2 * math.pi),
    "periodicity": Parameter("1", "periods of the levels in a turn", 1, 360),
    "bias": Parameter("eV", "bias μ_tip − μ_S", -20, 20),
    "lead_hopping": Parameter("eV", "lead hopping V0", 0.01, 1e6),
    "electron_temperature": Parameter("K", "electronic temperature", 0, 1e4),
    "reference": Parameter("1", "equilibrium reference, as a share of the bias", 0, 1),
}
_TIP = ("tip_x", "tip_y", "tip_z")


@dataclass(frozen=True)
class Junction:
    """Two molecular sites between an STM tip and a substrate. The defaults are the paper's set A.

    Site 1 is at `long_arm` from the axis and at the angle θ; site 2 is at `short_arm` and
    θ − `arm_angle`. Their levels are Ē + δĒ cos k(θ + φ) and Ē + δĒ cos kθ, with Ē = `level`,
    δĒ = `level_swing`, φ = `phase` and k = `periodicity`. A site at the distance r couples to the
    `tip` by `tip_hopping` · exp(`decay` (1 − r / r0)), where r0 is site 1's closest approach.
    The substrate is at μ = 0 and the tip at μ = `bias`. Forces are measured from an equilibrium at
    μ = `reference` · `bias`, a choice that makes most of their conservative part.

    Energies are in eV, lengths in pm, angles in rad and `electron_temperature` in K.

    >>> Junction(tip_hopping=0.03).but(tip_z=800).tip
    (-559.0, 118.82, 800.0)
    """

    level: float = 4.78
    level_swing: float = 0.62
    phase: float = math.pi / 5
    tip_hopping: float = 0.02
    decay: float = 2.38
    substrate_hopping: float = 8.92
    tip: tuple[float, float, float] = (-559.0, 118.82, 1000.0)
    long_arm: float = 559.0
    short_arm: float = 157.0
    arm_angle: float = 2.29
    periodicity: int = 6
    bias: float = 0.38
    lead_hopping: float = 100.0
    electron_temperature: float = 5.0
    reference: float = 0.5

    def __post_init__(self) -> None:
        tip = checks.floats("tip", self.tip).tolist()
        if len(tip) != 3:
            raise InputError(f"tip = {self.tip!r} must be three coordinates (x, y, z), in pm.")
        object.__setattr__(self, "tip", tuple(map(check_parameter, _TIP, tip)))
        for name in PARAMETERS.keys() - _TIP:
            object.__setattr__(self, name, check_parameter(name, getattr(self, name)))
        reach = abs(self.bias) + THERMAL_REACH * BOLTZMANN * self.electron_temperature
        if reach > 1.99 * self.lead_hopping:
            raise InputError(
                f"lead_hopping = {self.lead_hopping:g} eV gives the leads a band that ends at "
                f"±{2 * self.lead_hopping:g} eV, but the bias window with its thermal tails "
                f"reaches {reach:.3g} eV. Raise lead_hopping, or lower the bias."
            )

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter as one number, with the tip as `tip_x`, `tip_y` and `tip_z`."""
        values = vars(self) | dict(zip(_TIP, self.tip, strict=True))
        return {name: values[name] for name in PARAMETERS}

    @cached_property
    def vector(self) -> checks.Floats:
        """The values of `parameters`, as the kernels take them."""
        return np.array(list(self.parameters.values()), float)

    def but(self, **changes: Any) -> "Junction":
        """A copy with other values for `tip`, or for any names of `parameters`."""
        if unknown := changes.keys() - {*PARAMETERS, "tip"}:
            checks.choice("A junction parameter", min(unknown), PARAMETERS)
        values: dict[str, Any] = self.parameters | changes
        tip = tuple(values.pop(name) for name in _TIP)
        return Junction(**{"tip": tip, **values})

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> "Junction":
        """The junction in one row of a fit, a scan or a store's `transport` group."""
        for name in PARAMETERS:
            if name not in row:
                raise InputError(f"This row has no {name!r}. Give one of a junction fit or scan.")
            if getattr(row[name], "ndim", 0):
                raise InputError(f"{name} has several values. Select one row with .sel or .isel.")
        return cls().but(**{name: row[name] for name in PARAMETERS})


def check_parameter(name: str, value: Any) -> float:
    """Return the value of a junction parameter, if it is physical."""
    units, long_name, least, most = PARAMETERS[name]
    if name == "periodicity":
        return checks.whole(name, value, least=int(least), most=int(most))
    hint = f"It is the {long_name}" + ("." if units == "1" else f", in {units}.")
    return checks.number(name, value, least=least, most=most, hint=hint)


def require_junction(value: Any) -> Junction:
    """Return `value` if it is a junction."""
    if not isinstance(value, Junction):
        raise InputError(f"{value!r:.80} is not a Junction. Make one with sek.Junction(...).")
    return value
