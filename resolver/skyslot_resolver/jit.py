"""Compiles the inner loops with numba, and keeps the machine code for the next process.

The cache notices a change only in a kernel's own file, so a kernel calls only its neighbours.
The exception is in optimiser/model/pairs.py: change it too when `conflict_kernel` changes.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def _compile(function: Kernel, boundscheck: bool) -> Kernel:
    try:
        compiled = numba.njit(function, cache=True, nogil=True, boundscheck=boundscheck)
    except RuntimeError:  # No folder can be written: compile in every process.
        compiled = numba.njit(function, nogil=True, boundscheck=boundscheck)
    return cast(Kernel, compiled)


def jit(function: Kernel) -> Kernel:
    """A wrong index raises IndexError, as it does in Python."""
    return _compile(function, boundscheck=True)


def unchecked_jit(function: Kernel) -> Kernel:
    """For loops that bounds checks would keep from being vectorised."""
    return _compile(function, boundscheck=False)
