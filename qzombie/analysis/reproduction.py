"""The basic reproduction number by the next-generation matrix (van den Driessche and Watmough 2002).

With F the slopes of the new infections and F − V the Jacobian, both on the infected compartments at the
disease-free equilibrium, R0 is the spectral radius of F·V⁻¹. The theorem that makes R0 = 1 the threshold
needs F ≥ 0, and V a nonsingular M-matrix.
"""

from typing import NamedTuple

import numpy as np

from qzombie.analysis import stability
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.roles import Roles
from qzombie.common.arrays import Array

_ROUNDING = 1e-12


class Number(NamedTuple):
    """R0, or else the `reason` that there is none. `roles` has the infections that were counted."""

    r0: float | None
    reason: str | None
    roles: Roles


def matrix_nodes(system: AutonomousSystem, roles: Roles) -> tuple[list[int], list[int]]:
    """F and the Jacobian F − V, row by row."""
    structure, graph = system.model.structure, system.graph
    new = dict.fromkeys(roles.infected, graph.zero)
    for flow in roles.infections:
        assert flow.target is not None
        new[flow.target] = graph.apply("add", new[flow.target], flow.rate)
    columns = [graph.derivatives(new.values(), system.names[j]) for j in roles.infected]
    size = len(system.names)
    jacobian = [structure.jacobian[i * size + j] for i in roles.infected for j in roles.infected]
    return [entry for row in zip(*columns, strict=True) for entry in row], jacobian


def next_generation_matrices(system: AutonomousSystem, roles: Roles, state: Array) -> tuple[Array, Array]:
    """F and V."""
    shape = (len(roles.infected),) * 2
    new, jacobian = (
        system.evaluate(nodes, state[None]).reshape(shape) for nodes in matrix_nodes(system, roles)
    )
    transitions = new - jacobian
    return new, np.where(np.abs(transitions) < 1e-14 * np.abs(new), 0.0, transitions)


def spectral_radius(new: Array, transitions: Array) -> float:
    return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(transitions))).max())


def reproduction_number(system: AutonomousSystem, roles: Roles, state: Array) -> Number:
    """A pathogen that outgrows its decay has no finite lifetime, so then its growth counts as infection."""
    found = _checked(system, roles, state)
    if found.r0 is None and roles.infections != roles.gains:
        broader = _checked(system, roles._replace(infections=roles.gains), state)
        return found if broader.r0 is None else broader
    return found


def _checked(system: AutonomousSystem, roles: Roles, state: Array) -> Number:
    def refusal(reason: str) -> Number:
        return Number(None, reason, roles)

    names = system.listed(roles.infected)
    new, transitions = next_generation_matrices(system, roles, state)
    jacobian = system.linearization(state)[np.ix_(roles.infected, roles.infected)]
    if not (np.isfinite(transitions).all() and np.isfinite(jacobian).all()):
        return refusal("the rates have no finite slope at the disease-free state")
    between = transitions - np.diag(transitions.diagonal())
    for wrong, verb in ((-new, "lowers the infections into"), (between, "drains")):
        if (places := np.argwhere(wrong > _ROUNDING * np.abs(jacobian).max())).size:
            target, driver = places[0]
            return refusal(f"{names[driver]} {verb} {names[target]} even when that is empty")
    if stability.spectrum(-transitions)[0].real >= 0:
        trapped = f"some never leave the infected compartments ({', '.join(names)})"
        return refusal(f"{trapped}, so one case causes infinitely many")
    r0, growth = spectral_radius(new, transitions), stability.spectrum(jacobian)[0].real
    if abs(r0 - 1) > 1e-6 and np.sign(r0 - 1) != np.sign(growth):
        return refusal(f"the next-generation matrix gives {r0:.6g}, but the growth rate is {growth:.3g}")
    return Number(r0, None, roles)
