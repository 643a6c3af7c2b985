"""Choosing an optimizer by name or object, and adapting those of SciPy and Qiskit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qzombie.common.errors import InputError, shown, unknown
from qzombie.hybrid.objective import Objective, Optimizer
from qzombie.parts.hybrid import OPTIMIZERS


@dataclass(frozen=True)
class _SciPy:
    method: Any

    def minimize(self, objective: Objective) -> None:
        from scipy.optimize import minimize

        jac = None if str(self.method).lower() in _WITHOUT_GRADIENT else objective.gradient
        minimize(objective, objective.start, method=self.method, jac=jac)


@dataclass(frozen=True)
class _Qiskit:
    """A qiskit-algorithms optimizer, or a function with the signature of its `minimize`."""

    function: Any
    wants_gradient: bool

    def minimize(self, objective: Objective) -> None:
        import sys

        # Its optimizers draw from a global generator, and from nothing else.
        if utils := sys.modules.get("qiskit_algorithms.utils"):
            utils.algorithm_globals.random_seed = int(objective.rng.integers(2**32))

        def cost(points: Any) -> Any:
            grouped = np.size(points) > len(objective.start) or np.ndim(points) > 1
            return objective.batch(points).sum(axis=1) if grouped else objective(points)

        self.function(cost, objective.start.copy(), jac=objective.gradient if self.wants_gradient else None)


_WITHOUT_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_SCIPY_METHODS = (*_WITHOUT_GRADIENT, "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "slsqp", "trust-constr")


def bfgs() -> Optimizer:
    return _SciPy("bfgs")


def get_optimizer(choice: Any) -> Optimizer:
    if isinstance(choice, str):
        name = choice.lower().replace("_", "-")
        if recipe := OPTIMIZERS.get(name):
            return recipe.build()
        if name.removeprefix("scipy:") in _SCIPY_METHODS:
            return _SciPy(name.removeprefix("scipy:"))
        raise unknown(
            "optimizer", choice, [*OPTIMIZERS.names, *(f"scipy:{method}" for method in _SCIPY_METHODS)]
        )
    if isinstance(choice, type):
        raise InputError(f"optimizer: {choice.__name__} is a class. Pass an instance: {choice.__name__}().")
    if hasattr(choice, "is_gradient_supported"):
        return _Qiskit(choice.minimize, choice.is_gradient_supported and not choice.is_gradient_ignored)
    if hasattr(choice, "minimize"):
        return choice
    if callable(choice):
        return _Qiskit(choice, True)
    raise InputError(
        f"optimizer: {shown(choice)} has no `minimize` method. Give a name, or see docs/extending.md."
    )
