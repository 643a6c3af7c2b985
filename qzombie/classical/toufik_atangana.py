"""The explicit two-step scheme of Toufik and Atangana (2017), which most papers on ABC models use.

    x[n+1] = x0 + a·f[n] + b·Σ_k ∫ P_k(s)·(t[n+1] − s)^(p−1)/Γ(p) ds

The integral is over step k, and P_k is the line through f[k−1] and f[k]. The first step has no f[−1], so P
is constant there, as it is after each jump of the rates or the state. For the ordinary derivative this is the
two-step Adams-Bashforth method. With a > 0 it has order 1, and diverges whatever the step once a·|∂f/∂x| > 1.

Source: Toufik and Atangana (2017), "New numerical approximation of fractional derivative with non-local and
non-singular kernel: application to chaotic models".
"""

import math

import numpy as np

from qzombie.classical.explicit import DIVERGED, divergence_error
from qzombie.classical.newton import displaced_by_events
from qzombie.common.arrays import Array
from qzombie.fractional.branch import occupied
from qzombie.fractional.mesh import mesh, shortest_step
from qzombie.fractional.operators import Operator
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.schemes import Trapezoid
from qzombie.models.rates import Rates
from qzombie.models.settings import Settings

# So many past steps enter the weight of a sawtooth.
_SAWTOOTH_LAGS = 65


class _TwoStep:
    """The scheme's past: the trapezoid rule's, with each step's last rate extrapolated."""

    def __init__(self, problem: Problem, initial: Array) -> None:
        self._past = Trapezoid(problem.operator, initial, shortest_step(problem), problem.end)
        self._f_derivative = self._previous_f = np.zeros_like(initial)

    @property
    def f(self) -> Array:
        """The rate at the last point."""
        return self._past.f

    def restart(self, x: Array, f: Array) -> None:
        """Open a segment, where no earlier rate can be extrapolated from."""
        self._past.displace(x)
        self._past.f = f
        self._f_derivative = np.zeros_like(f)

    def step(self, h: float) -> Array:
        """The next state. `observe` must then be told its rate."""
        past = self._past
        a, f = past.operator.a, past.f
        history, weight = past.step(h)
        extrapolated = f + h * self._f_derivative
        # The trapezoid rule's weight includes a, which this scheme puts on the last rate instead.
        x = history + (weight - a) * extrapolated + a * f
        past.accept(h, x, extrapolated)
        self._previous_f = f
        return x

    def observe(self, h: float, f: Array) -> None:
        """Take the true rate at the end of the step."""
        self._past.f = f
        self._f_derivative = (f - self._previous_f) / h


def _sawtooth_weight(operator: Operator, h: float) -> float:
    """A rate that alternates between ±1 moves x by this much, so errors grow once it times |∂f/∂x| is 1."""
    p = operator.p
    lags = np.arange(1.0, _SAWTOOTH_LAGS + 1.0)
    # Over the step that began `lags` steps ago, the kernel's integrals against 1 and against a unit ramp.
    areas = (lags**p - (lags - 1) ** p) / math.gamma(p + 1)
    ramps = (lags ** (p + 1) - (lags - 1) ** p * (lags + p)) / math.gamma(p + 2)
    # A sawtooth's line starts at ±1 and goes on by ±2. The series alternates, so the mean of two successive
    # partial sums is near its limit.
    partial_sums = np.cumsum((areas + 2 * ramps) * (-1) ** (lags - 1))
    return operator.a + operator.b * h**p * float(partial_sums[-2:].mean())


class _StabilityMonitor:
    """How much more the steps have magnified an error than the model does.

    The eigenvalues show a sawtooth as soon as it can grow. They miss a slowly swelling oscillation, so one
    error e is also carried along the linearized equation D e = ∂f/∂x·e, both by this scheme and by the stable
    trapezoid rule.
    """

    def __init__(self, problem: Problem) -> None:
        # Random, so that it has a part along every eigenvector.
        self._error = np.random.default_rng(0).uniform(0.5, 1, len(problem.names))
        self._explicit = _TwoStep(problem, self._error)
        self._stable = Trapezoid(problem.operator, self._error, shortest_step(problem), problem.end)
        self._sawtooth_weight = _sawtooth_weight(problem.operator, problem.step)
        self._sawtooth_growth = self._largest_stable = 1.0
        self.spectral_radius = 0.0

    def restart(self, jacobian: Array) -> None:
        self._explicit.restart(self._error, jacobian @ self._error)
        self._stable.f = jacobian @ self._stable.x
        self._jacobian = jacobian

    def amplification_after(self, h: float, jacobian: Array) -> float:
        """Follow a step that ends with this Jacobian, and return the larger of the two estimates."""
        self.spectral_radius = float(np.abs(np.linalg.eigvals(self._jacobian)).max())
        sawtooth_growth = self._sawtooth_growth * self._sawtooth_weight * self.spectral_radius
        self._sawtooth_growth = max(1.0, sawtooth_growth)
        self._jacobian = jacobian

        self._error = self._explicit.step(h)
        self._explicit.observe(h, jacobian @ self._error)

        history, weight = self._stable.step(h)
        try:
            stable = np.linalg.solve(np.eye(len(history)) - weight * jacobian, history).astype(float)
        except np.linalg.LinAlgError:
            return math.inf
        self._stable.accept(h, stable, jacobian @ stable)
        self._largest_stable = max(self._largest_stable, float(np.abs(stable).max()))

        beyond_stable = float(np.abs(self._error).max()) / self._largest_stable
        return max(self._sawtooth_growth, beyond_stable)


def _occupied_jacobian(rates: Rates, t: float, x: Array) -> Array:
    """Zero for the compartments that are empty and stay so, since they have no error to magnify."""
    is_occupied = occupied(rates, t, x)
    jacobian = np.nan_to_num(rates.jacobian(t, x), posinf=0.0, neginf=0.0)
    return jacobian * np.outer(is_occupied, is_occupied)


def solve_toufik_atangana(problem: Problem, settings: Settings, record: Record) -> None:
    x = problem.initial
    scheme, monitor = _TwoStep(problem, x), _StabilityMonitor(problem)
    for t, h, _, is_output, rates, segment in mesh(problem, graded=False):
        before = x
        x = scheme.step(h) if h else displaced_by_events(segment, problem.operator.a, x, scheme.f)
        jacobian = _occupied_jacobian(rates, t, x)
        if not h:
            scheme.restart(x, rates(t, x))
            monitor.restart(jacobian)
            record.pass_jump(t, before, x)
            continue
        if not np.isfinite(x).all() or monitor.amplification_after(h, jacobian) > DIVERGED:
            raise divergence_error("toufik-atangana", t, problem.operator.a * monitor.spectral_radius)
        scheme.observe(h, rates(t, x))
        if is_output:
            record.extend(x[None])
