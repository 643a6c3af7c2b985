"""An equilibrium's entry in the analysis: its kind, its eigenvalues, the verdict and the notes on it.

The verdict is that of Matignon's condition. A zero eigenvalue leaves it undecided, unless it is explained:
by a conserved total, by a compartment that is set aside, or by a manifold of equilibria through this one.
"""

from typing import Any, NamedTuple

import numpy as np

from qzombie.analysis import m_matrices, stability
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria.newton import manifold_dimension
from qzombie.analysis.equilibria.pseudo_transient import is_on_flat_manifold
from qzombie.analysis.r0.alternatives import Interpretation
from qzombie.analysis.stability import Spectrum
from qzombie.common.arrays import Array

# An R0 over a period is not known well enough to decide within this of 1.
_AT_THRESHOLD = 1e-7


class _Modes(NamedTuple):
    """The `values` that decide stability, how many zeros among them are explained, and `notes` on those."""

    values: Spectrum
    explained_zeros: int
    notes: list[str]


def eigenvalue_pairs(system: AutonomousSystem, x: Array, infected: list[int]) -> list[list[float]]:
    """Each as [re, im]; none without a linearization. Of a large model, just the infected's growth rate."""
    if system.is_large:
        block = system.linearization(x, infected)
        is_known = np.isfinite(block.data).all() and m_matrices.is_metzler(block)
        return [[m_matrices.spectral_abscissa(block), 0.0]] if is_known else []
    jacobian = system.linearization(x)
    if not np.isfinite(jacobian).all():
        return []
    return [[float(value.real), float(value.imag)] for value in stability.spectrum(jacobian)]


def equilibrium_entry(system: AutonomousSystem, x: Array, main: Interpretation) -> dict[str, Any]:
    """One of `Analysis.equilibria`. Of a large model, x must be the disease-free state."""
    pairs = eigenvalue_pairs(system, x, main.roles.infected)
    eigenvalues = np.array([complex(*pair) for pair in pairs])
    if system.is_large:
        values, zeros, notes = _modes_of_large_model(system, x, main.roles.infected, eigenvalues)
    else:
        values, zeros, notes = _modes_of_small_model(system, x, eigenvalues)
    verdict = stability.verdict(values, system.operator, zeros) if values.size else "undecided"
    kind = _kind(x, main)

    notes += _notes_on_verdict(system, x, values, verdict)
    if main.r0 is not None and main.r0 < 1:
        if kind == "endemic" and verdict == "stable":  # A backward bifurcation.
            notes.append("It is stable although R0 < 1: a few cases die out, but a large outbreak can last.")
        if x is main.state and verdict == "unstable":
            notes.append("R0 < 1, so the infected die out here. It is something else that grows.")
    still_counting = np.flatnonzero(system.aside & (system.rates(system.at, x) != 0)).tolist()
    if still_counting:
        notes.append(f"Apart from {system.describe(still_counting)}, which goes on counting.")
    return {
        "kind": kind,
        "state": system.by_name(x) | dict.fromkeys(system.listed(still_counting), None),
        "eigenvalues": pairs,
        "stability": verdict,
        "unphysical": stability.is_unphysical(values, system.operator),
        "notes": notes,
    }


def periodic_verdict(r0: float, order: float) -> str:
    """On the disease-free state, from R0 over a period. Under memory there is no period map to decide it."""
    if order != 1 or abs(r0 - 1) < _AT_THRESHOLD:
        return "undecided"
    return "stable" if r0 < 1 else "unstable"


def judge_over_a_period(entry: dict[str, Any], verdict: str | None) -> None:
    """Give the disease-free entry its `verdict`. Any other is an equilibrium of the frozen rates alone."""
    if verdict is None:
        entry["notes"].append(
            "That is for the frozen rates. Under rates that repeat, a run need not come here."
        )
    else:
        entry["notes"].append(
            f"The verdict is over a period. Under the frozen rates it is {entry['stability']}."
        )
        entry["stability"] = verdict


def _kind(x: Array, main: Interpretation) -> str:
    # With S eliminated, the disease-free state is itself all zeros.
    if not x.any() and x is not main.state:
        return "empty"
    if not main.roles.infected:
        return "other"
    return "endemic" if x[main.roles.infected].any() else "disease-free"


def _notes_on_verdict(system: AutonomousSystem, x: Array, values: Spectrum, verdict: str) -> list[str]:
    notes = []
    if not values.size and system.jumps_at(x):
        notes.append("A condition on the state switches right here, so there is no linearization.")
    elif not values.size:
        notes.append("The rates have no finite slope here, so there is no linearization.")
    elif verdict == "undecided":
        notes.append("An eigenvalue lies on the boundary of stability, so the linearization cannot decide.")
    if stability.is_unphysical(values, system.operator):
        limit = 1 / system.operator.a
        notes.append(
            f"A real eigenvalue exceeds 1/a = {limit:.4g}. The argument test would say stable, "
            "for a branch that is not physical: a disturbance jumps far away at once, or has no solution."
        )
    elif verdict == "stable" and (values.real > 0).any():
        notes.append("At order 1 it would be unstable: the memory damps it.")
    return notes


def _modes_of_small_model(system: AutonomousSystem, x: Array, eigenvalues: Spectrum) -> _Modes:
    laws = len(system.conservation_laws)
    aside = int(system.aside.sum())
    dimension = manifold_dimension(system, x)
    notes = []
    if laws:
        notes.append(f"Zero eigenvalues from conserved totals: {laws}. They do not bear on stability.")
    if aside:
        notes.append(f"Zero eigenvalues from the compartments set aside: {aside}.")
    if dimension:
        manifold = "line" if dimension == 1 else "surface"
        notes.append(
            f"Zero eigenvalues from a {manifold} of equilibria through this one: {dimension}. "
            "A disturbance can end elsewhere on it, where stability may differ."
        )
    return _Modes(eigenvalues, laws + aside + dimension, notes)


def _modes_of_large_model(
    system: AutonomousSystem, x: Array, infected: list[int], growth_rate: Spectrum
) -> _Modes:
    """The infected are a siphon, so the Jacobian is block triangular, and its two blocks are judged apart.

    `growth_rate` stands for the block of the infected, unless it is empty.
    """
    jacobian = system.linearization(x)
    if not np.isfinite(jacobian.data).all():
        return _Modes(np.empty(0, dtype=complex), 0, [])
    is_uninfected = ~system.mask(infected) & ~system.aside
    uninfected = np.flatnonzero(is_uninfected)
    of_infected = stability.deciding_values(jacobian[infected][:, infected], system.largest_dense)
    of_uninfected = stability.deciding_values(jacobian[uninfected][:, uninfected], system.largest_dense)
    values = np.concatenate((growth_rate if growth_rate.size else of_infected, of_uninfected))
    zeros = int(np.sum(of_uninfected == 0))
    if zeros and is_on_flat_manifold(system, x, is_uninfected):
        note = "Zero eigenvalues come from conserved totals, or from other equilibria beside this one."
        return _Modes(values, zeros, [note])
    return _Modes(values, 0, [])
