"""R0 of rates that repeat, from the period map at order 1.

Without the disease, the population tends to a periodic orbit x*(t). Along it, a few infected follow

    y′ = (F(t) − V(t))·y.

They die out exactly when the monodromy matrix, which carries y over one period, has a spectral radius below
1. R0 is the λ for which that radius is 1 with F/λ in the place of F. For constant rates it is ρ(F·V⁻¹), and
for one infected compartment it is the mean of F over the mean of V.

The orbit is the fixed point of the period map, by Anderson acceleration. The monodromy matrix is a product of
exponentials, by the commutator-free Magnus method of fourth order, on a mesh that is doubled until R0
settles.

Bacaër and Guernaoui (2006), The epidemic threshold of vector-borne diseases with seasonality; Wang and Zhao
(2008), Threshold dynamics for compartmental epidemic models in periodic environments; Blanes and Moan (2006),
Fourth- and sixth-order commutator-free Magnus integrators for linear and non-linear dynamical systems.
"""

import dataclasses
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria.disease_free import disease_free_state, everyone_susceptible
from qzombie.analysis.infection.roles import Roles, roles_in
from qzombie.analysis.r0.over_time import (
    MAX_INFECTED,
    NextGenerationOverTime,
    cut_times,
    infected_jacobians,
    sample_times,
)
from qzombie.classical.adaptive.solver import solve_adaptive
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError
from qzombie.fractional.problem import make_problem
from qzombie.fractional.record import Record
from qzombie.models.settings import Settings

# A common period holds at most so many of the shortest.
_MAX_REPEATS = 1000
# Two periods are in a ratio, and two rates equal, within this share.
_SAME = 1e-9

# The orbit: the solver's tolerance, and how near a period must come back, as a share of each compartment.
_SOLVER_TOLERANCE, _CLOSED = 1e-11, 1e-9
_MAX_PERIODS, _PLAIN_PERIODS, _ANDERSON_MEMORY = 80, 3, 8
# As a share of the largest compartment: one that counts as empty.
_EMPTY = 1e-6

# The first mesh has so many steps in all, and in the shortest period. It is doubled up to so many times.
_FIRST_STEPS, _STEPS_IN_A_REPEAT, _DOUBLINGS = 128, 8, 6
_SETTLED = 1e-8
_GAUSS_NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
# A row for each of a step's two exponentials, in the order in which they act, and a column for each node.
_MAGNUS_WEIGHTS = 0.25 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 6
# A bracket around a guess at R0 is widened at most so many times.
_MAX_WIDENINGS = 60


class Period(NamedTuple):
    """The rates repeat after `length`, which holds so many `repeats` of their fastest part."""

    length: float
    repeats: int


def find_period(system: AutonomousSystem, may_be_constant: bool = False) -> Period | None:
    """A sine or a floor of a straight line in t proposes one. Their common multiple is then tested."""
    graph = system.graph
    rates = [node for node, is_aside in zip(system.rate_nodes, system.aside, strict=True) if not is_aside]
    lengths = []
    for operation, arguments, _ in (graph.nodes[i] for i in graph.needed(rates)):
        if operation in ("sin", "cos", "floor") and not graph.on_state[arguments[0]]:
            slope = system.evaluate(graph.derivatives(arguments, "t"), system.initial[None])[0, 0]
            if slope and np.isfinite(slope):
                lengths.append((1 if operation == "floor" else 2 * math.pi) / abs(float(slope)))
    if not lengths:
        return None
    shortest = min(lengths)
    ratios = [Fraction(each / shortest).limit_denominator(_MAX_REPEATS) for each in lengths]
    repeats = math.lcm(*(ratio.numerator for ratio in ratios))
    if repeats > _MAX_REPEATS:
        return None
    period = Period(repeats * shortest, repeats)
    return period if _repeats_after(system, period.length, may_be_constant) else None


def _repeats_after(system: AutonomousSystem, length: float, may_be_constant: bool) -> bool:
    """Throughout the scenario."""
    try:
        samples = sample_times(system, 0, max(system.scenario.end, system.at, length) + length)
    except InputError:  # They switch too often.
        return False
    # Between the samples, since rounding decides on which side of a switch one of those lies.
    times = ((samples[:-1] + samples[1:]) / 2)[np.diff(samples) > _SAME * samples[-1]]
    states = system.samples(1).repeat(len(times), axis=0)
    now, in_the_first = (system.rates.values(t, states)[:, ~system.aside] for t in (times, times % length))
    tolerance = _SAME * np.abs(now).max(axis=0)
    is_constant = (np.ptp(now, axis=0) <= tolerance).all()
    return bool((np.abs(now - in_the_first) <= tolerance).all() and (may_be_constant or not is_constant))


class PeriodMap:
    """Of the infected, in a system whose rates have that period. Its methods raise SolverError."""

    def __init__(self, system: AutonomousSystem, roles: Roles, period: Period) -> None:
        if system.operator.order != 1:
            system = AutonomousSystem(system.scenario.replace(order=1), system.at).holding(system.aside)
        self._system, self._roles, self._period = system, roles_in(system, roles), period
        if len(roles.infected) > MAX_INFECTED or system.is_large:
            raise SolverError(f"the period map takes at most {MAX_INFECTED} infected compartments")
        if self._roles.obstacle:
            raise SolverError(self._roles.obstacle)

    def growth_rate(self) -> float:
        """The largest Floquet exponent of the infected, which has the sign of R0 − 1."""
        steps, times = self._mesh(doublings=2)
        jacobians = infected_jacobians(self._system, self._roles.infected, times, self._orbit(times))
        if not np.isfinite(jacobians).all() or self._system.jumps_at(
            self._orbit(times[:1])[0], self._roles.infected
        ):
            raise SolverError("the rates have no finite slope without the disease")
        return _log_radius(steps, jacobians) / self._period.length

    def r0(self) -> float:
        self.growth_rate()  # It refuses rates that have no linearization.
        over_time, last = NextGenerationOverTime(self._roles.infected), math.nan
        for doublings in range(_DOUBLINGS + 1):
            steps, times = self._mesh(doublings)
            matrices = over_time.matrices(self._system, times, self._orbit(times))
            if matrices is None:
                raise SolverError("at some time, the infections and transitions do not have the signs for it")
            found = _r0_on_mesh(steps, *matrices, guess=last)
            if math.isclose(found, last, rel_tol=_SETTLED):
                return found
            last = found
        raise SolverError("the rates change too fast within their period")

    def _mesh(self, doublings: int) -> tuple[Array, Array]:
        """The steps' lengths, and their Gauss nodes. No step crosses a switch."""
        length, repeats = self._period
        count = max(_FIRST_STEPS, _STEPS_IN_A_REPEAT * repeats)
        coarse = np.union1d(np.linspace(0, length, count + 1), self._cuts)
        coarse = coarse[np.diff(coarse, prepend=-np.inf) > _SAME * length / count]
        edges = np.interp(
            np.arange((len(coarse) - 1) * 2**doublings + 1) / 2**doublings, np.arange(len(coarse)), coarse
        )
        steps = np.diff(edges)
        return steps, (edges[:-1, None] + steps[:, None] * _GAUSS_NODES).ravel()

    @cached_property
    def _cuts(self) -> Array:
        return cut_times(self._system, 0, self._period.length)

    @cached_property
    def _orbit(self) -> Callable[[Array], Array]:
        """x*(t), for times within the first period."""
        system = self._system
        start, frozen = (
            everyone_susceptible(system, self._roles),
            disease_free_state(system, self._roles).state,
        )
        # In winter, the frozen rates may leave no mosquitoes to start from.
        x = frozen if frozen[start > 0].all() else start
        keeps_its_size = not system.is_homogeneous
        images: list[Array] = []
        residuals: list[Array] = []
        for count in range(1, _MAX_PERIODS + 1):
            orbit = self._one_period(x)
            image = orbit(np.array([self._period.length]))[0] * ~system.aside
            if not keeps_its_size and image.any():
                image *= x.sum() / image.sum()  # Only its shares repeat.
            if (np.abs(image - x) <= _CLOSED * (np.abs(image) + _EMPTY * np.abs(image).max())).all():
                self._require_stable(image, start)
                return orbit
            images, residuals = (
                [*images[-_ANDERSON_MEMORY:], image],
                [*residuals[-_ANDERSON_MEMORY:], image - x],
            )
            x = image
            if count >= _PLAIN_PERIODS:
                weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=_CLOSED)[0]
                x = np.maximum(image - weights @ np.diff(images, axis=0), 0.0)
        raise SolverError("the population without the disease settles into no cycle")

    def _require_stable(self, x: Array, start: Array) -> None:
        """The acceleration can also find an orbit without some hosts, which those would invade."""
        lost = (start > 0) & (x < _EMPTY * start)
        if not lost.any():
            return
        seeded = np.where(lost, _EMPTY * start, x)
        later = self._one_period(seeded)(np.array([self._period.length]))[0]
        if later[lost].sum() > seeded[lost].sum():
            raise SolverError("no stable cycle of the population without the disease was found")
        if lost[start > 0].all() and x.sum() < _EMPTY * start.sum():
            raise SolverError("the population dies out even without the disease")

    def _one_period(self, x: Array) -> Callable[[Array], Array]:
        system, length = self._system, self._period.length
        scenario = dataclasses.replace(
            system.scenario,
            model=system.model,
            initial=tuple(x),
            phases=(),
            events=(),
            end=length,
            step=length,
        )
        try:
            problem = make_problem(scenario, 1.0)
            record = Record(problem)
            solve_adaptive(problem, Settings(method="adaptive", tol=_SOLVER_TOLERANCE), record)
        except (InputError, SolverError):
            raise SolverError("the population without the disease settles into no cycle") from None
        assert record.dense is not None
        return record.dense


def period_map_of_variant(system: AutonomousSystem, roles: Roles) -> PeriodMap:
    """For a model with other numbers, which may have made the rates constant. Raises SolverError."""
    period = find_period(system, may_be_constant=True)
    if period is None:
        raise SolverError("the rates do not repeat")
    return PeriodMap(system, roles, period)


def _r0_on_mesh(steps: Array, infections: Array, transitions: Array, guess: float) -> float:
    from scipy.optimize import brentq

    if not _log_radius(steps, -transitions) < -_SAME:
        raise SolverError("some never leave the infected compartments")
    if not infections.any():
        return 0.0

    def growth(log_r0: float) -> float:
        return _log_radius(steps, infections * math.exp(-log_r0) - transitions)

    width = 1e-3  # Around the last mesh's value.
    if not guess > 0:
        averaged = infections.mean(axis=0) @ np.linalg.pinv(transitions.mean(axis=0))
        guess, width = float(np.abs(np.linalg.eigvals(averaged)).max()), 0.1
    if not guess > 0:
        return 0.0  # No chain of infections closes.
    for _ in range(_MAX_WIDENINGS):
        low, high = math.log(guess) - width, math.log(guess) + width
        if growth(low) >= 0 >= growth(high):
            return math.exp(brentq(growth, low, high, xtol=_SETTLED / 1000))
        width = min(4 * width, width + 1)
    raise SolverError("no value brings the growth over a period to 0")


def _log_radius(steps: Array, matrices: Array) -> float:
    """log ρ of the monodromy matrix of y′ = A(t)·y, from A at each step's two nodes."""
    from scipy.linalg import expm

    size = matrices.shape[-1]
    by_step = steps[:, None, None, None] * matrices.reshape(len(steps), 2, size, size)
    exponents = np.einsum("en,snij->seij", _MAGNUS_WEIGHTS, by_step).reshape(-1, size, size)
    # Each factor's growth is kept apart as a logarithm, since the product can pass any float.
    logarithms = np.linalg.eigvals(exponents).real.max(axis=1)
    factors, total = expm(exponents - logarithms[:, None, None] * np.eye(size)), float(logarithms.sum())
    while len(factors) > 1:
        pairs = len(factors) // 2
        products = factors[1 : 2 * pairs : 2] @ factors[: 2 * pairs : 2]
        norms = np.abs(products).max(axis=(1, 2))
        total += float(np.log(norms).sum())
        factors = np.concatenate((products / norms[:, None, None], factors[2 * pairs :]))
    if not np.isfinite(factors).all():
        raise SolverError("the rates change too fast within their period")
    return total + float(np.log(np.abs(np.linalg.eigvals(factors[0])).max()))
