"""`analyze`: everything that follows from a model's declaration."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qzombie.analysis import stability
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria import disease_free_state, family_dimension, find_equilibria
from qzombie.analysis.existence import existence_bound
from qzombie.analysis.formula import reproduction_formula
from qzombie.analysis.reproduction import reproduction_number
from qzombie.analysis.roles import find_roles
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
    system = AutonomousSystem(with_model_flags(scenario, model | flags), at)
    roles = find_roles(system, infected)
    state, known, r0, formula = None, [], None, None
    reason: str | None = "no flow is an infection. If one is, name the infected compartments with --infected"
    if roles.infections:
        state, obstacle = disease_free_state(system, roles)
        reason = f"there is no disease-free equilibrium: {obstacle}"
        if obstacle is None:
            known = [state]
            r0, reason = reproduction_number(system, roles, state)
            formula = reproduction_formula(system, roles, state) if full and r0 is not None else None
    equilibria = [
        _described(system, x, roles.infected) for x in (find_equilibria(system, known) if full else known)
    ]
    first = equilibria[0] if equilibria and (known or state is None) else {}
    return Analysis(
        operator=system.operator.name,
        order=system.operator.order,
        at=system.at,
        infected=[system.names[i] for i in roles.infected],
        r0=r0,
        r0_formula=formula.text if formula else None,
        r0_symbols=formula.symbols if formula else {},
        r0_reason=reason,
        disease_free=None if state is None else system.named(state),
        eigenvalues=first.get("eigenvalues", []) if state is None else _pairs(system.jacobian(state)),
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
    )


def _pairs(jacobian: Array) -> list[list[float]]:
    values = stability.spectrum(jacobian) if np.isfinite(jacobian).all() else ()
    return [[float(value.real), float(value.imag)] for value in values]


def _kind(x: Array, infected: list[int]) -> str:
    if not x.any():
        return "empty"
    if not infected:
        return "other"
    return "endemic" if x[infected].any() else "disease-free"


def _described(system: AutonomousSystem, x: Array, infected: list[int]) -> dict[str, Any]:
    pairs, operator = _pairs(system.jacobian(x)), system.operator
    values = np.array([complex(*pair) for pair in pairs])
    laws, family = len(system.conserved), family_dimension(system, x)
    verdict = stability.verdict(values, operator, laws + family) if pairs else "undecided"
    unphysical = bool(pairs) and stability.unphysical(values, operator)
    notes = []
    if laws:
        notes.append(f"Zero eigenvalues from conserved totals: {laws}. They do not bear on stability.")
    if family:
        notes.append(
            f"Zero eigenvalues from a {'line' if family == 1 else 'surface'} of equilibria through this one: "
            f"{family}. A disturbance can end elsewhere on it, where stability may differ."
        )
    if verdict == "undecided":
        notes.append("An eigenvalue lies on the boundary of stability, so the linearization cannot decide.")
    if unphysical:
        notes.append(
            f"A real eigenvalue exceeds 1/a = {1 / operator.a:.4g}. The argument test would say stable, "
            "for a branch that is not physical: a disturbance jumps far away at once, or has no solution."
        )
    elif verdict == "stable" and (values.real > 0).any():
        notes.append("At order 1 it would be unstable: the memory damps it.")
    return {
        "kind": _kind(x, infected),
        "state": system.named(x),
        "eigenvalues": pairs,
        "stability": verdict,
        "unphysical": unphysical,
        "notes": notes,
    }
