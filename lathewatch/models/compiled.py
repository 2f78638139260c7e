"""Compiles the models' kernels, keeps them on disk, and runs them on every core.

A kernel allocates nothing and releases the GIL, so plain threads run it in parallel. That compiles
several times faster than numba's own parallel loops, and lets progress bars and Ctrl-C work.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import resources
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Progress = Callable[[float], None]

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
U = TypeVar("U")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _source_digest(package: str) -> str:
    files = sorted(resources.files(package).iterdir(), key=lambda file: file.name)
    source = b"".join(file.read_bytes() for file in files if file.name.endswith(".py"))
    return hashlib.sha256(source + repr(_OPTIONS).encode()).hexdigest()[:12]


def inner(function: F) -> F:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it beside the source or in ~/.cache/numba."""
    # numba notices a change only in the kernel's own file. With the whole package in the cache's
    # name, an upgrade of a function that the kernel calls cannot leave the old one running.
    function.__qualname__ += "_" + _source_digest(function.__module__.rpartition(".")[0])
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere is writable, so compile on every run
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[T], U], tasks: Iterable[T]) -> Iterator[U]:
    """The result of each task, in order. Tasks not yet begun are dropped if the caller stops."""
    pool = ThreadPoolExecutor(cores())
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def batches(count: int, most: int) -> list[slice]:
    """Split `count` items so that every core gets several batches of at most `most`."""
    size = min(max(count // (4 * cores()), 1), most)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
