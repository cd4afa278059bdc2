"""The molecule that is kicked."""

from dataclasses import dataclass
from typing import Any

from sekdata import checks

TEMPERATURE: dict[str, Any] = {"least": 0, "most": 1e4, "hint": "Give it in kelvin."}


@dataclass(frozen=True)
class Rotor:
    """A molecule on a surface.

    `inertia` is in kg m², `excitation` (ħω0, of which a kick takes the fraction f) in eV, and
    `temperature` in K.

    >>> Rotor(inertia=1.40e-44, excitation=0.38, temperature=5.0).temperature
    5.0
    """

    inertia: float
    excitation: float
    temperature: float

    def __post_init__(self) -> None:
        bounds: dict[str, dict[str, Any]] = {
            "inertia": {
                "least": 1e-49,
                "most": 1e-38,
                "hint": "Give it in kg m²: 1 amu Å² is 1.6605e-47 kg m², 1 g cm² is 1e-7 kg m².",
            },
            "excitation": {"least": 1e-6, "most": 20, "hint": "Give ħω0 in eV."},
            "temperature": TEMPERATURE,
        }
        for name, limits in bounds.items():
            object.__setattr__(self, name, checks.number(name, getattr(self, name), **limits))
