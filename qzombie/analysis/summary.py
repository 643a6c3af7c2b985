"""`analyze`: everything that follows from a model's declaration."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qzombie.analysis import stability
from qzombie.analysis.anatomy import Anatomy
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.disease_free import is_stable_without
from qzombie.analysis.equilibria import family_dimension, find_equilibria
from qzombie.analysis.existence import existence_bound
from qzombie.analysis.formula import reproduction_formula
from qzombie.analysis.readings import Reading, main_reading, other_readings
from qzombie.analysis.roles import NAMING, find_roles, invaders_of
from qzombie.common.arrays import Array
from qzombie.solving.solve import Source, with_model_flags


@dataclass(frozen=True)
class Analysis:
    """What `analyze` finds. The attributes are the keys of `qzombie analyze --json`.

    Attributes:
        operator: The fractional derivative that stability is judged under.
        order: Its order.
        at: The time at which the rates were frozen.
        infected: The infected compartments.
        r0: The basic reproduction number, or None.
        r0_formula: R0 in the model's parameters, where it has a short formula.
        r0_symbols: The values of the formula's other symbols, such as S0.
        r0_reason: Why there is no R0.
        disease_free: The disease-free state, by compartment.
        eigenvalues: Of the whole Jacobian there, each as [real part, imaginary part].
        stability: `"stable"`, `"unstable"` or `"undecided"`; None if that state is no equilibrium.
        equilibria: Each with its `kind`, `state`, `eigenvalues`, `stability`, `unphysical` and `notes`.
        conserved: Each conserved `total`, with its `weights`.
        existence: The contraction bound, under which a unique solution exists.
        set_aside: The counters and tallies that feed back into nothing, and were left out.
        readings: Other sound values of R0, such as each strain's. Each has its `infected`, `r0`, `condition`
            and `disease_free` state.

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

    def to_dict(self) -> dict[str, Any]:
        """The attributes by name, ready for JSON."""
        return dataclasses.asdict(self)


@np.errstate(all="ignore")
def analyze(
    scenario: Source,
    *,
    at: float = 0.0,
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
        at: The time at which rates that change are frozen.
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
    anatomy = Anatomy(AutonomousSystem(with_model_flags(scenario, model | flags), at))
    system, main = anatomy.system, main_reading(anatomy, find_roles(anatomy, infected))
    roles, known = main.roles, [main.state] * main.is_equilibrium
    states = find_equilibria(system, known, invaders_of(anatomy)) if full else known
    equilibria = [_described(system, x, main) for x in states]
    first = equilibria[0] if equilibria and (known or not roles.gains) else {}
    formula = (
        reproduction_formula(system, roles, main.state, main.r0) if full and main.r0 is not None else None
    )
    rivals = [
        x
        for x, each in list(zip(states, equilibria, strict=True))[1:]
        if each["kind"] == "disease-free"
        and not family_dimension(system, x)
        and is_stable_without(system, x, roles)
    ]
    return Analysis(
        operator=system.operator.name,
        order=system.operator.order,
        at=system.at,
        infected=system.listed(roles.infected),
        r0=main.r0,
        r0_formula=formula.text if formula else None,
        r0_symbols=formula.symbols if formula else {},
        r0_reason=main.reason and f"{main.reason}. {NAMING}",
        disease_free=system.named(main.state) if roles.gains else None,
        eigenvalues=_pairs(system.linearization(main.state)) if roles.gains else first.get("eigenvalues", []),
        stability=first.get("stability"),
        equilibria=equilibria,
        conserved=[
            {
                "weights": {n: w for n, w in system.named(law).items() if w},
                "total": float(law @ system.initial),
            }
            for law in system.conserved
        ],
        existence=existence_bound(system),
        set_aside=system.listed(np.flatnonzero(system.aside).tolist()),
        readings=[
            {
                "infected": system.listed(each.roles.infected),
                "r0": each.r0,
                "condition": condition,
                "disease_free": system.named(each.state),
            }
            for each, condition in other_readings(anatomy, main, rivals)
        ],
    )


def _pairs(jacobian: Array) -> list[list[float]]:
    values = stability.spectrum(jacobian) if np.isfinite(jacobian).all() else ()
    return [[float(value.real), float(value.imag)] for value in values]


def _kind(x: Array, main: Reading) -> str:
    if not x.any() and x is not main.state:
        return "empty"
    if not main.roles.infected:
        return "other"
    return "endemic" if x[main.roles.infected].any() else "disease-free"


def _described(system: AutonomousSystem, x: Array, main: Reading) -> dict[str, Any]:
    pairs, operator = _pairs(system.linearization(x)), system.operator
    values = np.array([complex(*pair) for pair in pairs])
    laws, family = len(system.conserved), family_dimension(system, x)
    verdict = (
        stability.verdict(values, operator, laws + family + int(system.aside.sum())) if pairs else "undecided"
    )
    unphysical = bool(pairs) and stability.unphysical(values, operator)
    notes = []
    if laws:
        notes.append(f"Zero eigenvalues from conserved totals: {laws}. They do not bear on stability.")
    if aside := int(system.aside.sum()):
        notes.append(f"Zero eigenvalues from the compartments set aside: {aside}.")
    if family:
        notes.append(
            f"Zero eigenvalues from a {'line' if family == 1 else 'surface'} of equilibria through this one: "
            f"{family}. A disturbance can end elsewhere on it, where stability may differ."
        )
    if not pairs:
        notes.append("The rates have no finite slope here, so there is no linearization.")
    elif verdict == "undecided":
        notes.append("An eigenvalue lies on the boundary of stability, so the linearization cannot decide.")
    if unphysical:
        notes.append(
            f"A real eigenvalue exceeds 1/a = {1 / operator.a:.4g}. The argument test would say stable, "
            "for a branch that is not physical: a disturbance jumps far away at once, or has no solution."
        )
    elif verdict == "stable" and (values.real > 0).any():
        notes.append("At order 1 it would be unstable: the memory damps it.")
    kind = _kind(x, main)
    if kind == "endemic" and verdict == "stable" and main.r0 is not None and main.r0 < 1:
        notes.append("It is stable although R0 < 1: a few cases die out, but a large outbreak can last.")
    if x is main.state and verdict == "unstable" and main.r0 is not None and main.r0 < 1:
        notes.append("R0 < 1, so the infected die out here. It is something else that grows.")
    growing = system.listed(np.flatnonzero(system.aside & (system.rates(system.at, x) != 0)).tolist())
    if growing:
        notes.append(f"Apart from {', '.join(growing)}, which goes on counting.")
    return {
        "kind": kind,
        "state": system.named(x) | dict.fromkeys(growing),
        "eigenvalues": pairs,
        "stability": verdict,
        "unphysical": unphysical,
        "notes": notes,
    }
