"""The papers' explicit methods: the quarantine paper's `pece` and the movie paper's `euler`.

`pece` is the fractional Adams-Bashforth-Moulton predictor-corrector on the integral form. It predicts by the
product rectangle rule, and corrects once by the product trapezoid rule:

    y      = x0 + a·f[n]         + b·I^p[f constant on each step, from its start]
    x[n+1] = x0 + a·f(t[n+1], y) + b·I^p[f linear on each step, and ending at f(t[n+1], y)]

Its order of convergence is min(2, 1 + p) for Caputo. With a > 0 it is 1, since a·f lags by a step, and the
method diverges whatever the step once a·|∂f/∂x| > 1.

`euler` is forward Euler, x[n+1] = x[n] + h·f[n], for the ordinary derivative.

An unstable run can stay finite and look plausible. So both methods estimate from the Jacobian's eigenvalues
how much their steps have magnified an error, and stop once that passes `DIVERGED`.

Source: Diethelm, Ford and Freed (2002), "A predictor-corrector approach for the numerical solution of
fractional differential equations".
"""

import math
from collections.abc import Iterator

import numpy as np

from qzombie.classical.newton import displaced_by_events
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError
from qzombie.fractional.branch import weighted_spectrum
from qzombie.fractional.memory import Memory
from qzombie.fractional.mesh import Point, mesh, shortest_step
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.schemes import Trapezoid
from qzombie.models.settings import Settings

# A run has diverged once its steps have magnified an error this much more than the model does.
DIVERGED = 3.0
# Where a mode grows by more than exp of this in a step, Euler's 1 + z misses most of the growth.
_FASTEST_EULER_GROWTH = 2
# A larger exponent would overflow.
_LARGEST_EXPONENT = 700
_REMEDY = "--method adaptive or --method implicit"


def divergence_error(method: str, t: float, least_gain: float) -> SolverError:
    """`least_gain` is a·|∂f/∂x|: what even a step of length 0 would magnify an error by."""
    cause = (
        f"a·|∂f/∂x| = {least_gain:.3g} is above 1, which no step size mends. Use {_REMEDY}."
        if least_gain > 1
        else f"the step is too long for these rates. Use a smaller --step, {_REMEDY}."
    )
    return SolverError(f"{method} diverged at t = {t:.6g}: {cause}")


def pece_steps(problem: Problem, record: Record | None = None) -> Iterator[tuple[Point, Array, float]]:
    """The method as published, with no jump, grading or check: each point, its state and its weight."""
    operator = problem.operator
    x = problem.initial
    origin = problem.initial  # The predictor's x0, with the changes made by events.
    corrector = Trapezoid(operator, x, shortest_step(problem), problem.end)
    rectangles = Memory(corrector.memory.kernel, len(x))
    for point in mesh(problem, graded=False):
        h, f = point.h, corrector.f
        if h:
            rectangle_weight = operator.a + operator.b * h**operator.p / math.gamma(operator.p + 1)
            predicted = origin + rectangles.recall(h) + rectangle_weight * f
            history, weight = corrector.step(h)
            x = history + weight * point.rates(point.t, predicted)
            rectangles.add_constant(h, h * f)
            yield point, x, weight
        else:
            before, x = x, displaced_by_events(point.segment, operator.a, x, f)
            origin = origin + (x - before)
            if point.segment.impulses:
                corrector.displace(x)
            if record:
                record.pass_jump(point.t, before, x)
        corrector.accept(h, x, point.rates(point.t, x))


def solve_pece(problem: Problem, settings: Settings, record: Record) -> None:
    amplification, before = 1.0, problem.initial
    for point, x, weight in pece_steps(problem, record):
        # Prediction and correction are each like a fixed-point iteration, which multiplies an error by
        # weight·|∂f/∂x|. The product restarts at 1, since every step makes new errors.
        gain = float(np.abs(weighted_spectrum(point.rates, point.t, before, weight)).max(initial=0.0))
        amplification = max(1.0, amplification * gain * gain)
        if amplification > DIVERGED or not np.isfinite(x).all():
            raise divergence_error("pece", point.t, gain * problem.operator.a / weight)
        before = x
        if point.is_output:
            record.extend(x[None])


def solve_euler(problem: Problem, settings: Settings, record: Record) -> None:
    x, amplification = problem.initial, 1.0
    for t, h, _, is_output, rates, segment in mesh(problem, graded=False):
        if not h:
            before, x = x, segment.after_events(x)
            record.pass_jump(t, before, x)
            continue
        # With z = h·λ, Euler multiplies a mode by 1 + z where the model multiplies it by exp(z). The model's
        # decay is not held against the step: only growth beyond both the model's and 1 counts.
        z = weighted_spectrum(rates, t - h, x, h)
        excess = np.abs(1 + z) / np.exp(np.clip(z.real, 0, _LARGEST_EXPONENT))
        amplification = max(1.0, amplification * float(excess.max(initial=0.0)))
        misses_growth = z.real.max(initial=0.0) > _FASTEST_EULER_GROWTH

        x = x + h * rates(t - h, x)
        if amplification > DIVERGED or misses_growth or not np.isfinite(x).all():
            raise SolverError(
                f"euler diverged at t = {t:.6g}: step·|∂f/∂x| = {np.abs(z).max(initial=0.0):.3g}, so the "
                f"step is too long for these rates. Use a smaller --step, {_REMEDY}."
            )
        if is_output:
            record.extend(x[None])
    record.start_from(problem.initial)
