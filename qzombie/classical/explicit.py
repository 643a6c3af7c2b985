"""The papers' explicit methods: the quarantine paper's `pece` and the movie paper's `euler`."""

import math
from collections.abc import Iterator

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError
from qzombie.fractional.branch import weighted_spectrum
from qzombie.fractional.memory import Memory
from qzombie.fractional.mesh import Point, mesh, shortest_step
from qzombie.fractional.operators import Operator
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.schemes import Trapezoid
from qzombie.models.settings import Settings

# A run has diverged once its steps have magnified an error this much more than the model does.
DIVERGED = 3.0
_REMEDY = "--method adaptive or --method implicit"


def divergence(method: str, t: float, floor: float) -> SolverError:
    """`floor` is a·|∂f/∂x|: what a step of length 0 would magnify an error by."""
    cause = (
        f"a·|∂f/∂x| = {floor:.3g} is above 1, which no step size mends. Use {_REMEDY}."
        if floor > 1
        else f"the step is too long for these rates. Use a smaller --step, {_REMEDY}."
    )
    return SolverError(f"{method} diverged at t = {t:.6g}: {cause}")


def pece_order(operator: Operator) -> float:
    """The power of the step with which the error falls. With a > 0, a·f at the last step costs an order."""
    return 1.0 if operator.a else min(2.0, 1 + operator.p)


EULER_ORDER = 1.0


def pece_steps(problem: Problem) -> Iterator[tuple[Point, Array, float]]:
    """Adams-Bashforth-Moulton as published, with no jump, grading or check: each point, state and weight."""
    operator, x, origin = problem.operator, problem.initial, problem.initial
    corrector = Trapezoid(operator, x, shortest_step(problem), problem.end)
    rectangles = Memory(corrector.memory.kernel, len(x))
    for point in mesh(problem, graded=False):
        h, f = point.h, corrector.f
        if h:
            local = operator.a + operator.b * h**operator.p / math.gamma(operator.p + 1)
            predicted = origin + rectangles.recall(h) + local * f
            history, weight = corrector.step(h)
            x = history + weight * point.rates(point.t, predicted)
            rectangles.add_constant(h, h * f)
            yield point, x, weight
        elif point.segment.impulses:
            before, x = x, point.segment.after_events(x)
            origin = origin + (x - before)
            corrector.displace(x)
        corrector.accept(h, x, point.rates(point.t, x))


def solve_pece(problem: Problem, settings: Settings, record: Record) -> None:
    a, growth, before = problem.operator.a, 1.0, problem.initial
    for point, x, weight in pece_steps(problem):
        # One correction is one fixed-point iteration, which contracts only while weight·|∂f/∂x| < 1.
        gain = float(np.abs(weighted_spectrum(point.rates, point.t, before, weight)).max(initial=0.0))
        growth = max(1.0, growth * gain * gain)
        if growth > DIVERGED or not np.isfinite(x).all():
            raise divergence("pece", point.t, gain * a / weight)
        before = x
        if point.is_output:
            record.extend(x[None])


def solve_euler(problem: Problem, settings: Settings, record: Record) -> None:
    x, growth = problem.initial, 1.0
    for t, h, _, is_output, rates, segment in mesh(problem, graded=False):
        if not h:
            x = segment.after_events(x)
            continue
        z = weighted_spectrum(rates, t - h, x, h)
        # Euler multiplies a mode by 1 + z where the model multiplies it by exp(z).
        excess = np.abs(1 + z) / np.exp(np.clip(z.real, 0, 700))
        growth = max(1.0, growth * float(excess.max(initial=0.0)))
        x = x + h * rates(t - h, x)
        if growth > DIVERGED or z.real.max(initial=0.0) > 2 or not np.isfinite(x).all():
            raise SolverError(
                f"euler diverged at t = {t:.6g}: step·|∂f/∂x| = {np.abs(z).max(initial=0.0):.3g}, so the "
                f"step is too long for these rates. Use a smaller --step, {_REMEDY}."
            )
        if is_output:
            record.extend(x[None])
    record.start_from(problem.initial)
