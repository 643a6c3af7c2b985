"""The two decorators through which all of the project's code is compiled by Numba.

Numba's cache on disk is keyed by a function's name, and watches only that function's own file. A callee from
another file is compiled into its caller, so after a change to the callee the cache would go on serving the
old code. Each cached function's name therefore gets a checksum of its file and of the files of its callees.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives inf or NaN, which solvers check for. Nothing calls these functions from C.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# By module. A module is imported before its users, so its checksum is known by the time they need it.
_checksums: dict[str, int] = {}


def _module_checksum(function: Callable[..., Any]) -> int:
    """Of the function's file, and of the checksums of the modules whose compiled functions it may call."""
    module = function.__module__
    if module not in _checksums:
        in_scope = function.__globals__.values()
        imported = [each.py_func.__module__ for each in in_scope if is_jitted(each)]
        imported += [each.__name__ for each in in_scope if isinstance(each, ModuleType)]
        of_imported = [_checksums.get(each) for each in imported]
        source = Path(function.__code__.co_filename).read_bytes()
        _checksums[module] = zlib.crc32(source + repr(of_imported).encode())
    return _checksums[module]


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    try:
        function.__qualname__ += f"_{_module_checksum(function):08x}"
        dispatcher = njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # No cache folder can be written, or there is no source.
        return cast(Function, njit(**_OPTIONS)(function))
    _survive_a_full_disk(dispatcher)
    return cast(Function, dispatcher)


def _survive_a_full_disk(dispatcher: Any) -> None:
    """Numba raises if it cannot store what it has compiled, though the code is ready to run.

    It has no public hook for that. If the private one is renamed, a full disk is an error again.
    """
    cache = getattr(dispatcher, "_cache", None)
    save = getattr(cache, "save_overload", None)
    if cache is None or save is None:
        return

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            # The index is written first, and must not point to an older file of the same name.
            with suppress(OSError):
                cache.flush()

    cache.save_overload = save_if_possible


def inner(function: Function) -> Function:
    """Compile a function for compiled callers only. It compiles faster with no entry from Python."""
    _module_checksum(function)  # It has no cache of its own, but its callers' caches depend on its file.
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, njit(**options)(function))
