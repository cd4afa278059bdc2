"""What the subcommands' parsers share."""

import argparse
import re
from collections.abc import Callable
from typing import Any


class Parser(argparse.ArgumentParser):
    """Takes "-5e-12" for a value, which argparse before Python 3.13 takes for an option."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")


def command(commands: Any, run: Callable[[Any], int | None], store: str | None = None) -> Parser:
    """Add the subcommand that `run` is named after. `store` describes its first argument."""
    summary = (run.__doc__ or "").splitlines()[0]
    parser = commands.add_parser(run.__name__, help=summary, description=run.__doc__)
    parser.set_defaults(run=run)
    if store:
        parser.add_argument("store", metavar="STORE", help=store)
    return parser


class Numbers(argparse.Action):
    """Collects numbers, comma-separated lists, and ranges as START:STOP:COUNT[:log]."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        found = getattr(namespace, self.dest) or []
        for word in " ".join(values).replace(",", " ").replace("−", "-").split():
            try:
                found += _expand(word)
            except (ValueError, TypeError, ZeroDivisionError):
                message = f"{word!r} is neither a number nor a range such as 0.02:0.05:31"
                raise argparse.ArgumentError(self, message) from None
        setattr(namespace, self.dest, found)


def _expand(word: str) -> list[float]:
    if ":" not in word:
        return [float(word)]
    first, last, count = word.removesuffix(":log").split(":")
    start, stop, steps = float(first), float(last), int(count) - 1
    if not 0 < steps < 10**6 or (word.endswith(":log") and min(start, stop) <= 0):
        raise ValueError(word)
    if word.endswith(":log"):
        return [start * (stop / start) ** (i / steps) for i in range(steps + 1)]
    return [start + (stop - start) * i / steps for i in range(steps + 1)]
