"""The molecule of Ribetto et al., J. Chem. Phys. (2022): butyl methyl sulfide on Cu(111).

The landscapes are `cif_off`, `cif_a`, `cif_b` and `cif_work`, also found by name:

>>> from sekdata import presets
>>> presets.busme.inertia, presets.landscape("cif-a").junction.level
(1.4e-44, 4.78)
"""

import math
from functools import cache

from sekdata import checks
from sekdata.model.junction import Junction
from sekdata.model.landscape import Landscape, sawtooth
from sekdata.model.rotor import Rotor

busme = Rotor(inertia=1.40e-44, excitation=0.38, temperature=5.0)
atoms = 18
measured_directionality = -5.0  # percent
measured_currents = (5.2, 4.3, 9.8, 12.1, 8.0, 6.0)  # pA, at θ = 0, 60°, …, 300°

cif_off = sawtooth("cif-off", barrier=0.01, asymmetry=0.58, wells=6)
junctions = {
    "cif-a": Junction(),
    # The paper prints this phase as 2π/5, but only 2π/15 gives its currents and its best f.
    "cif-b": Junction(1.97, 0.25, 2 * math.pi / 15, 0.01, 2.38, 7.05),
    "cif-work": Junction(0.19, -0.80, math.pi / 6, 1.50, 2.38, 8.92).but(tip_z=500),
}
LANDSCAPES = ("cif-off", *junctions)


@cache
def landscape(name: str) -> Landscape:
    """The paper's landscape of this name.

    >>> landscape("cif-off").barrier
    0.01
    """
    if checks.choice("landscape", name, LANDSCAPES) == "cif-off":
        return cif_off
    from sekdata.negf.cif import Driven  # It compiles the transport kernel.

    return Driven(name, cif_off, junctions[name])


def __getattr__(name: str) -> Landscape:
    if name.replace("_", "-") in junctions:
        return landscape(name.replace("_", "-"))
    raise AttributeError(f"sek.presets has no {name!r}. Its landscapes are {LANDSCAPES}.")


def __dir__() -> list[str]:
    return [*globals(), *(name.replace("-", "_") for name in junctions)]
