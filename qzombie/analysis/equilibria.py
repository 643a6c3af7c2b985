"""States at which all rates vanish, with the conserved totals of the initial values."""

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.roles import Roles
from qzombie.common.arrays import Array
from qzombie.fractional.branch import occupied

_STARTS = 40


def is_equilibrium(system: AutonomousSystem, x: Array) -> bool:
    """Each rate is rounding beside its own terms."""
    f = system.f(x)
    terms = np.abs(np.nan_to_num(system.jacobian(x), posinf=0.0, neginf=0.0)) @ np.abs(x)
    return bool(np.all(np.abs(f) <= 1e-10 * terms))


def settle(system: AutonomousSystem, x: Array, free: Array | None = None) -> Array | None:
    """Newton's method from `x`, keeping its totals and moving only the compartments where `free` is 1."""
    laws, floor = system.conserved, 0.0 if system.initial.min() >= 0 else -np.inf
    totals, mask = laws @ x, np.ones(len(x)) if free is None else free
    for _ in range(60):
        snapped = np.where(np.abs(x) > 1e-9 * system.scale, x, 0.0)
        if is_equilibrium(system, snapped) and np.allclose(
            laws @ snapped, totals, rtol=0, atol=1e-8 * system.scale
        ):
            return snapped
        matrix, miss = np.vstack((system.jacobian(x), laws)) * mask, np.append(system.f(x), laws @ x - totals)
        if (
            not (np.isfinite(matrix).all() and np.isfinite(miss).all())
            or np.abs(x).max() > 1e12 * system.scale
        ):
            return None
        sizes = np.abs(matrix).max(axis=1, keepdims=True)
        sizes[sizes == 0] = 1.0
        x = np.maximum(x - mask * np.linalg.lstsq(matrix / sizes, miss / sizes[:, 0], rcond=1e-12)[0], floor)
    return None


def disease_free_state(system: AutonomousSystem, roles: Roles) -> tuple[Array, str | None]:
    """Everyone susceptible and then settled; with the reason, if that is no equilibrium."""
    x = np.zeros(len(system.names))
    for amount, home in zip(system.initial, roles.home, strict=True):
        if home is not None:
            x[home] += amount
    if is_equilibrium(system, x):
        return x, None
    # Compartments that only the disease fills, such as R, stay empty.
    free = occupied(system.rates, system.at, x).astype(float)
    free[roles.infected] = 0
    if fed := [system.names[i] for i in roles.infected if system.f(x)[i] > 0]:
        return x, f"{', '.join(fed)} fills even when nobody is infected"
    settled = settle(system, x, free)
    if settled is None:
        return x, "the population without the disease never settles"
    return (settled, None) if settled.any() else (x, "the population dies out even without the disease")


def family_dimension(system: AutonomousSystem, x: Array) -> int:
    """In how many directions, at fixed totals, the neighbours of an equilibrium are equilibria too."""
    from scipy.linalg import null_space

    matrix = np.nan_to_num(np.vstack((system.jacobian(x), system.conserved)), posinf=0.0, neginf=0.0)
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    basis = null_space(matrix / np.where(sizes > 0, sizes, 1.0), rcond=1e-10)
    if not basis.size:
        return 0
    reach = 1e-3 * max(system.scale, np.abs(x).sum())
    moves = []
    # Along each compartment's own direction too: on a boundary, a mixture may leave the positive states.
    for direction in (*basis.T, *-basis.T, *(basis @ basis.T)):
        if np.abs(direction).max() > 1e-6 and (other := settle(system, x + reach * direction)) is not None:
            moves.append((other - x) / reach)
    return int(min(basis.shape[1], np.linalg.matrix_rank(moves, tol=0.1))) if moves else 0


def find_equilibria(system: AutonomousSystem, known: list[Array]) -> list[Array]:
    """From many starts, so some may be missed. A connected family is represented once."""
    rng, size, laws = np.random.default_rng(0), len(system.names), system.conserved
    starts = [
        system.initial,
        *(system.scale * np.eye(size))[:16],
        *(0.99 * x + 0.01 * system.scale / size for x in known),
    ]
    starts += list(
        system.scale * rng.dirichlet(np.full(size, 0.5), _STARTS) * 10 ** rng.uniform(-1, 1, (_STARTS, 1))
    )
    found, inverse = list(known), np.linalg.pinv(laws)
    for start in starts:
        weights = np.abs(start) + 1e-9 * system.scale
        # Scaled onto the totals, which keeps it positive where shifting would not.
        start = start + weights * (np.linalg.pinv(laws * weights) @ (laws @ (system.initial - start)))
        x = settle(system, start + inverse @ (laws @ (system.initial - start)))
        if x is None or (system.initial.min() >= 0 > x.min()):
            continue
        close = (np.abs(x - other).max() < 1e-6 * system.scale for other in found)
        joined = (all(is_equilibrium(system, x + s * (other - x)) for s in (0.3, 0.6)) for other in found)
        if not (any(close) or any(joined)):
            found.append(x)
    return found
