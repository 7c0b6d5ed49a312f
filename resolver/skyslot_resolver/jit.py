"""Compiles the inner loops with numba, and keeps the machine code for the next process.

The cache notices a change only in a kernel's own file. After changing a kernel that another file's
kernels call, such as `conflict_kernel`, `encounter` or `grow_tree`, delete the `.nbi` files in
`__pycache__`.

An array of records that a kernel returns has its own copy of the dtype, which numba would compare
field by field in each later call. Take `.view(dtype)` of one that is passed to kernels again.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def _compile(function: Kernel, **options: Any) -> Kernel:
    # No kernel is called through a C function pointer, and that wrapper takes time to compile.
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(function, cache=True, **options)
    except RuntimeError:  # No folder can be written: compile in every process.
        compiled = numba.njit(function, **options)
    return cast(Kernel, compiled)


def jit(function: Kernel) -> Kernel:
    """A wrong index raises IndexError, as it does in Python."""
    return _compile(function, boundscheck=True)


def unchecked_jit(function: Kernel) -> Kernel:
    """For loops that bounds checks would keep from being vectorised."""
    return _compile(function, boundscheck=False)


def inner_jit(function: Kernel) -> Kernel:
    """For a helper of kernels, which compiles sooner without an entry point for Python.

    Called from Python, it runs as plain Python.
    """
    return register_jitable(boundscheck=True, no_cfunc_wrapper=True)(function)
