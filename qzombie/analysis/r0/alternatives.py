"""The reproduction numbers of a model that can be interpreted in more than one way.

R0 depends on choices that the equations leave open. The main interpretation takes all the diseases together.
The others that are sound are listed beside it, where their numbers differ:

- each invader by itself, without its rivals;
- its invasion number, with those rivals established;
- infected births counted as new infections;
- the other of two tallies with one equation as the one that holds people;
- another stable disease-free state.
"""

import json
import math
import shlex
from collections.abc import Iterator
from itertools import chain, permutations
from typing import NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria.disease_free import disease_free_state, everyone_susceptible
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import Roles, find_diseases, roles_in, roles_with_infected
from qzombie.analysis.r0.next_generation import reproduction_number
from qzombie.common.arrays import Array
from qzombie.models.naming import MAX_LISTED
from qzombie.models.strata import family_of

# With more invaders than this, none is tried against the others.
_MAX_FOR_INVASION_NUMBERS = 4
# Within these shares of each other, two values of R0 are one, and so are two rates.
_R0_RTOL, _RATE_RTOL = 1e-7, 1e-9


class Interpretation(NamedTuple):
    """`r0` is None if there is a `reason`. `is_equilibrium` is about the disease-free `state`."""

    roles: Roles
    state: Array
    is_equilibrium: bool
    r0: float | None
    reason: str | None


class Alternative(NamedTuple):
    """Another interpretation, with the `condition` under which it holds, in words."""

    interpretation: Interpretation
    condition: str


class _Twins(NamedTuple):
    """Two tallies with one equation, as they were taken, and the system with their roles swapped."""

    people: list[int]
    counter: list[int]
    swapped: AutonomousSystem


def interpret(system: AutonomousSystem, roles: Roles, without_rivals: bool = False) -> Interpretation:
    """The disease-free state and R0 for those roles. They may come from the model with other numbers."""
    roles = roles_in(system, roles)
    state, obstacle, is_balanced_growth = disease_free_state(system, roles, without_rivals)
    if obstacle:
        return Interpretation(roles, state, False, None, obstacle)
    return _at_state(system, roles, state, is_equilibrium=not is_balanced_growth)


def interpret_at_start(system: AutonomousSystem, roles: Roles) -> Interpretation:
    """With everyone made susceptible, before births, deaths or vaccination have moved anyone."""
    roles = roles_in(system, roles)
    state = everyone_susceptible(system, roles)
    if roles.obstacle:
        return Interpretation(roles, state, False, None, roles.obstacle)
    return _at_state(system, roles, state, is_equilibrium=False)


def _at_state(
    system: AutonomousSystem, roles: Roles, state: Array, is_equilibrium: bool = True
) -> Interpretation:
    number = reproduction_number(system, roles, state)
    return Interpretation(number.roles, state, is_equilibrium, number.r0, number.reason)


def main_interpretation(network: FlowNetwork, roles: Roles, at_start: bool = False) -> Interpretation:
    """It has no number if that would rest on a guess at which of two compartments counts the other."""
    system = network.system
    method = interpret_at_start if at_start else interpret
    main = method(system, roles)
    if main.r0 is None:
        return main
    for people, counter, other in _twin_tallies(network):
        swapped = method(other, roles)
        # A counter that starts at 0 is no guess.
        if system.initial[counter].any() and not same_r0(swapped, main):
            first, second = map(system.describe, sorted((people, counter)))
            reason = (
                f"{first} and {second} have the same rate, so only one of them holds people, and R0 depends "
                "on which. Start the counter at 0, or write the model as [flows]"
            )
            return main._replace(r0=None, reason=reason)
    return main


def with_advice(network: FlowNetwork, reason: str) -> str:
    return ". ".join(filter(None, (reason, naming_advice(network))))


def naming_advice(network: FlowNetwork) -> str | None:
    """How to name the infected, if none are named and naming some gives an R0."""
    lumped, system = network.lumped, network.system
    diseases = [] if network.named else [each for each in lumped.invaders if each not in lumped.hosts]
    for disease in diseases[:_MAX_FOR_INVASION_NUMBERS]:
        roles = roles_with_infected(network, disease)
        if main_interpretation(network, roles).r0 is not None:
            names = system.listed(roles.infected)
            families = list(dict.fromkeys(map(family_of, names)))
            is_whole = sum(family_of(name) in families for name in system.names) == len(names)
            chosen = families if is_whole else names[:MAX_LISTED]
            return (
                f"Name the infected compartments, as in --infected {shlex.quote(','.join(chosen))}, "
                f"or infected = {json.dumps(chosen, ensure_ascii=False)} under [analysis]"
            )
    return None


def find_alternatives(
    network: FlowNetwork, main: Interpretation, other_states: list[Array]
) -> list[Alternative]:
    """Those that add a number. `other_states` are the other stable equilibria without the disease."""
    known, alternatives = [main], []
    for alternative in chain(_of_each_invader(network, main), _of_same_infected(network, main, other_states)):
        new = alternative.interpretation
        is_known = any(new.roles.infected == each.roles.infected and same_r0(each, new) for each in known)
        if new.r0 is not None and not is_known:
            known.append(new)
            alternatives.append(alternative)
    return alternatives


def _of_each_invader(network: FlowNetwork, main: Interpretation) -> Iterator[Alternative]:
    system, lumped, lumping = network.system, network.lumped, network.lumping
    invaders = lumped.invaders
    # Where nothing converts its host, the host may itself be a disease whose S is eliminated.
    if any(map(lumped.converts, find_diseases(lumped))):
        invaders = [each for each in invaders if each not in lumped.hosts]
    if invaders == [lumping.lumps_of(main.roles.infected)]:
        return
    for invader in invaders:
        roles = roles_with_infected(network, invader)
        rivals = roles.rivals
        rival_lumps = lumping.lumps_of(rivals)
        if lumped.reproduces(invader, absent=rival_lumps):
            alone = interpret(system, roles_with_infected(network, invader, rival_lumps), without_rivals=True)
            yield Alternative(alone, f"without {system.describe(rivals)}" if rivals else "")
        if rivals and len(invaders) <= _MAX_FOR_INVASION_NUMBERS:
            invading = interpret(system, roles)
            residents = [i for i in rivals if invading.state[i]]
            yield Alternative(invading, f"with {system.describe(residents)} established" if residents else "")


def _of_same_infected(
    network: FlowNetwork, main: Interpretation, other_states: list[Array]
) -> Iterator[Alternative]:
    if main.r0 is None:
        return
    system, roles = network.system, main.roles
    # Only births into a compartment that infections enter: shedding stays a transition.
    entered = {infection.target for infection in roles.infections}
    with_births = [gain for gain in roles.gains if gain.target in entered]
    if with_births != roles.infections:
        broader = _at_state(system, roles._replace(infections=with_births), main.state)
        yield Alternative(broader, "if its births count as new infections")
    for people, counter, swapped in _twin_tallies(network):
        condition = f"if {system.describe(counter)} holds people and {system.describe(people)} only counts"
        yield Alternative(interpret(swapped, roles), condition)
    for state in other_states:
        yield Alternative(_at_state(system, roles, state), "at another stable state without it")


def _twin_tallies(network: FlowNetwork) -> Iterator[_Twins]:
    """With R' = γ·I and C' = γ·I, the equations do not say whose initial value is people to be sent home."""
    system, tallies = network.system, network.lumped.tallies
    if len(tallies) < 2 or not system.model.equations:
        return
    rates = system.probe(system.rate_nodes, system.samples(4))
    holds_people = system.mask([gain.into for gain in network.gains if gain.one_for_one and gain.sources])
    lumps = [np.array(network.lumping.members[tally]) for tally in sorted(tallies)]
    for first, second in permutations(lumps, 2):
        if len(first) != len(second):
            continue
        if not np.allclose(rates[:, first], rates[:, second], rtol=_RATE_RTOL, atol=0):
            continue
        is_guess = holds_people[first] & ~holds_people[second] & ~system.beyond_the_total[second]
        if is_guess.any():
            people, counter = first[is_guess].tolist(), second[is_guess].tolist()
            # As their equations are one, swapping them is giving the people the counter's initial values.
            initial = dict(zip(system.listed(people), system.initial[counter], strict=True))
            swapped = AutonomousSystem(system.scenario.replace(set=initial), system.at)
            yield _Twins(people, counter, swapped.holding(system.aside))


def same_r0(first: Interpretation, second: Interpretation) -> bool:
    if first.r0 is None or second.r0 is None:
        return False
    return math.isclose(first.r0, second.r0, rel_tol=_R0_RTOL)
