"""Say what a sweep would run, and about how long it would take."""

import time
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sekdata.dynamics.normals import LANES
from sekdata.runner.tasks import Work

_PILOTS = 8
_PILOT_SECONDS = 0.03


@dataclass(frozen=True)
class Estimate:
    """The result of `sweep(..., dry_run=True)`.

    `cells` has a row for each cell that lacks kicks. `seconds` is the expected wall time on
    `workers` cores. With `open_ended`, a `target_error` may add to what is listed.
    """

    kicks: int
    seconds: float
    workers: int
    open_ended: bool
    cells: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        if not self.kicks:
            return "Nothing to run: the store already holds these kicks."
        seconds = self.seconds
        span = f"{seconds:.2g} s" if seconds < 90 else f"{seconds / 60:.0f} min"
        span = span if seconds < 5400 else f"{seconds / 3600:.1f} h"
        return (
            f"Would run {self.kicks:,} kicks in {len(self.cells):,} cell(s), in about {span} on "
            f"{self.workers} core(s)." + " target_error may then add more." * self.open_ended
        )


def estimate(work: Work, workers: int, open_ended: bool) -> Estimate:
    """Time a few kicks in typical cells, and scale the rough costs by the outcome."""
    request, cells = work.request, np.flatnonzero(work.kicks)
    rows = []
    for cell in cells.tolist():
        sheet, gamma, f = request.locate(cell)
        landscape, rotor = request.sheets[sheet]
        rows.append((landscape.name, rotor.temperature, gamma, f, int(work.kicks[cell])))
    table = pd.DataFrame(rows, columns=["landscape", "temperature", "gamma", "f", "kicks"])
    if not rows:
        return Estimate(0, 0.0, workers, open_ended, table)
    running = np.cumsum(work.kicks * request.costs)
    typical = np.searchsorted(running, running[-1] * (np.arange(_PILOTS) + 0.5) / _PILOTS)
    ratios = {cell: _pilot(work, cell) for cell in set(typical.tolist())}
    seconds = running[-1] * np.mean([ratios[cell] for cell in typical]) + 2e-4 * cells.size
    return Estimate(int(work.kicks.sum()), float(seconds / workers), workers, open_ended, table)


def _pilot(work: Work, cell: int) -> float:
    """The true cost of a kick over the rough one."""
    request, cost = work.request, float(work.request.costs[cell])
    run = request.settings.kicks(request.cell(cell))
    run("", 1, np.ones(1, np.uint8))
    fewest = LANES if request.settings.integrator == "fast" else 1
    kicks = int(min(max(_PILOT_SECONDS / cost, fewest), work.kicks[cell]))
    began = time.perf_counter()
    run("pilot", kicks, np.zeros(1, np.uint8))
    return (time.perf_counter() - began) / (kicks * cost)
