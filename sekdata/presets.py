"""The molecule of Ribetto et al., J. Chem. Phys. (2022): butyl methyl sulfide on Cu(111).

>>> from sekdata import presets
>>> presets.busme.inertia, presets.landscape("cif-off").asymmetry
(1.4e-44, 0.58)
"""

from sekdata import checks
from sekdata.model.landscape import Landscape, sawtooth
from sekdata.model.rotor import Rotor

busme = Rotor(inertia=1.40e-44, excitation=0.38, temperature=5.0)
atoms = 18
measured_directionality = -5.0  # percent
measured_currents = (5.2, 4.3, 9.8, 12.1, 8.0, 6.0)  # pA, at θ = 0, 60°, …, 300°

cif_off = sawtooth("cif-off", barrier=0.01, asymmetry=0.58, wells=6)
LANDSCAPES = ("cif-off",)


def landscape(name: str) -> Landscape:
    """The paper's landscape of this name."""
    checks.choice("landscape", name, LANDSCAPES)
    return cif_off
