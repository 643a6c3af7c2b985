"""Compartments at zero: those that never leave it, and populations that fall below it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qzombie.common.arrays import Array, Mask
from qzombie.models.scenario import Scenario
from qzombie.results.statistics import Concern, RunWarning

if TYPE_CHECKING:
    from qzombie.fractional.problem import Problem
    from qzombie.models.rates import Rates

# A sum this much smaller than its terms is zero, as far as a reference can tell.
_CANCELLED = 1e-7
_SAMPLED_ROWS = 64
# As shares of a compartment's peak: how far below zero the model must take it, and how far a solver.
_OVERDRAWN, _OVERSHOT = 1e-6, 1e-3
# As a share of the largest peak. An outbreak between two output times leaves them no more than this.
_ROUNDING = 1e-14


def _rates_at(problem: Problem, t: float) -> Rates:
    return next(each.rates for each in problem.segments if t <= each.end)


def zero_throughout(problem: Problem, y: Array, tol: float = _CANCELLED) -> Mask:
    """The compartments that start at 0 and whose rates cancel, so that `y` holds only its own error there."""
    peaks = np.abs(y).max(axis=0)
    reach = np.array([each.a + each.b * max(1.0, problem.end) for each in problem.operators])
    zero = (problem.initial == 0) & (peaks < 1e3 * tol * peaks.max())
    if not (zero & (peaks > 0)).any():
        return peaks == 0
    rows = np.unique(np.linspace(1, len(y) - 1, _SAMPLED_ROWS).astype(int))
    samples = [(_rates_at(problem, t), t, x) for t, x in zip(problem.times[rows], y[rows], strict=True)]
    slopes = [(rates.structure.slopes, np.abs(rates.slopes_at(t, x))) for rates, t, x in samples]
    for pattern, sizes in slopes:
        sizes[pattern.diagonal] = 0.0
    while True:
        # All that a zero compartment holds is error, and it passes that on.
        errors = np.where(zero, 10 * peaks, tol * np.abs(y[rows]))
        noise = np.max(
            [p.row_sums(sizes * e[p.columns]) for (p, sizes), e in zip(slopes, errors, strict=True)], 0
        )
        net = np.abs([rates(t, np.where(zero, 0.0, x)) for rates, t, x in samples]).max(axis=0)
        confirmed = zero & (net <= noise) & (peaks <= reach * noise)
        if (confirmed == zero).all():
            return zero
        zero = confirmed


def negative_population(scenario: Scenario, problem: Problem, y: Array) -> RunWarning | None:
    """About the first compartment to turn negative, in a model of populations."""
    if problem.initial.min() < 0 or y.min() >= 0:
        return None
    peaks = np.abs(y).max(axis=0)
    below = y < -_OVERDRAWN * peaks
    if below.any():
        below &= ~zero_throughout(problem, y, _OVERDRAWN)
    for i in sorted(np.flatnonzero(below.any(axis=0)), key=lambda i: below[:, i].argmax()):
        row = int(below[:, i].argmax())
        (before, after), (early, late) = y[row - 1 : row + 1, i], problem.times[row - 1 : row + 1]
        name, t = problem.names[i], early + (late - early) * max(before, 0) / (max(before, 0) - after)
        place = f": {name} at t = {t:.4g}, and down to {y[:, i].min():.4g}."
        rates, emptied = _rates_at(problem, late), np.maximum(y[row], 0)
        if min(rates(when, emptied)[i] for when in (t, late)) < 0:
            if not _counts_populations(scenario, rates, late, emptied):
                return None
            remedy = f"Make its outflows vanish with it, as min(rate, {name}) does."
            return RunWarning(
                Concern.NEGATIVE, f"{place} The model drains it even when it is empty. {remedy}"
            )
        events = [each.t for part in problem.segments for each in part.impulses if i in each.places]
        has_memory = not problem.operators[i].is_ordinary
        if causes := [s for s in events if s < late and (has_memory or s >= early)]:
            remedy = "Under memory, past gains go on fading after it. " * has_memory + "Let it take less."
            return RunWarning(
                Concern.NEGATIVE, f"{place} That follows the event at t = {causes[-1]:g}. {remedy}"
            )
        overshot = y < -np.maximum(_OVERSHOT * peaks, _ROUNDING * peaks.max())
        if overshot[:, i].any() and not overshot[row - 1].any():
            remedy = "Use a smaller --step or --tol."
            return RunWarning(
                Concern.NEGATIVE, f"{place} That is the solver's error, not the model's. {remedy}"
            )
    return None


def _counts_populations(scenario: Scenario, rates: Rates, t: float, x: Array) -> bool:
    """Equations are taken for signed quantities if one pulls on an empty one and nothing gains by it.

    An oscillator's position does that to its velocity.
    """
    if scenario.model.flows or "population" in scenario.units:
        return True
    slopes = rates.jacobian(t, x)
    for i, j in np.argwhere((slopes < 0) & ((x == 0) & (rates(t, x) < 0))[:, None] & (x > 0)):
        is_conserved = abs(slopes[:, j].sum()) < 1e-9 * abs(slopes[i, j])
        if not (is_conserved or np.isclose(slopes[:, j], -slopes[i, j], rtol=1e-9, atol=0).any()):
            return False
    return True
