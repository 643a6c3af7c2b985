"""The value of a quantity at which the disease-free equilibrium changes stability.

Stability is judged by Matignon's condition on the Jacobian of the infected, so a threshold needs no R0, and
the order can have one too. Rates that repeat are judged by their period map. The verdict is sampled over the
whole range, and the change nearest to the present value is then narrowed by bisection. Two changes between
neighbouring samples are missed.

Memory damps oscillations, so it is mostly an endemic equilibrium that the order decides on. For the order,
every other equilibrium gets a threshold too.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qzombie.analysis import stability
from qzombie.analysis._analyze import all_equilibria
from qzombie.analysis.autonomous import MAX_DENSE, AutonomousSystem
from qzombie.analysis.by_order import Branch, at_order
from qzombie.analysis.equilibria.disease_free import disease_free_state
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import Roles, find_roles, roles_in
from qzombie.analysis.r0.alternatives import Interpretation, main_interpretation, with_advice
from qzombie.analysis.r0.next_generation import ON_A_SWITCH
from qzombie.analysis.r0.over_time import MAX_INFECTED, with_an_infection
from qzombie.analysis.r0.periodic import find_period, period_map_of_variant
from qzombie.analysis.response import value_of, with_value
from qzombie.analysis.verdicts import equilibrium_entry
from qzombie.common.arrays import Array, Mask
from qzombie.common.errors import InputError, SolverError
from qzombie.common.threads import one_thread
from qzombie.models.scenario import Scenario
from qzombie.solving.solve import Source, with_model_flags

_SAMPLES = 49
# A large model's are a factor of ten apart, and each must do without a large dense matrix.
_FEW_SAMPLES, _LARGEST_DENSE = 13, 256
_LOWEST_ORDER = 0.02
_MOST_TELLING = 2
_MAX_BISECTIONS, _BISECTION_RTOL = 60, 1e-11
# A bisection that meets an obstacle still gives its value, if it has come this near.
_GOOD_ENOUGH_RTOL = 1e-6


@dataclass(frozen=True)
class Threshold:
    """`value` is None where there is no threshold; `description` then says why.

    For the order, `equilibria` has the same for each other equilibrium, with its `kind` and `state`.
    """

    name: str
    value: float | None
    stable_above: bool | None
    description: str
    equilibria: list[dict[str, Any]] = field(default_factory=list, hash=False)


@one_thread()
@np.errstate(all="ignore")
def threshold(
    scenario: Source,
    name: str,
    *,
    between: tuple[float, float] | None = None,
    at: float | None = None,
    infected: Sequence[str] | None = None,
    **flags: Any,
) -> Threshold:
    """Find the value of one quantity at which the disease-free equilibrium changes stability.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        name: A parameter, a compartment for its initial value, `"order"` or `"total"`.
        between: The range to search. By default, from 0 to a million times the present value.
        at: The time at which rates that change are frozen. By default that is 0, and rates that repeat are
            judged over their period, at order 1.
        infected: The infected compartments, if they are not to be inferred.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        The threshold nearest to the present value. It has that `value`, or None; `stable_above`, which
        says on which side the disease dies out; and a `description` of either case. For the order, its
        `equilibria` have the same for each of the other equilibria.

    Raises:
        InputError: The scenario, a keyword or the name is wrong.

    Examples:
        >>> from qzombie.analysis import threshold
        >>> found = threshold("sir-boarding-school", "gamma")
        >>> print(f"{found.value:.4f}", found.stable_above)  # 0.00218·763
        1.6633 True
    """
    scenario = with_model_flags(scenario, flags)
    found = disease_free_threshold(scenario, name, between, at, infected)
    if name != "order":
        return found
    others = _thresholds_of_other_equilibria(scenario, between, at or 0.0, infected)
    description = "; ".join([found.description, *(each["description"] for each in others)])
    return replace(found, description=description, equilibria=others)


@one_thread()
@np.errstate(all="ignore")
def disease_free_threshold(
    scenario: Scenario,
    name: str,
    between: tuple[float, float] | None = None,
    at: float | None = None,
    infected: Sequence[str] | None = None,
) -> Threshold:
    present = value_of(scenario, name)
    samples = _sample_values(scenario, name, present, between)
    # The roles are read at a value other than 0, which would hide the flows that it belongs to.
    typical = with_value(scenario, name, present or float(samples[len(samples) // 2]))
    network = FlowNetwork(AutonomousSystem(typical, at or 0.0), infected)
    system, roles = network.system, find_roles(network)
    is_periodic = False
    if at is None and name != "order":
        active, its_roles = with_an_infection(network, roles)
        is_periodic = find_period(active) is not None and len(its_roles.infected) <= MAX_INFECTED
        if is_periodic:
            system, roles = active, its_roles
    if not roles.gains:
        return Threshold(name, None, None, with_advice(network, f"there is none, as {roles.obstacle}"))

    test = _DiseaseFreeTest(scenario, name, system.at, roles, system.aside, is_periodic)
    found = _search(test, name, samples, present)
    if found is None:
        cause = test.last_obstacle or "the disease-free state is neutral"
        return Threshold(name, None, None, with_advice(network, f"there is none, as {cause}"))
    return found


def _thresholds_of_other_equilibria(
    scenario: Scenario, between: tuple[float, float] | None, at: float, infected: Sequence[str] | None
) -> list[dict[str, Any]]:
    network = FlowNetwork(AutonomousSystem(scenario, at), infected)
    system, main = network.system, main_interpretation(network, find_roles(network))
    present = system.operator.order
    samples = _sample_values(scenario, "order", present, between)
    thresholds = []
    for x in all_equilibria(network, main):
        if x is main.state:
            continue
        entry = equilibrium_entry(system, x, main)
        # It is known by its first few infected, or else by its first few compartments.
        telling = ([i for i in main.roles.infected if x[i]] or np.flatnonzero(x).tolist())[:_MOST_TELLING]
        where = ", ".join(f"{system.names[i]} = {x[i]:.6g}" for i in telling)
        kind = "" if entry["kind"] == "other" else f"{entry['kind']} "
        test = _BranchTest(f"the {kind}equilibrium" + (f" with {where}" if where else ""), system, main, x)
        undecided = Threshold("order", None, None, f"{test.subject} is undecided")
        fields = asdict(_search(test, "order", samples, present) or undecided)
        kept = {key: fields[key] for key in ("value", "stable_above", "description")}
        thresholds.append({"kind": entry["kind"], "state": entry["state"]} | kept)
    return thresholds


def _sample_values(
    scenario: Scenario, name: str, present: float, between: tuple[float, float] | None
) -> Array:
    count = _SAMPLES if len(scenario.names) <= MAX_DENSE else _FEW_SAMPLES
    if between:
        return np.linspace(min(between), max(between), count)
    if name == "order":
        return np.linspace(_LOWEST_ORDER, 1, count)
    multiples = (present or 1.0) * np.geomspace(1e-6, 1e6, count)
    return np.sort(np.append(0, multiples))


class _Bracket(NamedTuple):
    """Two values with opposite verdicts."""

    low: float
    high: float
    stable_above: bool


class _Test(ABC):
    """The verdict on its `subject`, as a function of a quantity. `last_obstacle` says why it gave none."""

    subject: str
    last_obstacle: str | None = None

    @abstractmethod
    def is_stable(self, value: float) -> bool | None:
        """None if there is an obstacle, or an eigenvalue of 0 would decide."""


class _BranchTest(_Test):
    """Of any equilibrium, by order."""

    def __init__(self, subject: str, system: AutonomousSystem, main: Interpretation, state: Array) -> None:
        self.subject, self._system, self._main, self._branch = subject, system, main, Branch(system, state)

    def is_stable(self, value: float) -> bool | None:
        x = self._branch.at(value) if 0 < value <= 1 else None
        if x is None:
            self.last_obstacle = "it does not exist"
            return None
        verdict = equilibrium_entry(at_order(self._system, value), x, self._main)["stability"]
        return None if verdict == "undecided" else bool(verdict == "stable")


@dataclass
class _DiseaseFreeTest(_Test):
    """Whether the infected die out, as the quantity `name` changes."""

    scenario: Scenario
    name: str
    at: float
    roles: Roles
    aside: Mask
    is_periodic: bool

    def __post_init__(self) -> None:
        over = "over a period at order 1, " if self.is_periodic else ""
        self.subject = f"{over}the disease-free equilibrium"

    def is_stable(self, value: float) -> bool | None:
        try:
            varied = with_value(self.scenario, self.name, value)
            system = AutonomousSystem(varied, self.at).holding(self.aside)
            if self.is_periodic:
                growth = period_map_of_variant(system, self.roles).growth_rate()
                return None if growth == 0 else growth < 0
        except (InputError, SolverError) as error:
            self.last_obstacle = str(error).rstrip(".")
            return None
        system.largest_dense = _LARGEST_DENSE
        infected = self.roles.infected
        state, obstacle, _ = disease_free_state(system, roles_in(system, self.roles))
        block = system.linearization(state, infected)
        if not obstacle and not np.isfinite(abs(block).sum()):
            obstacle = ON_A_SWITCH if system.jumps_at(state, infected) else "the rates are not finite"
        if obstacle:
            self.last_obstacle = obstacle
            return None
        if system.is_large:
            values = stability.deciding_values(block, _LARGEST_DENSE)
        else:
            values = stability.spectrum(block)
        if stability.matignon_margin(values, system.operator) > 0:
            return None if (values == 0).any() else True
        return False


def _search(test: _Test, name: str, samples: Array, present: float) -> Threshold | None:
    """None if there is no verdict at any of the samples."""
    verdicts = [(value, test.is_stable(value)) for value in samples.tolist()]
    decided = [(value, verdict) for value, verdict in verdicts if verdict is not None]
    if not decided:
        return None
    brackets = [
        _Bracket(low, high, above) for (low, below), (high, above) in pairwise(decided) if below != above
    ]
    if not brackets:
        (lowest, is_stable), (highest, _) = decided[0], decided[-1]
        always = "stable" if is_stable else "unstable"
        span = f"every {name} from {lowest:.3g} to {highest:.3g}"
        return Threshold(name, None, None, f"{test.subject} is {always} for {span}")
    nearest = min(brackets, key=lambda each: min(abs(each.low - present), abs(each.high - present)))
    return _bisect(test, name, nearest)


def _bisect(test: _Test, name: str, bracket: _Bracket) -> Threshold:
    low, high, stable_above = bracket
    test.last_obstacle = None
    for _ in range(_MAX_BISECTIONS):
        middle = (low + high) / 2
        if math.isclose(low, high, rel_tol=_BISECTION_RTOL):
            break
        verdict = test.is_stable(middle)
        # Without an obstacle, no verdict means an eigenvalue of 0: this is the threshold itself.
        if verdict is None:
            break
        if verdict == stable_above:
            high = middle
        else:
            low = middle
    if test.last_obstacle and not math.isclose(low, high, rel_tol=_GOOD_ENOUGH_RTOL):
        span = f"stability changes for {name} between {low:.7g} and {high:.7g}"
        return Threshold(name, None, None, f"{span}, but at {middle:.7g} {test.last_obstacle}")
    side = "above" if stable_above else "below"
    description = f"{test.subject} is stable for {name} {side} {middle:.7g}"
    return Threshold(name, middle, stable_above, description)
