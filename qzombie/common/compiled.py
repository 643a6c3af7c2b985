"""The one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile with Numba and cache on disk. Division by zero gives inf or NaN, which solvers check for."""
    try:
        return cast(Function, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # No cache folder can be written.
        return cast(Function, njit(error_model="numpy")(function))
