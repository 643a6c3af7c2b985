"""The basic reproduction number by the next-generation matrix (van den Driessche and Watmough 2002)."""

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.roles import Roles
from qzombie.common.arrays import Array


def matrix_nodes(system: AutonomousSystem, roles: Roles) -> tuple[list[int], list[int]]:
    """F, the slopes of new infections, and the Jacobian F − V, on the infected compartments, row by row."""
    structure, graph = system.model.structure, system.model.structure.graph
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
    return new, new - jacobian


def spectral_radius(new: Array, transitions: Array) -> float:
    return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(transitions))).max())


def reproduction_number(
    system: AutonomousSystem, roles: Roles, state: Array
) -> tuple[float | None, str | None]:
    """R0, or else the reason that there is none."""
    new, transitions = next_generation_matrices(system, roles, state)
    if not np.isfinite(transitions).all():
        return None, "the rates have no finite slope at the disease-free state"
    if np.linalg.eigvals(transitions).real.min() <= 1e-12 * np.abs(transitions).max():
        names = ", ".join(system.names[i] for i in roles.infected)
        return (
            None,
            f"some never leave the infected compartments ({names}), so one case causes infinitely many",
        )
    return spectral_radius(new, transitions), None
