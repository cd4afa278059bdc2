"""A landscape with a current-induced torque added."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sekdata.checks import Floats
from sekdata.errors import InputError, warn
from sekdata.model.constants import TURN
from sekdata.model.junction import Junction, require_junction
from sekdata.model.landscape import MAX_WELLS, Landscape, require_landscape
from sekdata.negf.work import MAX_ANGLES, work_of


@dataclass(frozen=True)
class Driven(Landscape):
    """`base` under the torque of `junction`. See `with_cif`."""

    base: Landscape
    junction: Junction

    def __post_init__(self) -> None:
        self._set("base", self.base.starting_in(0, "base"))
        if not work_of(self.junction).resolved:
            raise InputError(
                f"The torque of {self.name!r} changes too abruptly to be tabulated at "
                f"{MAX_ANGLES:,} angles, because a very narrow resonance crosses the bias window. "
                "Raise substrate_hopping or electron_temperature."
            )
        if not 0 < self.wells <= MAX_WELLS:
            raise InputError(
                f"With this junction {self.name!r} has {self.wells} wells (1 to {MAX_WELLS} are "
                f"allowed), at a work per cycle of {self.work_per_cycle:.3g} eV. Without wells a "
                "kick never settles: weaken the torque, or study it with sek.transport."
            )
        super().__post_init__()

    @property
    def shape(self) -> dict[str, Any]:
        return {"kind": "cif", "base": self.base.shape, "junction": self.junction.parameters}

    @property
    def kinks(self) -> tuple[Floats, Floats]:
        return self.base.kinks

    def smooth(self, theta: Floats, derivative: int = 0) -> Floats:
        work = work_of(self.junction)
        own = work.torque(theta, derivative - 1) if derivative else work(theta)
        return self.base.smooth(theta, derivative) - own


def with_cif(name: str, base: Landscape, junction: Junction, *, start: int | None = None) -> Driven:
    """The landscape `base` with the junction's current-induced torque added.

    Its wells are those of the new −W, and hops are counted in them; if their number changes, there
    is a warning. Kicks begin in well `start`, by default the nearest to where they do on `base`.

    >>> on = with_cif("on", sek.presets.cif_off, sek.Junction())
    >>> on.wells, round(float(on.extrema.depth[0]), 4)
    (6, 0.0107)
    """
    driven = Driven(name, require_landscape(base), require_junction(junction))
    if driven.wells != base.wells:
        warn(
            f"The current changes the number of wells from {base.wells} to {driven.wells} in "
            f"{name!r}. Its hops are counted in the new wells, so they cannot be compared with "
            f"those of {base.name!r}. See `.extrema` for where they are."
        )
    if start is None and base.start:
        offsets = driven.extrema.angle - base.extrema.angle[base.start]
        start = int(np.argmin(np.abs((offsets + np.pi) % TURN - np.pi)))
    return driven if start is None else driven.starting_in(start, name)
