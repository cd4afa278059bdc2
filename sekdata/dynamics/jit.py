"""Compile with numba, through a cache that notices an edit to any kernel."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import intrinsic

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_STAMP = hashlib.sha256(_SOURCES).hexdigest()[:10]
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "nnan"},
}


def helper(function: Callable[..., Any], allocates: bool = False) -> Any:
    """Compile a function that only other compiled functions call.

    Unless it `allocates`, it skips reference counting, which costs more than a short loop.
    """
    options: dict[str, Any] = {"forceinline": True, "_nrt": allocates}
    return numba.njit(**options, **_OPTIONS)(function)


def subroutine(function: Callable[..., Any]) -> Any:
    """Like `helper`, for scalar code that would gain little from inlining but compile slowly."""
    return numba.njit(**_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, and keep the result on disk if any cache folder is writable."""
    # numba checks only the function's own file for edits, but names the cache after the function.
    function.__qualname__ += f"_{_STAMP}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def _fetch(_: Any, table: Any, key: Any) -> Any:
    """`table[key]` as a load that LLVM neither hoists nor turns into a vector gather."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data
        address = builder.gep(data, [context.cast(builder, values[1], key, numba.intp)])
        size = table.dtype.bitwidth // 8
        return (
            builder.load_atomic(address, "monotonic", size) if size <= 8 else builder.load(address)
        )

    return table.dtype(table, key), generate


fetch: Any = intrinsic(_fetch)
