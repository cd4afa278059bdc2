"""Timing, pinning and fresh processes."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import sekdata as sek


def seconds(action: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    began = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - began


def spread(values: Sequence[float], unit: str = "x", digits: int = 2) -> str:
    """The median and the range."""
    low, middle, high = (f"{pick(values):.{digits}f}" for pick in (min, statistics.median, max))
    return f"{middle}{unit} ({low} to {high})"


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Pin this thread, and the threads and processes it starts, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        yield
    finally:
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(OSError):
                os.sched_setaffinity(int(thread), allowed)


@contextlib.contextmanager
def scratch() -> Iterator[Path]:
    """A path for a store that is deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "benchmark.zarr"


def per_kick(kicks: float, landscape: Any = None, **options: Any) -> float:
    """Seconds for one kick through `sek.sweep` into a new store, by default with one worker."""
    options = {"gamma": 1e11, "f": 0.035, "workers": 1, "progress": False, **options}
    with scratch() as store:
        arguments = store, sek.presets.busme, landscape or sek.presets.cif_off
        return seconds(sek.sweep, *arguments, trajectories=kicks, **options) / kicks


_PEAK = """
import json, sys
if sys.platform == "win32":
    import psutil
    peak = psutil.Process().memory_info().peak_wset
elif sys.platform == "linux":
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps({"peak": peak / 2**20, **globals().get("found", {})}))
"""


def in_new_process(code: str, *arguments: Any, **environment: str) -> dict[str, float]:
    """Run code. Returns its wall `seconds`, its `peak` memory in MiB, and its dict `found`."""
    command = [sys.executable, "-c", code + _PEAK, *map(str, arguments)]
    began = time.perf_counter()
    output = subprocess.check_output(command, env={**os.environ, **environment})
    return {"seconds": time.perf_counter() - began, **json.loads(output.splitlines()[-1])}
