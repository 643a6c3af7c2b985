"""Fractional-order epidemic models, solved by a hybrid quantum-classical algorithm and checked classically.

The names in `__all__` are public, here and in the subpackages that have one. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qzombie.common.errors import InputError, SolverError

if TYPE_CHECKING:
    from qzombie.analysis import analyze, sensitivity
    from qzombie.control import optimal_control
    from qzombie.fitting import fit
    from qzombie.fractional.sampled import fractional_derivative, fractional_integral
    from qzombie.fractional.special import mittag_leffler
    from qzombie.models.loading import load
    from qzombie.models.scenario import Scenario
    from qzombie.results.solution import Solution
    from qzombie.runs.resources import resources
    from qzombie.solving.solve import solve, solve_orders

__version__ = "0.3.0"

__all__ = [
    "InputError",
    "Scenario",
    "Solution",
    "SolverError",
    "analyze",
    "fit",
    "fractional_derivative",
    "fractional_integral",
    "load",
    "mittag_leffler",
    "optimal_control",
    "resources",
    "sensitivity",
    "solve",
    "solve_orders",
]

# Imported on first use, so that `qzombie --help` does not wait for NumPy.
_HOMES = {
    "Scenario": "models.scenario",
    "Solution": "results.solution",
    "analyze": "analysis",
    "fit": "fitting",
    "fractional_derivative": "fractional.sampled",
    "fractional_integral": "fractional.sampled",
    "load": "models.loading",
    "mittag_leffler": "fractional.special",
    "optimal_control": "control",
    "resources": "runs.resources",
    "sensitivity": "analysis",
    "solve": "solving.solve",
    "solve_orders": "solving.solve",
}


_SUBPACKAGES = (
    "analysis",
    "backends",
    "circuits",
    "control",
    "diagnostics",
    "fitting",
    "hybrid",
    "report",
    "studies",
)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"qzombie.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'qzombie' has no attribute {name!r}")
    return getattr(import_module(f"qzombie.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
