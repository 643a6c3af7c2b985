"""Solving a scenario at one order, or at each."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

from qzombie.common.errors import InputError, SolverError, shown
from qzombie.models.loading import load_with_changes
from qzombie.models.scenario import Scenario
from qzombie.models.settings import SETTINGS, without_effect
from qzombie.results.orders import Order
from qzombie.results.solution import Solution
from qzombie.results.statistics import Concern, RunWarning, Statistics
from qzombie.results.trail import Evaluation
from qzombie.solving.checks import Check, baseline_of, check_against_references, model_warnings
from qzombie.solving.columns import derived_columns
from qzombie.solving.running import checked_problem, run_method

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from qzombie.backends import Backend
    from qzombie.fractional.record import Checkpoint
    from qzombie.hybrid import Cost, Optimizer

Progress = Callable[[float], None]
Callback = Callable[[Evaluation], object]
Source: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any]


class _AsInTheScenario:
    def __repr__(self) -> str:
        return "..."


# A default of its own, since None asks for the solver's default even where the scenario has a setting.
_KEEP: Any = _AsInTheScenario()


def solve(
    scenario: Source,
    *,
    operator: str | None = None,
    order: float | Mapping[str, float] | Sequence[float] | None = None,
    normalization: str | None = None,
    set: Mapping[str, float | str] | None = None,
    end: float | None = None,
    step: float | None = None,
    method: str | None = _KEEP,
    scheme: str | None = _KEEP,
    tol: float | None = _KEEP,
    seed: int | None = _KEEP,
    cost: str | Cost | None = _KEEP,
    backend: str | Backend | object | None = _KEEP,
    shots: int | None = _KEEP,
    optimizer: str | Optimizer | object | None = _KEEP,
    ansatz: str | PathLike[str] | QuantumCircuit | object | None = _KEEP,
    layers: int | None = _KEEP,
    entanglement: str | None = _KEEP,
    encoding: str | None = _KEEP,
    first_angles: str | None = _KEEP,
    block: int | str | None = _KEEP,
    mitigation: str | None = _KEEP,
    keep_going: bool | None = _KEEP,
    hbar: float | None = _KEEP,
    terms: int | None = _KEEP,
    max_qpu_seconds: float | None = _KEEP,
    ibm_mode: str | None = _KEEP,
    ibm_options: Mapping[str, Any] | None = _KEEP,
    ibm_copies: int | None = _KEEP,
    points: int | None = _KEEP,
    readout_shots: int | None = _KEEP,
    max_rounds: int | None = _KEEP,
    from_: str | PathLike[str] | Solution | None = _KEEP,
    max_shots: int | None = _KEEP,
    check: bool = True,
    progress: Progress | None = None,
    callback: Callback | None = None,
    **flags: Any,
) -> Solution:
    """Solve a scenario at one order, and check the result against the classical references.

    The keywords are the flags of `qzombie run`. One that is left out keeps the scenario's value. For the
    solver's settings, from `method` to `max_shots`, None drops the scenario's value for the default.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        operator: The fractional derivative: `"abc"`, `"caputo"` or `"cf"`.
        order: In (0, 1], or one for each compartment by name. By default, the scenario's first.
        normalization: The operator's M(q): `"unit"` or `"gamma"`.
        set: New parameters and initial values, by name.
        end: The end time.
        step: The time between output rows.
        method: `"vqa"`, the hybrid algorithm, or a classical solver such as `"adaptive"`.
        scheme: The discretization of `vqa`, `implicit` and `jacobi`: `"trapezoid"` or `"l1"`.
        tol: The tolerance, relative to each compartment's size.
        seed: The seed of all sampling.
        cost: What the circuits measure. Under `"trajectory"`, the whole solution in one state. The others
            take steps: `"overlaps"` measures a step's residual, and `"amplitudes"` and `"observables"`
            candidate states. Or a `Cost` of your own.
        backend: A name such as `"native"` or `"aer:fake_fez"`, or an object that `get_backend` takes.
        shots: Shots a circuit. By default the probabilities are exact, where the backend has them.
        optimizer: A name, an `Optimizer`, or an optimizer from `qiskit_algorithms` or PennyLane.
        ansatz: A name; an OpenQASM or QPY file; a parametrized circuit, or a function from a number of
            qubits to one; or a PennyLane template, function or QNode.
        layers: The depth of the `layered`, `real` and `chain` ansatzes, and of code that takes one.
        entanglement: The CNOTs of the first two: `"linear"`, `"ring"` or `"full"`.
        encoding: How amplitudes become a state: `"zoom"` or `"plain"`.
        first_angles: Where a round of `"overlaps"` starts: `"last"`, `"uniform"` or `"random"`.
        block: How many steps to solve together, `"all"`, or `"auto"` for as many as suit the device.
        mitigation: `"readout"` corrects the readout, `"zne"` extrapolates to zero noise, `"both"` does both.
        keep_going: Go on past steps that do not converge. The run still fails.
        hbar: The convergence parameter of `hatm`.
        terms: The number of terms of `hatm`.
        max_qpu_seconds: The cap on IBM processor time.
        ibm_mode: Runtime's execution mode: `"job"`, `"batch"` or `"session"`.
        ibm_options: Options of Runtime's Sampler.
        ibm_copies: The most copies of a circuit to run side by side on an IBM device.
        points: The times that the register of `"trajectory"` holds: a power of two.
        readout_shots: The shots of its final readout.
        max_rounds: The rounds of each step or stage, even if they stall. 0 only reads a trajectory out.
        from_: An earlier run of `"trajectory"`, as its folder or its `Solution`, whose angles are the start.
        max_shots: The most shots in all. `"trajectory"` plans for that budget, and other costs stop at it.
        check: Whether to run the references, whose errors then enter `stats`.
        progress: Called with the share of the run that is done.
        callback: Called with an `Evaluation` for each evaluation of the cost. What it raises ends the run.
        **flags: Any other keyword is refused, with the nearest known one.

    Returns:
        The solution. Its warnings are also issued as Python warnings.

    Raises:
        InputError: The scenario or a keyword is wrong, or the parts do not fit together.
        SolverError: The solver failed. The error's `solution` holds the steps before that, or the
            trajectory that missed its tolerance.

    Examples:
        >>> import qzombie
        >>> decay = {"initial": {"x": 1}, "equations": {"x": "-x"}, "time": {"end": 1, "step": 0.1}}
        >>> print(f"{qzombie.solve(decay, method='adaptive')['x'][-1]:.6f}")  # exp(-1)
        0.367879
    """
    keywords = dict(locals())
    own = ("scenario", "check", "progress", "callback", "flags")
    given = {name: value for name, value in keywords.items() if name not in own and value is not _KEEP}
    scenario = with_flags(scenario, given | flags)
    require_one_order(scenario, order, "Give one, or call solve_orders.")
    return _raising(scenario, scenario.orders[:1], check, progress, callback)[0]


def solve_orders(
    scenario: Source, *, check: bool = True, callback: Callback | None = None, **flags: Any
) -> list[Solution]:
    """Solve a scenario at each of its orders.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        check: Whether to run the references, whose errors then enter `stats`.
        callback: As for `solve`.
        **flags: The model and solver keywords of `solve`. `order` may be a list.

    Returns:
        A solution for each order.

    Raises:
        InputError: The scenario or a keyword is wrong, or the parts do not fit together.
        SolverError: The solver failed at some order. The error's `solution` holds that order's steps.

    Examples:
        >>> import qzombie
        >>> [each.order for each in qzombie.solve_orders("sirs", method="adaptive", order=[1, 0.9])]
        [1.0, 0.9]
    """
    scenario = with_flags(scenario, flags)
    return _raising(scenario, scenario.orders, check, None, callback)


def with_flags(scenario: Source, flags: dict[str, Any]) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario.replace(**flags)
    loaded, left_to_set = load_with_changes(scenario, flags.get("set"))
    return loaded.replace(**flags | {"set": left_to_set})


def require_one_order(scenario: Scenario, given: object, remedy: str = "Give one.") -> None:
    """Of a scenario's own orders the first is taken, but a list that the caller gave would be cut short."""
    if given is not None and len(scenario.orders) > 1:
        raise InputError(f"order: {shown(given)} lists several. {remedy}")


def with_model_flags(scenario: Source, flags: dict[str, Any]) -> Scenario:
    """For the analyses and their plots, which choose their own solver."""
    changed = with_flags(scenario, flags)
    for name in solver_flags(flags):
        warnings.warn(f"{name} has no effect on an analysis or its plot. Pass it to solve.", stacklevel=3)
    return changed


def solver_flags(flags: Mapping[str, Any]) -> list[str]:
    return [name for name in SETTINGS if flags.get(name) is not None]


def _raising(
    scenario: Scenario,
    orders: tuple[Order, ...],
    check: bool,
    progress: Progress | None,
    callback: Callback | None,
) -> list[Solution]:
    if callback is not None and not callable(callback):
        raise InputError(f"callback: {shown(callback)} cannot be called. Give a function of one argument.")
    if callback is not None and not scenario.settings.chosen_method.uses_circuits:
        warnings.warn(f"callback has no effect with method {scenario.settings.method}.", stacklevel=3)
    solutions, said = [], set()
    for order in orders:
        solution = attempt(scenario, order, check=check, progress=progress, callback=callback)
        is_done = solution.statistics.converged
        for warning in solution.statistics.warnings:
            # Those of no other concern are about the parts, and the rest about this order's result.
            if (warning not in said) if warning.concern is Concern.OTHER else is_done:
                warnings.warn(str(warning), stacklevel=3)
                said.add(warning)
        if not is_done:
            failure = SolverError(solution.status)
            failure.solution = solution
            raise failure
        solutions.append(solution)
    return solutions


def attempt(
    scenario: Scenario,
    order: Order,
    *,
    check: bool = True,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    callback: Callback | None = None,
) -> Solution:
    """Solve at one order. A solver's failure is returned as the solution's status."""
    from qzombie.fractional.record import Record

    settings, problem = scenario.settings, checked_problem(scenario, order)
    record = Record(problem, progress, checkpoint, callback)
    record.is_checked = check
    status, seconds = run_method(problem, settings, record)
    checked = check_against_references(problem, settings, record) if check else Check({}, {}, [])
    doubt = record.doubt() if record.doubt and checked.errors.get("error") is None else None
    # A variational run has noted those that its own parts ignore.
    of_own_parts = settings.unread()
    of_other_methods = {
        name: part for name, part in scenario.unread_settings().items() if name not in of_own_parts
    }
    statistics = Statistics(
        order=scenario.order_value(order),
        method=settings.method,
        status=status,
        initial_jump=record.initial_jump,
        seconds=seconds,
        adaptive=record.adaptive,
        hybrid=record.hybrid,
        warnings=(
            *(RunWarning(Concern.OTHER, text) for text in without_effect(of_other_methods)),
            *map(RunWarning.from_text, [*record.notes, *filter(None, [doubt])]),
            *model_warnings(scenario, problem, record),
            *checked.warnings,
        ),
        errors=checked.errors,
        device=getattr(settings.backend, "device_name", None) if record.hybrid else None,
        jacobi=record.jacobi,
        baseline=baseline_of(problem, settings) if check else None,
    )
    times = problem.times[: record.count]
    solution = Solution(
        times,
        record.y,
        problem.names,
        order,
        statistics.to_dict(),
        checked.references,
        record.dense,
        record.trail,
        _jump_peaks=record.jump_peaks,
    )
    return dataclasses.replace(solution, derived=derived_columns(scenario, solution))
