"""The explicit two-step scheme of Toufik and Atangana (2017), which most papers on ABC models use.

    x[n+1] = x0 + a·f[n] + b·Σ_k ∫ P_k(s)·(t[n+1] − s)^(p−1)/Γ(p) ds

The integral is over step k, and P_k is the line through f[k−1] and f[k]. The first step has no f[−1], so P
is constant there, as it is after each jump of the rates or the state.
"""

import math

import numpy as np

from qzombie.classical.explicit import DIVERGED, divergence
from qzombie.common.arrays import Array
from qzombie.fractional.branch import occupied
from qzombie.fractional.mesh import mesh, shortest_step
from qzombie.fractional.operators import Operator
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.schemes import Trapezoid
from qzombie.models.settings import Settings


class _TwoStep:
    """The scheme's past: the trapezoid rule's, with each step's last rate extrapolated."""

    def __init__(self, problem: Problem, initial: Array) -> None:
        self._past = Trapezoid(problem.operator, initial, shortest_step(problem), problem.end)
        self._slope = self._last = np.zeros_like(initial)

    def restart(self, x: Array, f: Array) -> None:
        self._past.displace(x)
        self._past.f, self._slope = f, np.zeros_like(f)

    def step(self, h: float) -> Array:
        past, a = self._past, self._past.operator.a
        (history, weight), f = past.step(h), past.f
        extrapolated = f + h * self._slope
        x = history + (weight - a) * extrapolated + a * f
        past.accept(h, x, extrapolated)
        self._last = f
        return x

    def observe(self, h: float, f: Array) -> None:
        """The rate at the end of the step."""
        self._past.f, self._slope = f, (f - self._last) / h


def _sawtooth_weight(operator: Operator, h: float) -> float:
    """A rate that alternates between ±1 moves x by this much, so errors grow once it times |∂f/∂x| is 1."""
    p, lags = operator.p, np.arange(1.0, 66.0)
    areas = (lags**p - (lags - 1) ** p) / math.gamma(p + 1)
    ramps = (lags ** (p + 1) - (lags - 1) ** p * (lags + p)) / math.gamma(p + 2)
    sums = np.cumsum((areas + 2 * ramps) * (-1) ** (lags - 1))
    return operator.a + operator.b * h**p * float(sums[-2:].mean())


class _Watch:
    """How much more the steps have magnified an error than the model does.

    The eigenvalues show a sawtooth as soon as it can grow. They miss a slowly swelling oscillation, so one
    error is also carried along, by this scheme and by the stable trapezoid rule.
    """

    def __init__(self, problem: Problem) -> None:
        self._error = np.random.default_rng(0).uniform(0.5, 1, len(problem.names))
        self._explicit = _TwoStep(problem, self._error)
        self._stable = Trapezoid(problem.operator, self._error, shortest_step(problem), problem.end)
        self._sawtooth = _sawtooth_weight(problem.operator, problem.step)
        self._sawtooth_growth = self._largest_stable = 1.0
        self.radius = 0.0

    def restart(self, jacobian: Array) -> None:
        self._explicit.restart(self._error, jacobian @ self._error)
        self._stable.f, self._jacobian = jacobian @ self._stable.x, jacobian

    def excess(self, h: float, jacobian: Array) -> float:
        """After a step that ends with this Jacobian."""
        self.radius = float(np.abs(np.linalg.eigvals(self._jacobian)).max())
        self._sawtooth_growth = max(1.0, self._sawtooth_growth * self._sawtooth * self.radius)
        self._error, self._jacobian = self._explicit.step(h), jacobian
        self._explicit.observe(h, jacobian @ self._error)
        history, weight = self._stable.step(h)
        try:
            stable = np.linalg.solve(np.eye(len(history)) - weight * jacobian, history).astype(float)
        except np.linalg.LinAlgError:
            return math.inf
        self._stable.accept(h, stable, jacobian @ stable)
        self._largest_stable = max(self._largest_stable, float(np.abs(stable).max()))
        return max(self._sawtooth_growth, float(np.abs(self._error).max()) / self._largest_stable)


def solve_toufik_atangana(problem: Problem, settings: Settings, record: Record) -> None:
    x = problem.initial
    scheme, watch = _TwoStep(problem, x), _Watch(problem)
    for t, h, _, is_output, rates, segment in mesh(problem, graded=False):
        x = scheme.step(h) if h else segment.after_events(x)
        # An empty compartment that stays so has no error to magnify.
        is_occupied = occupied(rates, t, x)
        slopes = np.nan_to_num(rates.jacobian(t, x), posinf=0.0, neginf=0.0)
        jacobian = slopes * np.outer(is_occupied, is_occupied)
        if not h:
            scheme.restart(x, rates(t, x))
            watch.restart(jacobian)
            continue
        if not np.isfinite(x).all() or watch.excess(h, jacobian) > DIVERGED:
            raise divergence("toufik-atangana", t, problem.operator.a * watch.radius)
        scheme.observe(h, rates(t, x))
        if is_output:
            record.extend(x[None])
