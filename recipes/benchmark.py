"""Measure speed and memory as ratios to baselines in the same run.

`python recipes/benchmark.py [SECTION ...]` runs the named sections, or all. Keep the machine idle.
"""

import argparse
import os
import platform

from benchmarks import kernel, store, traces, transport

SECTIONS = {
    "speed": kernel.speed,
    "cells": kernel.cells,
    "cores": kernel.cores,
    "transport": transport.currents,
    "traces": traces.decoding,
    "memory": store.memory,
    "scale": store.scale,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"unknown section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n== {name}: {SECTIONS[name].__doc__}", flush=True)
        SECTIONS[name]()
