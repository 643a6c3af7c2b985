"""The outer loop: from constant plans to a local optimum that the adaptive solver confirms.

A few constant plans are run first. They give the scales of the objective and the constraints, and the
starting points. From a start, each round minimizes the nonlinear program on a mesh and runs the result by the
adaptive solver. If the two disagree, the mesh is doubled. If they agree, but the constraints are not met as
they are on the mesh, the next round corrects them anew. Otherwise the plan is accepted.
"""

from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError, shown
from qzombie.control.mesh import mesh_times
from qzombie.control.nonlinear_program import NonlinearProgram
from qzombie.control.optimizer import FEASIBILITY_TOLERANCE, LocalOptimizer
from qzombie.control.problem import FIRST_CONSTRAINT, ControlProblem, Trial

CONSTANT_PLANS = 16
_MAX_ROUNDS, _MAX_NODES = 24, 40_000
# How far the mesh may be from the adaptive solver: in the objective's scale, and in a constraint's size.
# The plan's loss is about the square of it.
_OBJECTIVE_AGREEMENT, _CONSTRAINT_AGREEMENT = 5e-4, 1e-2
# A constraint that is this far from its limit, either way, is allowed twice that error.
_FAR_FROM_LIMIT = 0.1
# In the objective's scale: a plan that is this far off has only found the mesh's errors.
_ARTEFACT = 0.1
# As shares of a constraint's size: how far below it the search aims, and how much further a plan may end up.
_MARGIN, _SLACK = 2e-5, 3e-4
# In the decision variables: how near to an optimum the plans without a solution may be.
_CLEARANCE = 1e-4
_BLOCKED = "the search did not converge: the cost falls toward plans under which the model has no solution."
_DISAGREEMENT = (
    "the search did not converge: on no mesh within the limits does it agree with the adaptive solver. "
    "Narrow the bounds, or use an earlier --end."
)


class CandidatePlan(NamedTuple):
    """A plan with its trial, and the largest `violation` of a constraint there."""

    decisions: Array
    trial: Trial
    violation: float

    @property
    def is_feasible(self) -> bool:
        return self.violation <= FEASIBILITY_TOLERANCE

    def rank(self) -> tuple[float, float]:
        """Feasible plans come first, by their objective, and then the others, by their violation."""
        return max(self.violation, FEASIBILITY_TOLERANCE), self.trial.objective


class PlanSearch:
    """`constants` are the plans that were run first, as far as they have a solution."""

    def __init__(self, problem: ControlProblem, max_iterations: int) -> None:
        self._problem, self._max_iterations = problem, max_iterations
        self.iterations = 0
        plans, trials = self._run_constants()
        self._signs = np.array([each.sign for each in problem.constraints])
        self._limits = np.array([each.limit for each in problem.constraints])
        self._sizes = np.array(
            [abs(each.limit) or self._typical_size(k, trials) for k, each in enumerate(problem.constraints)]
        )
        self._refuse_an_infeasible_start(trials)
        self.constants = [self._candidate(plan, trial) for plan, trial in zip(plans, trials, strict=True)]
        objectives = [trial.objective for trial in trials]
        self._spread = float(np.ptp(objectives)) if len(objectives) > 2 else np.inf

    def _run_constants(self) -> tuple[list[Array], list[Trial]]:
        plans, trials, first_failure = [], [], None
        for constants in _constant_plans(len(self._problem.controls)):
            plan = constants[:, None]
            try:
                trials.append(self._problem.run_plan(plan))
                plans.append(plan)
            except SolverError as error:
                first_failure = first_failure or error
        if not trials:
            raise SolverError(
                f"none of {CONSTANT_PLANS} constants within the bounds gives a result: {first_failure}"
            )
        return plans, trials

    def _typical_size(self, k: int, trials: list[Trial]) -> float:
        """The size of a constraint whose limit is 0."""
        if self._problem.constraints[k].holds_throughout:
            sizes = [np.abs(trial.run.at_stages(FIRST_CONSTRAINT + k)[1]).max() for trial in trials]
        else:
            sizes = [abs(trial.constrained[k]) for trial in trials]
        return float(np.median(sizes)) or float(max(sizes)) or 1.0

    def _refuse_an_infeasible_start(self, trials: list[Trial]) -> None:
        """A path constraint may be violated at t = 0, by a value that no plan changes."""
        for k, constraint in enumerate(self._problem.constraints):
            starts = {trial.run.report(FIRST_CONSTRAINT + k, 0.0) for trial in trials}
            start = min(starts)
            violation = constraint.sign * (start - constraint.limit) / self._sizes[k]
            if constraint.holds_throughout and len(starts) == 1 and violation > FEASIBILITY_TOLERANCE:
                raise SolverError(
                    f"the ceiling {shown(constraint.text)} is infeasible: the run starts at {start:.6g}. "
                    "Relax it."
                )

    def violations(self, trial: Trial) -> Array:
        """One for each constraint, as a share of its size. It is negative where there is room."""
        return self._signs * (trial.constrained - self._limits) / self._sizes

    def _candidate(self, decisions: Array, trial: Trial) -> CandidatePlan:
        return CandidatePlan(decisions, trial, float(self.violations(trial).max(initial=-np.inf)))

    def optimize(self, constant: CandidatePlan, knot_count: int) -> CandidatePlan:
        """From a constant plan to a local optimum, or else to the plan that is nearest to feasible."""
        optimizer = LocalOptimizer(self._max_iterations, self._spread)
        start = constant._replace(decisions=np.repeat(constant.decisions, knot_count, axis=1))
        current, guide, margin, level = start, start.trial, _MARGIN, 0
        program = self._transcribe(guide, knot_count, level)
        for _ in range(_MAX_ROUNDS):
            found, expected_violation = self._solve_on_mesh(program, optimizer, current, margin)
            error = np.inf
            if found:
                error = self._mesh_error(program, found, optimizer)
                # Even a plan that exploits the mesh's errors shows where the next mesh needs nodes.
                guide = found.trial
                if error <= _ARTEFACT / _OBJECTIVE_AGREEMENT:
                    current = found
            if error > 1:
                optimizer.relax_scale()
                level += 1
                program = self._transcribe(guide, knot_count, level)
            elif _is_as_expected(current, expected_violation):
                self.iterations += optimizer.iterations
                return min(current, start, key=CandidatePlan.rank)
            elif FEASIBILITY_TOLERANCE < current.violation < 10 * margin:
                # A near miss, which a wider margin will cover.
                margin *= 2
        raise SolverError(_DISAGREEMENT)

    def _transcribe(self, guide: Trial, knot_count: int, level: int) -> NonlinearProgram:
        knots = self._problem.knots(knot_count)
        times = mesh_times(self._problem.dynamics, guide.run, knots, level)
        if sum(map(len, times)) > _MAX_NODES:
            raise SolverError(_DISAGREEMENT)
        return NonlinearProgram(self._problem, times, knots, self._sizes, guide)

    def _solve_on_mesh(
        self, program: NonlinearProgram, optimizer: LocalOptimizer, start: CandidatePlan, margin: float
    ) -> tuple[CandidatePlan | None, float]:
        """The mesh's optimum, if the model has a solution there; and the violation that the mesh expects."""
        values = program.values(start.decisions)
        if values is None:
            return None, np.inf
        program.offsets = program.true_violations(start.trial) - values.violations
        decisions, expected_violation = optimizer.minimize(program, start.decisions, margin)

        # The optimizer also stops where the mesh has no solution just downhill, which is no optimum. If the
        # adaptive solver has none there either, there is no optimum. If it has, its run guides a finer mesh.
        uphill = np.sign(program.gradient(decisions)).reshape(decisions.shape)
        downhill = np.clip(decisions - _CLEARANCE * uphill, 0, 1)
        is_blocked = expected_violation <= FEASIBILITY_TOLERANCE and program.values(downhill) is None
        if is_blocked:
            decisions = downhill
        try:
            trial = self._problem.run_plan(decisions)
        except SolverError as error:
            if is_blocked:
                raise SolverError(f"{_BLOCKED} There, {error}") from None
            return None, expected_violation
        return self._candidate(decisions, trial), expected_violation

    def _mesh_error(
        self, program: NonlinearProgram, found: CandidatePlan, optimizer: LocalOptimizer
    ) -> float:
        """How far the mesh is from the adaptive solver at a plan, in units of what is allowed."""
        values = program.values(found.decisions)
        if values is None:
            return np.inf
        true = program.true_violations(found.trial)
        leniency = 1 + (1 / _FAR_FROM_LIMIT) * np.abs(true)
        in_constraints = float((np.abs(true - values.violations) / leniency).max(initial=0.0))
        in_objective = abs(values.objective - found.trial.objective) / optimizer.scale(values)
        return max(in_objective / _OBJECTIVE_AGREEMENT, in_constraints / _CONSTRAINT_AGREEMENT)


def _constant_plans(controls: int) -> list[Array]:
    """The middle of the bounds, their two ends, and then a Latin hypercube."""
    middle_and_ends = np.outer([0.5, 0, 1], np.ones(controls))
    count = CONSTANT_PLANS - len(middle_and_ends)
    levels = np.random.default_rng(0).permuted(np.tile(np.arange(1, count + 1), (controls, 1)), axis=1)
    return [*middle_and_ends, *((levels.T - 0.25) / (count + 0.5))]


def _is_as_expected(found: CandidatePlan, expected_violation: float) -> bool:
    """Whether the constraints are violated, inactive or active in the true run, as they are on the mesh."""
    if expected_violation > FEASIBILITY_TOLERANCE:
        return abs(found.violation - expected_violation) < expected_violation / 10
    are_inactive = expected_violation < -_SLACK
    return found.is_feasible and (are_inactive or found.violation > expected_violation - _SLACK)
