"""`sekdata hops`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import sekdata as sek
from sekdata.cli.parser import Numbers, command


def register(commands: Any) -> None:
    add = command(commands, hops).add_argument
    add("trace", metavar="TRACE", help="delimited text, or a Nanonis .dat time trace")
    levels = "the currents in counterclockwise order round the ring, or just how many there are"
    add("--levels", nargs="+", action=Numbers, metavar="X", required=True, help=levels)
    add("--wells", type=int, help="if there are more than levels")
    add("-o", "--output", metavar="CSV", help="the histogram's file (TRACE-hops.csv)")
    add("--plot", metavar="FILE", help="draw the decoded trace: .html, .png, .svg or .pdf")
    add("--store", help="also keep the histogram in this store")
    add("--name", help="its name there (the trace's)")
    add("--edge", type=int, metavar="SAMPLES", help="the length of a switch (measured); 0 for none")
    add("--no-drift", action="store_true", help="do not follow drift")
    add("--sample-rate", type=float, metavar="HZ", help="for a file without times")
    add("--current-unit", help="if the header has none: A, nA, pA, ...")
    add("--time-unit", help="if the header has none (s)")
    add("--column", help="the current's heading, or its place from 0")
    add("--decimal", choices=[".", ","], help="the decimal mark, if the file leaves it open")


def hops(options: Namespace) -> None:
    """Count the hops in a current trace."""
    from sekdata.readers.hops import write_hops

    column = int(options.column) if (options.column or "").isdecimal() else options.column
    keys = "sample_rate", "current_unit", "time_unit", "decimal"
    trace = sek.read_trace(options.trace, column=column, **{k: getattr(options, k) for k in keys})
    levels = options.levels if len(options.levels) > 1 else options.levels[0]
    decoded = sek.decode_trace(
        trace, levels, options.wells, edge=options.edge, drift=not options.no_drift
    )
    counts, text = decoded.presumed_counts, sek.text
    print("Levels:", " ".join(f"{level:.4g}" for level in counts.level_currents))
    print(f"Noise: {decoded.noise:.2g}, with a lag-1 correlation of {decoded.correlation:.2f}")
    rate = text.with_error(counts.hop_rate, counts.hop_rate_err)
    print(f"Hops: {int(counts.sum()):,}, at a rate of {rate} ({decoded.hop_rate.units})")
    if options.plot:
        print("Wrote", sek.plot.save(sek.plot.trace(decoded), options.plot))
    if not counts.ordered:
        print("No histogram was written. Give --levels these currents, in order round the ring.")
        return
    print(f"\n{text.table(text.histogram(counts))}\n")
    print(f"Directionality: {text.with_error(counts.directionality, counts.directionality_err)} %")
    source = Path(options.trace)
    target = options.output or source.with_name(f"{source.stem}-hops.csv")
    if Path(target).resolve() == source.resolve():
        raise sek.InputError(f"{target} is the trace itself. Choose another output file.")
    write_hops(counts, target)
    print("Wrote", target)
    if options.store:
        sek.save(options.store, counts, options.name or source.stem)
