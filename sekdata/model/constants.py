"""Physical constants, exact in the SI."""

import math

ELECTRONVOLT = 1.602176634e-19  # J
BOLTZMANN = 1.380649e-23 / ELECTRONVOLT  # eV/K
PLANCK = 6.62607015e-34  # J s
TURN = 2 * math.pi  # rad
