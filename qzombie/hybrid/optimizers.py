"""Optimizers. Each moves the variables of one `Objective` until that ends the search."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from qzombie.common.errors import InputError, shown, unknown
from qzombie.hybrid.windowed.objective import Objective


class Optimizer(Protocol):
    """One that measures a whole block in each job, and so can serve `block`, also sets `batches = True`."""

    def minimize(self, objective: Objective) -> None: ...


@dataclass(frozen=True)
class Cobyla:
    """Powell's COBYLA, from NLopt: SciPy's adds a millisecond to each evaluation."""

    def minimize(self, objective: Objective) -> None:
        import nlopt

        search = nlopt.opt(nlopt.LN_COBYLA, len(objective.start))
        search.set_min_objective(lambda variables, _: objective(variables))
        search.set_initial_step(0.35 * objective.first_step)
        search.set_xtol_abs(objective.first_step / 30)
        try:
            search.optimize(objective.start)
        except nlopt.RoundoffLimited:
            return


@dataclass(frozen=True)
class SPSA:
    """Spall's simultaneous perturbation. `gain` is a share of the step that is best on a quadratic.

    In a block, each step follows its own share of the cost, so a block needs no more iterations than a step.
    """

    gain: float = 1.0
    perturbation: float = 0.25
    batches: ClassVar[bool] = True

    def minimize(self, objective: Objective) -> None:
        point = objective.start.reshape(objective.steps, -1)
        for k in range(1, 10_000):
            direction = objective.rng.choice((-1.0, 1.0), point.shape)
            reach = self.perturbation * objective.first_step / k**0.101
            _, up, down = objective.batch([point, point + reach * direction, point - reach * direction])
            move = self.gain / (1 + k / 50) ** 0.602 * (up - down) / (2 * reach * objective.curvature)
            point = point - np.clip(move, -objective.first_step, objective.first_step)[:, None] * direction


@dataclass(frozen=True)
class Adam:
    """Adam on parameter-shift gradients. `rate` is the length of a move, as a share of the first step."""

    rate: float = 0.8
    beta1: float = 0.3
    beta2: float = 0.99
    batches: ClassVar[bool] = True

    def minimize(self, objective: Objective) -> None:
        point = objective.start
        mean, square = np.zeros_like(point), np.zeros_like(point)
        rate = self.rate * objective.first_step / np.sqrt(len(point) / objective.steps)
        for k in range(1, 10_000):
            gradient = objective.gradient(point)
            mean += (1 - self.beta1) * (gradient - mean)
            square += (1 - self.beta2) * (gradient**2 - square)
            spread = np.sqrt(square / (1 - self.beta2**k))
            # Without a floor, angles that hardly matter would move at full speed on shot noise.
            point = point - rate * mean / (1 - self.beta1**k) / (spread + 0.1 * spread.mean() + 1e-300)


@dataclass(frozen=True)
class GaussNewton:
    """Gauss-Newton on parameter-shift gradients. It does Newton's linear algebra, in order to save shots.

    A zoomed search starts where the run's calibration measured the gradients, so it takes one move and
    one measurement, and then hands over to a smaller window.
    """

    batches: ClassVar[bool] = True

    def minimize(self, objective: Objective) -> None:
        point = objective.start
        while True:
            move = objective.gauss_newton_move(None if objective.zoomed else point)
            before = min(objective.opening_cost, objective.best_cost)
            for share in (1.0, 0.4, 0.1):
                cost = objective(point + share * move)
                if objective.zoomed and objective.improved:
                    return
                if cost < before:
                    break
            else:
                return
            point = point + share * move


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


OPTIMIZERS: dict[str, type[Optimizer]] = {
    "cobyla": Cobyla,
    "spsa": SPSA,
    "adam": Adam,
    "gauss-newton": GaussNewton,
}
_WITHOUT_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_SCIPY_METHODS = (*_WITHOUT_GRADIENT, "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "slsqp", "trust-constr")


def get_optimizer(choice: Any) -> Optimizer:
    if isinstance(choice, str):
        name = choice.lower().replace("_", "-")
        if name in OPTIMIZERS:
            return OPTIMIZERS[name]()
        if name.removeprefix("scipy:") in _SCIPY_METHODS:
            return _SciPy(name.removeprefix("scipy:"))
        raise unknown("optimizer", choice, [*OPTIMIZERS, *(f"scipy:{method}" for method in _SCIPY_METHODS)])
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
