"""Elasticities, (x/y)·∂y/∂x: by how many percent the target y moves when the input x grows by one percent.

With g(h) = y(x·(1 + h))/y(x) − 1, the elasticity is g'(0). It is taken by the central difference

    (8·(g(h) − g(−h)) − (g(2h) − g(−2h)))/(12h),

which is of fourth order. The same four solves give a one-sided difference of second order for each side,
(4·g(h) − g(2h))/(2h). If those two disagree, y has a corner, a jump or too much noise, and there is no
elasticity. An order cannot pass 1, so near 1 two one-sided differences from below are compared, and combined
by Richardson extrapolation.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qzombie.analysis.response import model_notes
from qzombie.analysis.sensitivities.inputs import Input
from qzombie.analysis.sensitivities.targets import ReproductionTarget, Target
from qzombie.common.errors import InputError, SolverError
from qzombie.models.quantities import ORDER
from qzombie.models.scenario import Scenario

_TOLERANCE = 1e-11
# As shares of the input. The second is for an outcome that bends too sharply for the first.
_STEPS = (1e-3, 3e-5)
# Two estimates must agree this well, relative to the elasticity or to 1.
_AGREEMENT = 1e-3
# An elasticity that is smaller than this is the solver's error.
_NOISE = 1e-7


def analyze_locally(
    scenario: Scenario,
    target: Target,
    inputs: Sequence[Input],
    must_exist: bool,
    progress: Callable[[float], None],
) -> tuple[dict[str, Any], list[str]]:
    """The fields of a `Sensitivity` that come from the scenario's own numbers, and their warnings.

    If the target has no value there, that is a SolverError if it `must_exist`, and otherwise a warning.
    """
    elasticities = {each.name: math.nan for each in inputs}
    fields: dict[str, Any] = {"value": math.nan, "elasticities": elasticities}
    if isinstance(target, ReproductionTarget):
        fields["infected"] = target.infected
    try:
        value, run, is_cut_off = target.evaluate(target.scenario, _TOLERANCE)
    except SolverError as error:
        if must_exist:
            advice = target.advice() if isinstance(target, ReproductionTarget) else []
            raise SolverError(" ".join([str(error), *advice])) from None
        return fields, [f"there are no elasticities, since at the scenario's own values {error}"]
    fields["value"] = value
    notes = target.notes() if isinstance(target, ReproductionTarget) else model_notes(scenario)
    if not run and scenario.events:
        notes.append("R0 is about the rates between the events, which are left out.")
    if is_cut_off:
        notes.append("the peak is at the end time, so the true one may come later. Use a later --end.")
    if value == 0:
        notes.append(f"{target.name} is 0 at the scenario's own values, so it has no elasticities.")
        return fields, notes
    for done, each in enumerate(inputs, start=1):
        elasticities[each.name] = _elasticity(target, each, value)
        progress(done / len(inputs))
    missing = [name for name, each in elasticities.items() if math.isnan(each)]
    if missing:
        notes.append(
            f"{target.name} has no elasticity to {', '.join(missing)}: at these values it has a corner or a "
            "jump, or is lost in rounding, or the model has no solution next to them. Use --vary."
        )
    return fields, notes


def _elasticity(target: Target, varied: Input, value: float) -> float:
    """NaN if there is none. `value` is the target's at the scenario's own numbers."""
    if not any(varied.members.values()):
        return 0.0

    def g(h: float) -> float:
        return target.evaluate(varied.scaled(target.scenario, 1 + h), _TOLERANCE).value / value - 1

    def differences(h: float) -> tuple[float, float]:
        """The one-sided difference, and that side's part of the central one."""
        near, far = g(h), g(2 * h)
        return (4 * near - far) / (2 * h), (8 * near - far) / (12 * h)

    for step in _STEPS:
        with suppress(SolverError, InputError):
            if varied.name == ORDER and (1 + 2 * step) * np.max(target.scenario.orders[0]) > 1:
                coarse, _ = differences(-step / 2)
                fine, _ = differences(-step / 4)
                estimate, disagreement = fine + (fine - coarse) / 3, abs(coarse - fine)
            else:
                from_above, upper_part = differences(step)
                from_below, lower_part = differences(-step)
                estimate, disagreement = upper_part + lower_part, abs(from_above - from_below)
            if disagreement <= _AGREEMENT * max(1.0, abs(estimate)):
                return estimate if abs(estimate) > _NOISE else 0.0
    return math.nan
