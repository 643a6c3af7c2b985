"""Single numbers that sum up a run: peak(I), peak_time(I), lowest(S), final(R), integral(I), total(S->I).

All are taken from the adaptive solver's dense output, and so do not depend on the output times. An extreme is
first found among the solver's own points, and then refined by two scans and a parabola. An integral is taken
by adaptive Gauss-Legendre quadrature, which bisects the solver's steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, shown, unknown
from qzombie.expressions.observed_forms import SUMMARIES, Observed, Summary, first_call, parse_summary
from qzombie.expressions.parser import Arrow
from qzombie.models.scenario import Scenario
from qzombie.observation.observer import Observer, Run
from qzombie.observation.syntax import counts_in

# Of the local peaks at the solver's points, so many of the highest are refined, if they lie within this
# share of the curve's range from its top.
_CANDIDATES, _NEAR_THE_TOP = 4, 0.02
# The points of a scan. Each narrows the bracket around a peak 16-fold.
_SCAN = np.linspace(0, 1, 33)
# A peak that is higher than another by only this share ties with it, so that rounding cannot move its time.
_TIE = 1e-14
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)
# The share of the tolerance that one piece of an integral may use up.
_SHARE_OF_TOLERANCE = 0.1
_MAX_BISECTIONS, _MAX_PIECES = 45, 50_000


class Outcome(NamedTuple):
    """A `kind` of summary of a `curve`. `text` is how the user wrote it."""

    kind: str
    curve: Observed
    text: str

    @property
    def of(self) -> str:
        return self.curve.text


def outcome_of(parsed: Summary | Observed, default_kind: str) -> Outcome:
    """The outcome that a summary stands for. A bare expression is summed up by the `default_kind`."""
    if isinstance(parsed, Observed):
        return Outcome(default_kind, _checked_curve(parsed), parsed.text)
    curve = _checked_curve(parsed.of)
    if parsed.kind == "total":
        _require_a_flow(curve)
    # What a flow carried in all is the final value of its counter.
    kind = "final" if parsed.kind in ("total", "cumulative") else parsed.kind
    return Outcome(kind, curve, parsed.text)


def _checked_curve(observed: Observed) -> Observed:
    """An expression with a value at each time."""
    tree = observed.tree
    if isinstance(tree, Arrow) or any(count.kind == "new" for count in counts_in(tree)):
        raise InputError("a flow has no value at one time. Write its rate, such as beta*S*I, or total(S->I).")
    return observed


def _require_a_flow(total: Observed) -> None:
    """Below order 1, the total of a rate could mean two different things."""
    assert not isinstance(total.tree, Arrow)
    (count,) = counts_in(total.tree)
    if not isinstance(count.counted, Arrow):
        raise InputError(
            f"total takes a flow, such as total(S->I). Write integral({count.text}) for the area under a "
            f"curve, or cumulative({count.text}) to count a rate."
        )


def parse_outcome(text: str) -> Outcome:
    """Of a text that must be one summary."""
    if summary := parse_summary(text):
        return outcome_of(summary, summary.kind)
    function, is_whole_text = first_call(text) or ("", False)
    if function.lower() in SUMMARIES:
        raise InputError("an outcome is one summary. Put any arithmetic inside it, as in peak(I/N).")
    if is_whole_text:
        raise unknown("outcome", function, SUMMARIES)
    raise InputError(
        "this is no outcome. Write R0, or one such as peak(I), peak_time(I), lowest(S), final(R), "
        "integral(I) or total(S->I)."
    )


def observer_of(scenario: Scenario, outcomes: Sequence[Outcome], places: Sequence[str]) -> Observer:
    observer = Observer(scenario, [each.curve for each in outcomes], places)
    if isinstance(scenario.orders[0], tuple) and observer.scenario.names != scenario.names:
        raise InputError(
            "with orders by compartment, a flow's total depends on whose order counts it. "
            "Add a compartment that counts the flow, or use integral( ) of its rate."
        )
    return observer


def measure(outcome: Outcome, run: Run, index: int, tol: float) -> float:
    """`index` is the place of the outcome's expression in the run."""
    match outcome.kind:
        case "final":
            value = run.report(index, run.problem.end)
        case "integral":
            value = _integrate(run, index, tol)
        case "lowest":
            value = -highest_point(run, index, sign=-1.0)[1]
        case _:
            t, height = highest_point(run, index)
            value = height if outcome.kind == "peak" or not np.isfinite(height) else t
    if not np.isfinite(value):
        raise SolverError(
            f"{outcome.text} has no finite value. Look for a division by zero, or the logarithm of 0."
        )
    return value


def highest_point(run: Run, index: int, sign: float = 1.0) -> tuple[float, float]:
    """The time and the height of the highest point of `sign` times an expression. NaN if it is not finite."""
    t, y = _solver_points_and_breakpoints(run, index)
    y *= sign
    # Under an operator with a jump at t = 0, the initial value is not among the solver's points.
    initial = sign * run.report(index, 0.0)
    if not np.isfinite(y.sum() + initial):
        return np.nan, np.nan
    top = int(y.argmax())
    time, height = (0.0, initial) if initial >= y[top] else (float(t[top]), float(y[top]))
    for peak in _highest_local_peaks(y):
        # Two points to each side, since a step's end is there twice.
        low, high = t[max(peak - 2, 0)], t[min(peak + 2, len(t) - 1)]
        refined_time, refined_height = _refine_peak(run, index, sign, low, high)
        if refined_height > height + _TIE * abs(height):
            time, height = refined_time, refined_height
    return time, height


def _solver_points_and_breakpoints(run: Run, index: int) -> tuple[Array, Array]:
    """Times in order, and an expression's values there."""
    t, y = run.at_stages(index)
    breakpoints = run.breakpoints(index)
    if not breakpoints.size:
        return t, y
    t, y = np.append(breakpoints, t), np.append(run.curve(index, breakpoints), y)
    in_order = np.argsort(t, kind="stable")
    return t[in_order], y[in_order]


def _highest_local_peaks(y: Array) -> list[int]:
    """Their places, from the highest on. A plateau counts once, at its start."""
    is_peak = y >= y.max() - _NEAR_THE_TOP * (y.max() - y.min())
    is_peak[1:] &= y[1:] > y[:-1]
    is_peak[:-1] &= y[:-1] >= y[1:]
    places = np.flatnonzero(is_peak)
    highest_first = np.argsort(-y[places], kind="stable")
    return list(places[highest_first[:_CANDIDATES]].tolist())


def _refine_peak(run: Run, index: int, sign: float, low: float, high: float) -> tuple[float, float]:
    """The time and the height of the highest point between two times."""
    last = len(_SCAN) - 1
    for _ in range(2):
        t = np.minimum(low + (high - low) * _SCAN, high)
        y = sign * run.curve(index, t)
        top = int(y.argmax())
        low, high = t[max(top - 1, 0)], t[min(top + 1, last)]
    before, height, after = y[max(top - 1, 0)], y[top], y[min(top + 1, last)]
    bend = 2 * height - before - after
    if 0 < top < last and bend > 0:
        # The vertex of the parabola through those three points, which are (high − low)/2 apart.
        vertex = t[top] + (after - before) / bend * (high - low) / 4
        at_vertex = sign * run.curve(index, np.array([vertex]))[0]
        # At a corner or a jump, the vertex is no peak.
        if at_vertex >= height:
            return float(vertex), float(at_vertex)
    return float(t[top]), float(height)


def _integrate(run: Run, index: int, tol: float) -> float:
    """Over ordinary time. A piece is bisected until its halves add up to its own area."""

    def areas(low: Array, high: Array) -> Array:
        radius = (high - low)[:, None] / 2
        t = low[:, None] + radius * (1 + _GAUSS_POINTS)
        return (radius * run.curve(index, t.ravel()).reshape(t.shape)) @ _GAUSS_WEIGHTS

    edges = np.unique(np.concatenate([run.spans.ravel(), run.problem.times, run.breakpoints(index)]))
    # The pieces that have not settled yet, with their areas.
    low, high = edges[:-1], edges[1:]
    unsettled = areas(low, high)
    allowed = _SHARE_OF_TOLERANCE * tol * np.abs(unsettled).sum()
    total = 0.0
    for _ in range(_MAX_BISECTIONS):
        middle = (low + high) / 2
        # All the left halves, and then all the right ones.
        low, high = np.concatenate((low, middle)), np.concatenate((middle, high))
        halves = areas(low, high)
        errors = np.abs(halves.reshape(2, -1).sum(axis=0) - unsettled)
        is_rough = np.tile(errors > allowed, 2)
        total += float(halves[~is_rough].sum())
        low, high, unsettled = low[is_rough], high[is_rough], halves[is_rough]
        if not 0 < len(unsettled) <= _MAX_PIECES:
            break
    if len(unsettled):
        raise SolverError(
            f"the integral of {shown(run.texts[index])} does not settle near t = {low[0]:.6g}. "
            "Look for a division by zero there."
        )
    return total
