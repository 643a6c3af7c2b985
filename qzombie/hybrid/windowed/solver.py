"""The variational step solver."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from qzombie.common.arrays import Array
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.optimizers.choose import GaussNewton, Optimizer
from qzombie.hybrid.window import Scaling, plain_window, zoomed_window
from qzombie.hybrid.windowed.calibration import calibrate
from qzombie.hybrid.windowed.costs import Cost, Response
from qzombie.hybrid.windowed.objective import Decoded, Finished, Objective
from qzombie.models.settings import Settings

_MAX_ROUNDS = 100
_MAX_STALLS = 4
_MAX_TRACE = 2000


def step_tolerance(problem: Problem, settings: Settings) -> float:
    """Each step's tolerance. L1 builds on the last state, so its steps' errors add up over a long run."""
    if settings.tol is None and settings.scheme == "l1":
        return min(settings.tolerance, 2.5e-5 / (len(problem.times) - 1))
    return settings.tolerance


class VariationalSolver:
    """Every state that it returns was decoded from the backend's measurements."""

    def __init__(
        self, cost: Cost, optimizer: Optimizer, meter: Meter, settings: Settings, problem: Problem
    ) -> None:
        self.cost, self.optimizer, self.meter, self.settings = cost, optimizer, meter, settings
        self._tolerance = step_tolerance(problem, settings)
        self._trace_from = float(problem.times[1])
        self._calibration: Response | None = None
        self._peak = np.zeros(cost.compartments)
        self._last_variables = cost.start
        self._shares = np.zeros(cost.compartments)
        self._largest_cost = 0.0
        self._failed: tuple[int, float | None] = (0, None)
        self._descent: dict[str, Any] | None = None

    def solve(self, equation: StepEquation, guess: Array) -> Array:
        """The quantum paper's loop, repeated in a window around the best state so far."""
        is_traced = not self._descent and equation.times[-1] >= self._trace_from
        trace: list[Array] | None = [] if is_traced else None
        best, stalls = None, 0
        for _ in range(_MAX_ROUNDS):
            x = best.state if best else guess
            scaling = Scaling(equation, x, self._peak, self._tolerance)
            objective = self._objective(equation, x, best, scaling, trace)  # 1. Choose θ.
            with suppress(Finished):
                self.optimizer.minimize(objective)  # 2 to 4. Prepare ψ(θ), measure the cost, update θ.
            if objective.improved:
                best = objective.best
            stalls = 0 if objective.made_headway else stalls + 1
            if objective.converged or stalls > _MAX_STALLS:  # 5. Repeat until the cost is small.
                break
            if stalls == 2 and self.meter.shots:  # A device may have drifted.
                self._calibration = None
        if (best := best or objective.best) is None:
            raise NotConverged("the optimizer measured no state with finite rates. Use a smaller --step.")
        return self._conclude(equation, best, objective.converged, scaling, trace)

    def _objective(
        self,
        equation: StepEquation,
        x: Array,
        best: Decoded | None,
        scaling: Scaling,
        trace: list[Array] | None,
    ) -> Objective:
        residual = best.residual if best else equation.residual(x)
        if not np.isfinite(residual + scaling.tolerance).all():
            raise NotConverged("the rates are infinite or undefined there. Use a smaller --step.")
        self._calibration = self._calibration or calibrate(self.cost, self.meter)
        if self.settings.encoding == "zoom":
            window = zoomed_window(x, scaling.errors(residual), scaling, self._margin())
            start = np.tile(self.cost.start, (len(x), 1))
        else:
            window = plain_window(x, self.cost.ansatz.size)
            start = best.variables.copy() if best else np.tile(self._last_variables, (len(x), 1))
            start[:, self.cost.angle_count :] = 1.0
        objective = Objective(
            equation, window, scaling, self.cost, self.meter, self._calibration, start, trace
        )
        objective.open(residual if window.zoomed or best else objective.residual_at_start())
        return objective

    def _margin(self) -> float:
        """The window's radius over the expected error."""
        if not isinstance(self.optimizer, GaussNewton):
            return 2.5
        # Its one move errs by the circuit's curvature, which a wide window avoids, and by shot noise,
        # which a wide window magnifies.
        noise = math.sqrt(self.cost.ansatz.size / (4 * self.meter.shots)) if self.meter.shots else 1e-4
        return max(2.0, min(math.sqrt(0.1 * self.cost.ansatz.size / noise), 0.15 / noise))

    def _conclude(
        self,
        equation: StepEquation,
        best: Decoded,
        converged: bool,
        scaling: Scaling,
        trace: list[Array] | None,
    ) -> Array:
        x, residual, variables = best
        size = np.where(scaling.size > 0, scaling.size, 1.0)
        relative = np.abs(scaling.errors(residual)) / size
        if not converged:
            if len(x) > 1 or not self.settings.keep_going:
                raise NotConverged(self._diagnosis(equation, relative))
            count, first = self._failed
            self._failed = (count + 1, float(equation.times[0]) if first is None else first)
        shares = np.square(relative)
        self._shares = self._shares + shares.sum(axis=0)
        self._largest_cost = max(self._largest_cost, float(shares.sum(axis=1).max()))
        self._peak = np.maximum(self._peak, np.abs(x).max(axis=0))
        self._last_variables = variables[-1]
        if trace:
            costs = np.nan_to_num(np.square(np.array(trace[:_MAX_TRACE]) / size).sum(axis=1))
            rounded = [[float(f"{value:.3g}") for value in row] for row in np.minimum(costs, 1e300)]
            self._descent = {"t": float(equation.times[-1]), "cost": rounded}
        return x

    def _diagnosis(self, equation: StepEquation, relative: Array) -> str:
        name = equation.rates.structure.compartments[int(relative.max(axis=0).argmax())]
        if self.settings.encoding == "plain":
            remedy = "The plain encoding cannot resolve small or negative compartments: use --encoding zoom"
        else:
            shots = "more --shots, " if self.meter.shots else ""
            step = "a smaller --step, " if equation.times[0] else ""
            remedy = f"Use {shots}{step}another --optimizer"
        return (
            f"the residual of {name} stays at {relative.max():.2g} of its size, above the tolerance of "
            f"{self._tolerance:g}. {remedy} or a larger --tol."
        )

    def stats(self, names: tuple[str, ...]) -> dict[str, Any]:
        shares = self._shares / (self._shares.sum() or 1.0)
        return self.meter.counts | {
            "failed_steps": self._failed[0],
            "first_failed_step": self._failed[1],
            "residual_cost": self._largest_cost,
            "cost_shares": dict(zip(names, shares.tolist(), strict=True)),
            "descent": self._descent,
        }

    def state(self) -> dict[str, Any]:
        """All that later steps depend on. Its arrays are never changed in place."""
        return {
            "random": self.meter.rng.bit_generator.state,
            "counts": (self.meter.evaluations, self.meter.jobs),
            "calibration": self._calibration,
            "peak": self._peak,
            "variables": self._last_variables,
            "shares": self._shares,
            "largest_cost": self._largest_cost,
            "failed": self._failed,
            "descent": self._descent,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.meter.rng.bit_generator.state = state["random"]
        self.meter.evaluations, self.meter.jobs = state["counts"]
        self._calibration = Response(*map(np.array, state["calibration"])) if state["calibration"] else None
        self._peak, self._last_variables = np.array(state["peak"]), np.array(state["variables"])
        self._shares, self._largest_cost = np.array(state["shares"]), state["largest_cost"]
        self._failed, self._descent = tuple(state["failed"]), state["descent"]
