"""The disease-free equilibrium: the one that a population settles at without the disease.

Everyone whom the disease has touched is first made susceptible again, which keeps the population's totals.
From there the uninfected go to an equilibrium with the infected held at 0. The next-generation method needs
it to be stable among the uninfected. So if the nearest one is not, as where hosts or a predator are missing
from it, the others are searched for one that is.

A population whose rates are all in proportion to its size, f(c·x) = c·f(x), grows or shrinks for ever, but
its shares settle. R0 depends on those alone, so that state of *balanced growth* serves for an equilibrium.
"""

from typing import NamedTuple

import numpy as np

from qzombie.analysis import stability
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria.log_newton import LogNewton
from qzombie.analysis.equilibria.newton import nearest_equilibrium
from qzombie.analysis.equilibria.pseudo_transient import steady_state
from qzombie.analysis.equilibria.search import equilibria_on_face, faces
from qzombie.analysis.infection.invaders import union
from qzombie.analysis.infection.roles import Roles
from qzombie.common.arrays import Array, Mask
from qzombie.fractional.branch import occupied
from qzombie.models import conditions

# As a share of the population: too few to move a total, yet above rounding.
_FEW = 1e-9
# In radians: an eigenvalue this little past the boundary of stability is on it.
_NEUTRAL = 1e-9
# The states at which the way to the equilibrium is checked for a switch, and the change that shows one.
_WAYPOINTS, _SWITCH_RTOL = 33, 1e-9
# The power method runs for 2^40 of the shortest time scale. Its result must be right to this share.
_SQUARINGS, _BALANCED = 40, 1e-8
_CROSSES_A_SWITCH = (
    "a condition on the state switches while the population settles without the disease, so only a run can "
    "tell where that ends. Start from the values at which it does"
)


class DiseaseFree(NamedTuple):
    """With an `obstacle`, `state` is merely everyone made susceptible. Balanced growth is no equilibrium."""

    state: Array
    obstacle: str | None = None
    is_balanced_growth: bool = False


class _Equilibria(NamedTuple):
    """All that a search `found`, and the one of them that is `stable` among the uninfected, if any is."""

    stable: Array | None
    found: list[Array]


def disease_free_state(system: AutonomousSystem, roles: Roles, without_rivals: bool = False) -> DiseaseFree:
    """Other diseases and predators may settle there too, unless it is to be `without_rivals`."""
    kept_out = [*roles.infected, *roles.rivals] if without_rivals else roles.infected
    allowed = ~system.mask(kept_out) & ~system.aside
    start = everyone_susceptible(system, roles) * allowed
    if roles.obstacle:
        return DiseaseFree(start, roles.obstacle)
    search = _search_by_continuation if system.is_large else _search_by_newton
    state, found = search(system, roles, start, allowed)
    if state is None or not state.any():
        shares = _balanced_growth(system, start)
        if shares is not None:
            return DiseaseFree(shares, is_balanced_growth=True)
    if state is None:
        if not without_rivals and found and not found[0][list(roles.rivals)].any():
            # Another disease that burns out leaves no equilibrium of its own.
            return disease_free_state(system, roles, without_rivals=True)
        return DiseaseFree(start, "the population without the disease never settles at a stable equilibrium")
    if _crosses_a_switch(system, start, state):
        return DiseaseFree(start, _CROSSES_A_SWITCH)
    if not state.any() and not _has_implicit_hosts(system, roles):
        return DiseaseFree(start, "the population dies out even without the disease")
    return DiseaseFree(state)


def everyone_susceptible(system: AutonomousSystem, roles: Roles) -> Array:
    """The initial values with people sent home. Several homes share them in proportion to their sizes."""
    at_home = system.initial * ~system.mask(roles.homes)
    x = at_home.copy()
    for i, homes in roles.homes.items():
        if homes:
            shares = at_home[homes] if at_home[homes].any() else np.ones(len(homes))
            x[homes] += system.initial[i] * shares / shares.sum()
    return x * ~system.mask(roles.infected) * ~system.aside


def _balanced_growth(system: AutonomousSystem, start: Array) -> Array | None:
    """The shares that `start` tends to, at its own total, by the power method. None if there are none."""
    from scipy.linalg import expm

    if system.is_large or not start.any() or not system.is_homogeneous:
        return None
    present = occupied(system.rates, system.at, start) & ~system.aside
    jacobian = system.jacobian(start)[np.ix_(present, present)]
    if not np.isfinite(jacobian).all() or not jacobian.any():
        return None
    # Without contacts the rates are linear, and each squaring doubles the time that has passed.
    propagator = expm(jacobian / np.abs(jacobian).max())
    for _ in range(_SQUARINGS):
        propagator = propagator @ propagator
        propagator /= np.abs(propagator).max()
    x = np.zeros_like(start)
    x[present] = propagator @ start[present]
    x *= start.sum() / x.sum()
    x[np.abs(x) < _FEW * start.sum()] = 0.0
    rates = system.f(x)
    growth = rates.sum() / x.sum()
    is_balanced = np.allclose(rates, growth * x, rtol=0, atol=_BALANCED * np.abs(jacobian).max() * x.sum())
    return x if is_balanced and x.min() >= 0 else None


def _search_by_newton(system: AutonomousSystem, roles: Roles, start: Array, allowed: Mask) -> _Equilibria:
    """The nearest equilibrium, if it has all the hosts and is stable. Otherwise every face is searched."""
    found = []
    nearest = nearest_equilibrium(system, start, occupied(system.rates, system.at, start) & allowed)
    if nearest is not None:
        found.append(nearest)
        if nearest[list(roles.hosts)].all() and is_stable_among(system, nearest, allowed):
            return _Equilibria(nearest, found)
    solver = LogNewton(system)
    for face in faces(solver, allowed, roles.invaders):
        # What leaves the compartments that drain arrives in the others, so they share their totals.
        laws = system.conservation_laws_among(face | (start > 0))
        found += equilibria_on_face(system, solver, face, laws, start)
    if system.is_stratified:
        # An invader may settle in some strata only, which no face stands for.
        found += _search_by_continuation(system, roles, start, allowed).found
    # The fullest first, so that hosts who need company to grow are not taken for extinct.
    found.sort(key=lambda x: -np.count_nonzero(x))
    stable = next((x for x in found if is_stable_among(system, x, allowed)), None)
    return _Equilibria(stable, found)


def _search_by_continuation(
    system: AutonomousSystem, roles: Roles, start: Array, allowed: Mask
) -> _Equilibria:
    """From three runs: as it starts, with a few hosts wherever there are none, and with every invader."""
    seedings = {}
    for compartments in (frozenset(), roles.hosts, union(roles.invaders)):
        newcomers = system.mask(compartments) & allowed & (start == 0)
        seedings[newcomers.tobytes()] = newcomers
    found = []
    for newcomers in seedings.values():
        x = start + _FEW * system.scale / len(start) * newcomers
        state = steady_state(system, x, occupied(system.rates, system.at, x) & allowed)
        # An invader that burns out leaves a state that depends on the run, so that does not count.
        if state is None or (newcomers.any() and not state[newcomers].any()):
            continue
        found.append(state)
        if is_stable_among(system, state, allowed):
            return _Equilibria(state, found)
    return _Equilibria(None, found)


def is_stable_among(system: AutonomousSystem, x: Array, among: Mask) -> bool:
    """Against disturbances of those compartments. Zero eigenvalues pass, as a closed population has them."""
    # I/N has no derivative where nobody is left, but the uninfected's own rates have one beside that.
    beside = x + _FEW * system.scale * among
    if system.is_large:
        jacobian, places = system.sparse_jacobian(x), np.flatnonzero(among)
        if np.isnan(jacobian.data).any():
            jacobian = system.sparse_jacobian(beside)
        jacobian.data = np.nan_to_num(jacobian.data)
        values = stability.deciding_values(jacobian[places][:, places], system.largest_dense)
    elif among.any():
        block = system.jacobian(x)[np.ix_(among, among)]
        if np.isnan(block).any():
            block = system.jacobian(beside)[np.ix_(among, among)]
        values = stability.spectrum(np.nan_to_num(block))
    else:
        return True
    return stability.matignon_margin(values, system.operator) > -_NEUTRAL


def _crosses_a_switch(system: AutonomousSystem, start: Array, state: Array) -> bool:
    """A run may stop at a switch, as vaccination does at a target, where Newton's method steps over it.

    So the rates along the straight way are compared with those that keep the conditions as they start.
    """
    if not system.has_conditions:
        return False
    structure = system.model.structure
    truths_at_start = system.evaluate(structure.switches_on_state, start[None])[0]
    unswitched = system.with_conditions(system.rate_nodes, conditions.fixed_at(structure, truths_at_start))
    way = np.linspace(start, state, _WAYPOINTS)
    unswitched_rates = unswitched(np.full(len(way), system.at), way)
    is_same = np.isclose(unswitched_rates, system.raw_rates(way), rtol=_SWITCH_RTOL, atol=0, equal_nan=True)
    return not is_same[:, ~system.aside].all()


def _has_implicit_hosts(system: AutonomousSystem, roles: Roles) -> bool:
    """Whether infections need nobody else, as where S is eliminated."""
    few = np.where(system.mask(roles.infected), _FEW * min(system.scale, 1), 0.0)
    return bool((system.evaluate([each.rate for each in roles.infections], few[None]) > 0).any())
