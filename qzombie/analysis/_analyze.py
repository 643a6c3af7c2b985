"""`analyze`: everything that follows from a model's declaration."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qzombie.analysis.autonomous import MAX_DENSE, AutonomousSystem
from qzombie.analysis.equilibria.disease_free import is_stable_among
from qzombie.analysis.equilibria.newton import is_equilibrium, manifold_dimension
from qzombie.analysis.equilibria.pseudo_transient import steady_state
from qzombie.analysis.equilibria.search import endemic_state_after_outbreak, find_equilibria
from qzombie.analysis.existence import existence_bound
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import find_roles
from qzombie.analysis.r0.alternatives import (
    Interpretation,
    find_alternatives,
    main_interpretation,
    with_advice,
)
from qzombie.analysis.r0.caveats import find_caveats
from qzombie.analysis.r0.formula import reproduction_formula
from qzombie.analysis.verdicts import (
    eigenvalue_pairs,
    equilibrium_entry,
    judge_over_a_period,
    periodic_verdict,
)
from qzombie.common.arrays import Array
from qzombie.common.threads import one_thread
from qzombie.solving.solve import Source, with_model_flags

# With strata, equilibria multiply, and a search from many starts is slow past this many compartments.
_MAX_SEARCHED = 32


@dataclass(frozen=True)
class Analysis:
    """What `analyze` finds. The attributes are the keys of `qzombie analyze --json`.

    Attributes:
        operator: The fractional derivative that stability is judged under.
        order: Its order.
        at: The time at which the rates were frozen.
        infected: The infected compartments.
        r0: The basic reproduction number at the disease-free equilibrium of the frozen rates, or None.
        r0_formula: R0 in the model's parameters, where it has a short formula.
        r0_symbols: The values of the formula's other symbols, such as S0.
        r0_reason: Why there is no R0.
        disease_free: The disease-free state, by compartment.
        eigenvalues: Of the whole Jacobian there, each as [real part, imaginary part].
        stability: `"stable"`, `"unstable"` or `"undecided"`; None if that state is no equilibrium. Where the
            rates repeat, and no time was given to freeze them at, it is judged over a period.
        equilibria: Each with its `kind`, `state`, `eigenvalues`, `stability`, `unphysical` and `notes`.
        conserved: Each conserved `total`, with its `weights`.
        existence: The contraction bound, under which a unique solution exists.
        set_aside: The counters and tallies that feed back into nothing, and were left out.
        readings: Other sound values of R0, such as each strain's. Each has its `infected`, `r0`, `condition`
            and `disease_free` state.
        skipped: What is left out, with a sentence on each: the `events`, and some of the `equilibria`,
            `eigenvalues` and `conserved` totals of a large model.
        r0_at_start: R0 with the initial values made susceptible, before the uninfected settle; or None.
        r0_periodic: R0 over a period at order 1, if the rates repeat; otherwise None.
        period: After how long they repeat, or None.
        warnings: Where a run may not bear R0 out, as when the rates change in time.

    Examples:
        >>> import qzombie
        >>> found = qzombie.analyze("sirs")
        >>> found.infected, found.stability
        (['I'], 'unstable')
    """

    operator: str
    order: float
    at: float
    infected: list[str]
    r0: float | None
    r0_formula: str | None
    r0_symbols: dict[str, float]
    r0_reason: str | None
    disease_free: dict[str, float] | None
    eigenvalues: list[list[float]]
    stability: str | None
    equilibria: list[dict[str, Any]]
    conserved: list[dict[str, Any]]
    existence: dict[str, Any]
    set_aside: list[str] = field(default_factory=list)
    readings: list[dict[str, Any]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    r0_at_start: float | None = None
    r0_periodic: float | None = None
    period: float | None = None
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The attributes by name, ready for JSON."""
        return dataclasses.asdict(self)


@one_thread()
@np.errstate(all="ignore")
def analyze(
    scenario: Source,
    *,
    at: float | None = None,
    infected: Sequence[str] | None = None,
    full: bool = True,
    operator: str | None = None,
    order: float | Mapping[str, float] | Sequence[float] | None = None,
    normalization: str | None = None,
    set: Mapping[str, float | str] | None = None,
    end: float | None = None,
    **flags: Any,
) -> Analysis:
    """Find a model's R0, equilibria, their stability and its conserved totals, without solving it.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        at: The time at which rates that change are frozen. By default that is 0, and rates that repeat are
            judged over their period.
        infected: The infected compartments, if they are not to be inferred.
        full: False skips the slow parts: R0's formula and the other equilibria.
        operator: The fractional derivative: `"abc"`, `"caputo"` or `"cf"`.
        order: In (0, 1]. By default, the scenario's first.
        normalization: The operator's M(q): `"unit"` or `"gamma"`.
        set: New parameters and initial values, by name.
        end: The time up to which existence is to be shown.
        **flags: The other keywords of `Scenario.replace`, which have no bearing on the result.

    Returns:
        What was found.

    Raises:
        InputError: The scenario, a keyword or a compartment's name is wrong.

    Examples:
        >>> import qzombie
        >>> print(f"{qzombie.analyze('sir-boarding-school').r0:.3f}")  # 0.00218·763/0.441
        3.772
    """
    model = {"operator": operator, "order": order, "normalization": normalization, "set": set, "end": end}
    network = FlowNetwork(AutonomousSystem(with_model_flags(scenario, model | flags), at or 0.0), infected)
    main = main_interpretation(network, find_roles(network))
    system, roles = network.system, main.roles
    has_infection = bool(roles.gains)

    states = all_equilibria(network, main) if full else [main.state] * main.is_equilibrium
    equilibria = [equilibrium_entry(system, x, main) for x in states]

    # The headline is about the disease-free state, or without any infection about the first equilibrium.
    eigenvalues, verdict = [], None
    if equilibria and (main.is_equilibrium or not has_infection):
        eigenvalues, verdict = equilibria[0]["eigenvalues"], equilibria[0]["stability"]
    if has_infection and not eigenvalues:
        eigenvalues = eigenvalue_pairs(system, main.state, roles.infected)

    caveats = find_caveats(network, main)
    if caveats.periodic is not None and at is None:
        verdict = periodic_verdict(caveats.periodic, system.operator.order)
        for x, entry in zip(states, equilibria, strict=True):
            judge_over_a_period(entry, verdict if x is main.state else None)

    formula = None
    if full and main.r0 is not None:
        formula = reproduction_formula(network, main)
    other_disease_free = [
        x for x, entry in zip(states[1:], equilibria[1:], strict=True) if entry["kind"] == "disease-free"
    ]
    return Analysis(
        operator=system.operator.name,
        order=system.operator.order,
        at=system.at,
        infected=system.listed(caveats.infected),
        r0=main.r0,
        r0_formula=formula.text if formula else None,
        r0_symbols=formula.symbols if formula else {},
        r0_reason=with_advice(network, main.reason) if main.reason else None,
        disease_free=system.by_name(main.state) if has_infection else None,
        eigenvalues=eigenvalues,
        stability=verdict,
        equilibria=equilibria,
        conserved=_conserved_totals(network),
        existence=existence_bound(system),
        set_aside=system.listed(np.flatnonzero(system.aside).tolist()),
        readings=_readings(network, main, other_disease_free),
        skipped=_skipped(system),
        r0_at_start=caveats.at_start,
        r0_periodic=caveats.periodic,
        period=caveats.period,
        warnings=caveats.warnings,
    )


def all_equilibria(network: FlowNetwork, main: Interpretation) -> list[Array]:
    """As many as the model's size allows. The disease-free state is the first, if that is one."""
    system, known = network.system, [main.state] * main.is_equilibrium
    if system.is_large:
        return known
    if known and system.is_stratified:
        endemic = endemic_state_after_outbreak(system, main.state, main.roles.infected)
        if endemic is not None:
            known = [*known, endemic]
    if _is_searched(system):
        invaders = [network.lumping.compartments_of(each) for each in network.lumped.invaders]
        return find_equilibria(system, known, invaders)
    if known:
        return known
    end = steady_state(system, system.initial * ~system.aside, ~system.aside)
    return [end] if end is not None and is_equilibrium(system, end) else []


def _readings(
    network: FlowNetwork, main: Interpretation, other_disease_free: list[Array]
) -> list[dict[str, Any]]:
    """Another disease-free equilibrium has an R0 of its own if it is isolated, and the uninfected stay."""
    system = network.system
    uninfected = ~system.mask(main.roles.infected)
    isolated = [x for x in other_disease_free if not manifold_dimension(system, x)]
    stable = [x for x in isolated if is_stable_among(system, x, uninfected)]
    return [
        {
            "infected": system.listed(each.roles.infected),
            "r0": each.r0,
            "condition": condition,
            "disease_free": system.by_name(each.state),
        }
        for each, condition in find_alternatives(network, main, stable)
    ]


def _is_searched(system: AutonomousSystem) -> bool:
    return not system.is_stratified or len(system.names) <= _MAX_SEARCHED


def _skipped(system: AutonomousSystem) -> dict[str, str]:
    found = {}
    if system.scenario.events:
        found["events"] = "The events are left out: all of this is about the rates between them."
    if system.is_large:
        past = f"Past {MAX_DENSE} compartments"
        found["equilibria"] = f"{past}, no equilibrium is sought but the disease-free one."
        found["eigenvalues"] = f"{past}, the only eigenvalue given is the growth rate of the infected."
        found["conserved"] = f"{past}, only totals over whole families are sought."
    elif not _is_searched(system):
        found["equilibria"] = (
            f"Past {_MAX_SEARCHED} compartments with strata, no equilibrium is sought but the disease-free "
            "one, and one that a run leads to."
        )
    elif system.has_conditions:
        found["equilibria"] = "A run can also come to rest where a condition switches. That is not sought."
    return found


def _conserved_totals(network: FlowNetwork) -> list[dict[str, Any]]:
    system, totals = network.system, []
    for law in _with_plain_total(network.conservation_laws):
        weights = {name: weight for name, weight in system.by_name(law).items() if weight}
        totals.append({"weights": weights, "total": float(law @ system.initial)})
    return totals


def _with_plain_total(laws: Array) -> Array:
    """A fixed ratio, as of deaths to recoveries, splits a population's total into laws with odd weights.

    Their sum is that total again, with weights of 0 and 1, and takes the place of the first.
    """
    odd = np.flatnonzero(~np.isin(laws, (0, 1)).all(axis=1))
    total = laws[odd].sum(axis=0).round(9) + 0.0
    if len(odd) < 2 or not np.isin(total, (0, 1)).all():
        return laws
    return np.vstack((laws[: odd[0]], total, laws[odd[0] + 1 :]))
