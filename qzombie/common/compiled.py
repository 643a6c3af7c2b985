"""The one way kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_checksums: dict[str, int] = {}


def _checksum(function: Callable[..., Any]) -> int:
    """Of its file, and of the files of the kernels that this imports."""
    if (module := function.__module__) not in _checksums:
        names = function.__globals__.values()
        imported = [each.py_func.__module__ for each in names if is_jitted(each)]
        imported += [each.__name__ for each in names if isinstance(each, ModuleType)]
        source = Path(function.__code__.co_filename).read_bytes()
        _checksums[module] = zlib.crc32(source + repr([_checksums.get(each) for each in imported]).encode())
    return _checksums[module]


def compiled(function: Function) -> Function:
    """Compile with Numba and cache on disk. Division by zero gives inf or NaN, which solvers check for."""
    try:
        # Numba's cache goes by name and watches one file, so it would keep an outdated copy of a callee.
        function.__qualname__ += f"_{_checksum(function):08x}"
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except (RuntimeError, OSError):  # No cache folder can be written, or there is no source.
        return cast(Function, njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Only other kernels may call it: it has no entry from Python, which is slow to compile."""
    _checksum(function)
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))
