"""`sensitivity`: check the request, choose the target, and run the local and the global analysis."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from qzombie.analysis.response import single_order
from qzombie.analysis.sensitivities.global_analysis import analyze_globally
from qzombie.analysis.sensitivities.indices import FEWEST_POINTS
from qzombie.analysis.sensitivities.inputs import Range, checked_ranges, local_inputs
from qzombie.analysis.sensitivities.local_analysis import analyze_locally
from qzombie.analysis.sensitivities.result import Sensitivity
from qzombie.analysis.sensitivities.targets import R0, R0_KINDS, OutcomeTarget, ReproductionTarget, Target
from qzombie.common import values
from qzombie.common.errors import InputError, located, shown
from qzombie.common.pool import core_count
from qzombie.common.threads import one_thread
from qzombie.models.quantities import phase_label, with_quantities
from qzombie.models.scenario import Scenario, checked_infected
from qzombie.observation.outcomes import parse_outcome
from qzombie.solving.running import require_span
from qzombie.solving.solve import Source, with_model_flags

SAMPLES = 2048
MAX_EVALUATIONS = 2_000_000
_SOLVES_PER_ELASTICITY = 4
_NAMES_OF_R0 = {kind.lower(): kind for kind in R0_KINDS} | {"r_0": R0, "r₀": R0}


def sensitivity(
    scenario: Source,
    of: str,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    to: Sequence[str] | str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    at: float | None = None,
    infected: Sequence[str] | None = None,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
    **flags: Any,
) -> Sensitivity:
    """Find how R0 or an outcome depends on the parameters, the initial values and the order.

    Args:
        scenario: A `Scenario`, or anything that `load` takes. It is analyzed at its first order.
        of: `"R0"` at the disease-free equilibrium, `"R0_at_start"` or `"R0_periodic"`; or an outcome such as
            `"peak(I)"`, `"peak_time(I)"`, `"lowest(S)"`, `"final(R)"`, `"integral(I)"` or `"total(S->I)"`.
        vary: The inputs of a global analysis, each with its `(low, high)`, or `(low, high, "log")`.
        to: The inputs that get an elasticity. By default, all.
        samples: The points in each set of the global analysis: a power of two, by default 2048. There are
            two sets, and one more for each input.
        seed: Of those points. By default, 0.
        at: For R0, the time at which rates that change are frozen. By default, 0.
        infected: For R0, the infected compartments, if they are not to be inferred.
        workers: The processes of a global analysis, by default one a core. The result does not depend on it.
        progress: Called with the share of the work that is done.
        **flags: The model keywords of `Scenario.replace`, such as `order`, `set` and `end`.

    Returns:
        The elasticities and, with `vary`, the indices. Read its `warnings`.

    Raises:
        InputError: The scenario, the outcome, a name or a range is wrong.
        SolverError: There is no value at the scenario's own numbers or, with `vary`, at nearly all samples.

    Examples:
        >>> import qzombie
        >>> found = qzombie.sensitivity("zqr-no-humans", "final(Q)", end=100, to="omega")
        >>> print(f"{found.elasticities['omega']:.6f}")  # Q = 70·exp(-(γ + ω)·t), and ω·t is 0.9
        -0.900000
    """
    scenario = single_order(with_model_flags(scenario, flags), flags.get("order"))
    # Objects among the solver's settings could not be sent to a worker.
    scenario = dataclasses.replace(scenario, solver={})
    with located("vary"):
        ranges = checked_ranges(scenario, {} if vary is None else vary)
    with located("to"):
        inputs = local_inputs(scenario, to)
    with located("samples"):
        count = _checked_count(SAMPLES if samples is None else samples, len(ranges))
    with located("seed"):
        first_seed = values.whole(seed or 0, 0, 2**63)
    with located("workers"):
        processes = core_count() if workers is None else values.whole(workers, 1, 1024)
    unused = {} if ranges else {"samples": samples, "seed": seed, "workers": workers}
    notes = [f"{name} has no effect, as nothing is varied." for name in unused if unused[name] is not None]
    notes += _notes_on_phases(scenario, ranges)
    global_solves = count * (len(ranges) + 2)
    local_share = len(inputs) / (len(inputs) + global_solves / _SOLVES_PER_ELASTICITY) if ranges else 1.0

    def progress_between(first: float, last: float) -> Callable[[float], None]:
        return lambda share: progress(first + (last - first) * share) if progress else None

    with one_thread(), np.errstate(all="ignore"):
        target = _target(scenario, of, ranges, at, infected)
        fields, local_notes = analyze_locally(
            scenario, target, inputs, must_exist=not ranges, progress=progress_between(0, local_share)
        )
        notes += local_notes
        if ranges:
            global_fields, global_notes = analyze_globally(
                scenario, target, ranges, count, first_seed, processes, progress_between(local_share, 1)
            )
            fields |= global_fields
            notes += global_notes
    return Sensitivity(target.name, **fields, warnings=notes, scenario=scenario)


def _checked_count(given: object, inputs: int) -> int:
    count = values.whole(given, max(FEWEST_POINTS, inputs), MAX_EVALUATIONS)
    if count & (count - 1):
        raise InputError(f"{count} is not a power of two. Give {1 << count.bit_length()}, or half of that.")
    if count * (inputs + 2) > MAX_EVALUATIONS:
        raise InputError(
            f"{count:,} for {inputs} inputs makes {count * (inputs + 2):,} evaluations, past the limit of "
            f"{MAX_EVALUATIONS:,}. Give fewer."
        )
    return count


def _notes_on_phases(scenario: Scenario, ranges: Sequence[Range]) -> list[str]:
    """On each input that a later phase overrides within the run, unless that phase's value is varied too."""
    varied, notes = {each.quantity for each in ranges}, []
    for each in ranges:
        parameter, own_phase = each.quantity
        setting_it = [k for k, phase in enumerate(scenario.phases) if parameter in phase.changes]
        later = [k for k in setting_it if own_phase is None or k > own_phase]
        if not later or (parameter, later[0]) in varied:
            continue
        start = scenario.phases[later[0]].start
        if start < scenario.end:
            notes.append(
                f"{each.name} varies only until a phase sets it at t = {start:g}. "
                f"That one is {parameter}@{phase_label(scenario, later[0])}."
            )
    return notes


def _target(
    scenario: Scenario, of: str, ranges: Sequence[Range], at: float | None, infected: Sequence[str] | None
) -> Target:
    with located(f"of: {shown(of)}"):
        outcome = None if values.text(of).strip().lower() in _NAMES_OF_R0 else parse_outcome(of.strip())
    if outcome is not None:
        for name, value in (("at", at), ("infected", infected)):
            if value is not None:
                raise InputError(f"{name}: this bears on R0 alone, not on {outcome.text}. Leave it out.")
        require_span(scenario)
        return OutcomeTarget(scenario, outcome)
    with located("at"):
        frozen = values.between(at or 0, 0, math.inf)
    with located("infected"):
        named = None if infected is None else checked_infected(infected, scenario.names)
    middle = {each.quantity: float(each.at(np.array(0.5))) for each in ranges}
    return ReproductionTarget(
        _NAMES_OF_R0[of.strip().lower()], scenario, with_quantities(scenario, middle), frozen, named
    )
