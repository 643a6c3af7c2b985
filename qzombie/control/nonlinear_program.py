"""A transcribed control problem as a nonlinear program in the decision variables z:

    minimize  Σ_k w[k]·L[k] + Φ     subject to   violations(z) + offsets ≤ 0,   0 ≤ z ≤ 1,

where w are the weights of the trapezoid rule. A violation is sign·(value − limit)/size, and is negative where
the constraint has room. An integral or a terminal constraint has one, and a path constraint has one at each
of a set of check nodes. The offsets are a defect correction: the adaptive solver's violations less the
mesh's, at the plan from which the optimizer starts.
"""

from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.control.problem import FINAL, FIRST_CONSTRAINT, RUNNING, ControlProblem, Trial
from qzombie.control.transcription import Functionals, Transcription
from qzombie.observation.outcomes import highest_point

# Path constraints are checked at so many even times at least, and at so many evenly numbered nodes.
_EVEN_CHECKS, _CROWDED_CHECKS = 80, 30
# From one check to the next, the adaptive solver's curve is looked at in these places.
_BETWEEN_CHECKS = np.linspace(0, 1, 25)[1:-1]
# As a share of a time: just more than its rounding.
_ROUNDING = 1e-12


class ProgramValues(NamedTuple):
    """`gross` is the objective with no cancelling between its gains and its costs."""

    objective: float
    gross: float
    violations: Array


class NonlinearProgram:
    """`sizes` are those of the constraints. The peaks of the `guide`, an earlier trial, become check nodes.

    `shape` is that of the decision variables, which the methods also take flat.
    """

    def __init__(
        self, problem: ControlProblem, times: list[Array], knots: Array, sizes: Array, guide: Trial
    ) -> None:
        self._problem, self._transcription = problem, Transcription(problem, times, knots)
        self.shape = len(problem.controls), len(knots)
        t, constraints = self._transcription.t, problem.constraints
        self._checks = self._check_nodes(knots, guide)

        # Each kind of functional has its columns of weights over the nodes.
        self._trapezoid = (np.diff(t, prepend=t[0]) + np.diff(t, append=t[-1])) / 2
        at_end = np.eye(1, len(t), len(t) - 1).T
        at_checks = np.zeros((len(t), len(self._checks)))
        at_checks[self._checks, np.arange(len(self._checks))] = 1.0
        by_kind = {"integral": self._trapezoid[:, None], "final": at_end}
        self._costs = Functionals(np.column_stack((self._trapezoid, at_end)), np.array([RUNNING, FINAL]))

        blocks = [at_checks if each.holds_throughout else by_kind[each.outcome.kind] for each in constraints]
        widths = [block.shape[1] for block in blocks]
        constraint_of = np.repeat(np.arange(len(blocks)), widths).astype(np.int64)
        no_columns = np.empty((len(t), 0))
        self._constrained = Functionals(np.hstack([no_columns, *blocks]), FIRST_CONSTRAINT + constraint_of)
        self._factors = (np.array([each.sign for each in constraints]) / sizes)[constraint_of]
        self._limits = np.array([each.limit for each in constraints])[constraint_of]
        self.offsets = np.zeros(len(constraint_of))

        # SciPy asks for the objective, the constraints and their derivatives in turn. They share one pass.
        self._last_decisions = b""
        self._last_values: ProgramValues | None = None

    def _check_nodes(self, knots: Array, guide: Trial) -> Indices:
        t, openings, closings = (
            self._transcription.t,
            self._transcription.openings,
            self._transcription.closings,
        )
        # At least at each knot and halfway between two.
        even = np.linspace(0, t[-1], max(_EVEN_CHECKS, 2 * (len(knots) - 1)) + 1)
        peak_times = [
            highest_point(guide.run, FIRST_CONSTRAINT + k, each.sign)[0]
            for k, each in enumerate(self._problem.constraints)
            if each.holds_throughout
        ]
        by_time = np.searchsorted(t, np.concatenate((knots, even, peak_times)) * (1 - _ROUNDING))
        # Like the nodes themselves, these crowd where the model is fast.
        by_number = np.linspace(0, len(t) - 1, _CROWDED_CHECKS).astype(int)
        checks = np.unique(np.concatenate((by_time, by_number, openings, closings)))
        # Between a jump of the rates and its events there is a node that the solution never rests at.
        is_in_a_segment = checks <= closings[np.searchsorted(openings, checks, side="right") - 1]
        return checks[is_in_a_segment]

    def values(self, decisions: Array) -> ProgramValues | None:
        """Without the offsets. None if the model has no solution."""
        key = decisions.tobytes()
        if key != self._last_decisions:
            self._last_values = self._evaluate(decisions.reshape(self.shape))
            self._last_decisions = key
        return self._last_values

    def _evaluate(self, decisions: Array) -> ProgramValues | None:
        curves = self._transcription.forward_pass(decisions)
        if curves is None:
            return None
        running, final = curves[:, RUNNING], curves[-1, FINAL]
        quadrature, expression_of = self._constrained
        constrained = np.einsum("kr,kr->r", quadrature, curves[:, expression_of])
        return ProgramValues(
            objective=float(self._trapezoid @ running + final),
            gross=float(self._trapezoid @ np.abs(running) + abs(final)),
            violations=self._factors * (constrained - self._limits),
        )

    def gradient(self, decisions: Array) -> Array:
        """Of the objective, or 0 where it has no value."""
        if self.values(decisions) is None:
            return np.zeros(decisions.size)
        gradient = self._transcription.backward_pass(self._costs).sum(axis=0).ravel()
        return np.nan_to_num(gradient, posinf=0, neginf=0)

    def jacobian(self, decisions: Array) -> Array:
        """Of the violations, likewise."""
        if self.values(decisions) is None:
            return np.zeros((len(self.offsets), decisions.size))
        gradients = self._transcription.backward_pass(self._constrained).reshape(len(self.offsets), -1)
        return np.nan_to_num(self._factors[:, None] * gradients, posinf=0, neginf=0)

    def true_violations(self, trial: Trial) -> Array:
        """What the violations stand for, by the adaptive solver."""
        constrained = [np.empty(0)]
        for k, constraint in enumerate(self._problem.constraints):
            if constraint.holds_throughout:
                sign = constraint.sign
                constrained.append(sign * self._highest_at_checks(trial, FIRST_CONSTRAINT + k, sign))
            else:
                constrained.append(trial.constrained[k : k + 1])
        return self._factors * (np.concatenate(constrained) - self._limits)

    def _highest_at_checks(self, trial: Trial, index: int, sign: float) -> Array:
        """`sign` times an expression at each check. A peak between two checks counts at both."""
        run, t = trial.run, self._transcription.t[self._checks]
        is_opening = np.isin(self._checks, self._transcription.openings)
        is_before_jump = np.append(is_opening[1:], False)
        at_checks = run.curve(index, t)
        before, after = run.beside_jumps(index, t[is_opening])
        at_checks[is_before_jump], at_checks[is_opening] = before[1:], after
        at_checks *= sign

        between = t[:-1, None] + np.diff(t)[:, None] * _BETWEEN_CHECKS
        tops = (sign * run.curve(index, between.ravel())).reshape(between.shape).max(axis=1)
        # The highest peak of all decides whether the constraint holds, so it is located precisely.
        peak_time, height = highest_point(run, index, sign)
        tops[(t[:-1] * (1 + _ROUNDING) < peak_time) & (peak_time < t[1:] * (1 - _ROUNDING))] = height
        # Nothing lies between the two sides of a jump, so neither counts at the other.
        tops[is_before_jump[:-1]] = -np.inf
        is_peak = tops > np.maximum(at_checks[:-1], at_checks[1:])
        peaks = np.where(is_peak, tops, -np.inf)
        peak_after, peak_before = np.append(peaks, -np.inf), np.append(-np.inf, peaks)
        return np.max([at_checks, peak_after, peak_before], axis=0)
