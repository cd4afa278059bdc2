"""Turn users' arguments into clean values, or say what is wrong with them."""

import math
import numbers
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sekdata.errors import InputError

Floats = NDArray[np.float64]


def tidy(value: float) -> float:
    """Round to 12 significant digits, so that `0.1 * 3` and `0.3` are one label."""
    return float(f"{value:.12g}") + 0.0


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    least: float | None = None,
    below: float | None = None,
    most: float | None = None,
    hint: str = "",
) -> float:
    """Return `value` as a finite, tidy float within the bounds. `hint` is the remedy."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    remedy = f" {hint}" if hint else ""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} = {value!r:.80} is not a finite number.{remedy}")
    clean = tidy(float(value))
    rules = [
        ("above", above, above is None or clean > above),
        ("at least", least, least is None or clean >= least),
        ("below", below, below is None or clean < below),
        ("at most", most, most is None or clean <= most),
    ]
    if not all(holds for _, _, holds in rules):
        wanted = " and ".join(f"{word} {limit:g}" for word, limit, _ in rules if limit is not None)
        raise InputError(f"{name} = {clean:.12g} is out of range: it must be {wanted}.{remedy}")
    return clean


def whole(name: str, value: Any, *, least: int, most: int, hint: str = "") -> int:
    """Return `value` as an int within the bounds. Floats such as 1e6 are welcome."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        message = f"{name} = {value!r:.80} must be a whole number from {least:,} to {most:,}."
        raise InputError(f"{message} {hint}".strip())
    return value


def floats(name: str, values: Any) -> Floats:
    """Return a number or a flat sequence as a non-empty, finite, one-dimensional array."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} = {values!r:.80} must be a number or a list of numbers."
        ) from None
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}. Give a flat list of numbers.")
    if array.size == 0:
        raise InputError(f"{name} is empty. Give at least one value.")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        bad = np.flatnonzero(~np.isfinite(array))
        raise InputError(
            f"{name} holds {array[bad[0]]} at index {bad[0]}. Every value must be finite."
        )
    return array


def axis(name: str, values: Any, **bounds: Any) -> Floats:
    """Return a grid axis: tidy, sorted, within the bounds of `number`, and with no repeats."""
    array = np.sort([tidy(value) for value in floats(name, values).tolist()])
    number(name, array[0], **bounds)
    number(name, array[-1], **bounds)
    if (repeats := array[1:][np.diff(array) == 0]).size:
        raise InputError(
            f"{name} holds {repeats[0]:.12g} more than once (to 12 digits). "
            "Give each value once; to get more kicks, raise `trajectories`."
        )
    return array


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} = {value!r} is unknown. Use {', '.join(map(repr, options))}.")
    return value


def label(what: str, value: Any) -> str:
    """Return a name: any text of 1 to 1,000 characters that can be written as UTF-8."""
    if not isinstance(value, str) or not 0 < len(value) <= 1000:
        raise InputError(f"{what} = {value!r:.80} must be text of 1 to 1,000 characters.")
    if re.search("[\0\ud800-\udfff]", value):
        raise InputError(f"{what} = {value!r:.80} holds a NUL or is not Unicode. Retype it.")
    return str(value)


def seed(value: Any) -> int:
    """Return a random seed."""
    return whole("seed", value, least=0, most=2**64 - 1)
