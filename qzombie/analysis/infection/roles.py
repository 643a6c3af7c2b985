"""Which compartments are infected, and which transfers are new infections.

The next-generation matrix needs both choices, and the equations alone do not make them. Unless the user
names the infected, they are the invaders that are not hosts, and of those only the ones that convert others,
if any do. New infections are the conversions and contacts that add to them. Progression, shedding and
infected births are transitions.
"""

from typing import NamedTuple

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.flows.matching import Transfer
from qzombie.analysis.infection.homes import find_homes
from qzombie.analysis.infection.invaders import LumpedNetwork, adds_to, union
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.siphons import Compartments
from qzombie.models.strata import family_of
from qzombie.models.structure import Structure


class Roles(NamedTuple):
    """One choice of the infected, and what follows from it. Everything goes by compartment.

    Attributes:
        infected: In the model's order.
        infections: Those of the `gains` that are new infections.
        gains: All the transfers that add to the infected.
        homes: For each compartment that only a disease fills, where its people would be without it.
        invaders: The other sets that can invade, hosts included.
        hosts: The compartments of those that are hosts.
        obstacle: Why there can be no R0, if so.
        structure: The one in whose graph the transfers' rates are nodes.
    """

    infected: list[int]
    infections: list[Transfer]
    gains: list[Transfer]
    homes: dict[int, list[int]]
    invaders: list[Compartments]
    hosts: Compartments
    obstacle: str | None
    structure: Structure

    @property
    def rivals(self) -> Compartments:
        """The compartments of the other invaders that are no hosts, such as a second strain or a predator."""
        return union(each for each in self.invaders if not each <= self.hosts)


def find_roles(network: FlowNetwork) -> Roles:
    """Of the compartments that were named, or else of every disease in the model together."""
    lumped, lumping = network.lumped, network.lumping
    if network.named:
        return roles_with_infected(network, lumping.lumps_of(network.named))
    diseases = find_diseases(lumped)
    if not diseases:
        infected = lumped.on_contact_cycles() if network.system.is_nonnegative else frozenset()
        return roles_with_infected(network, infected)
    if not _are_independent(lumped, diseases):
        # They convert each other, as where contact cures. One that lasts when alone is the other's host.
        diseases = [each for each in diseases if lumped.drains_alone(each)] or diseases
    if _are_independent(lumped, diseases):
        return roles_with_infected(network, lumped.enclosing_siphon(union(diseases)))
    choices = " or ".join(network.system.describe(lumping.compartments_of(each)) for each in diseases)
    return roles_with_infected(network, frozenset())._replace(obstacle=f"the infected could be {choices}")


def find_diseases(lumped: LumpedNetwork) -> list[Compartments]:
    """Of the invaders that are no hosts, those that convert others than each other.

    If none does, as where S is eliminated, they are all diseases.
    """
    guests = [each for each in lumped.invaders if each not in lumped.hosts]
    return [each for each in guests if lumped.converts(each, rivals=union(guests))] or guests


def _are_independent(lumped: LumpedNetwork, diseases: list[Compartments]) -> bool:
    """Whether each can reproduce without the others."""
    return all(lumped.reproduces(each, absent=union(diseases)) for each in diseases)


def roles_with_infected(
    network: FlowNetwork, group: Compartments, absent: Compartments = frozenset()
) -> Roles:
    """With a `group` of lumps as the infected. The `absent` lumps may feed it, since they are kept out."""
    system, lumped, lumping = network.system, network.lumped, network.lumping
    infected = lumping.compartments_of(group)
    gains = [each for each in network.gains if adds_to(each, infected)]

    refilled = network.siphons.refilled(lumping.compartments_of(group | absent) | lumping.idle) & infected
    obstacle = None
    if refilled:
        obstacle = f"{system.describe(refilled)} fills even when nobody is in {system.describe(infected)}"
    elif not gains:
        obstacle = "no flow is an infection"

    other_invaders = [each - group for each in lumped.invaders if each - group]
    # The cases of another strain are sent home too, unless this disease lives on them.
    strains = [each for each in other_invaders if lumped.converts(each) and lumped.reproduces(group, each)]
    homes = {}
    if gains:
        diseased = group | union(strains)
        lumped_gains = [each for each in lumped.gains if adds_to(each, diseased)]
        homes = find_homes(network, diseased, _new_infections(lumped.system, lumped_gains))
    return Roles(
        infected=sorted(infected),
        infections=_new_infections(system, gains),
        gains=gains,
        homes=homes,
        invaders=[lumping.compartments_of(each) for each in other_invaders],
        hosts=lumping.compartments_of(union(each for each in other_invaders if each in lumped.hosts)),
        obstacle=obstacle,
        structure=system.model.structure,
    )


def roles_in(system: AutonomousSystem, roles: Roles) -> Roles:
    """The same roles in the model with other numbers.

    They are found afresh only if it has another graph, as when a matrix gains or loses a zero.
    """
    if roles.structure is system.model.structure:
        return roles
    return find_roles(FlowNetwork(system.holding(system.mask(())), system.listed(roles.infected)))


def _new_infections(system: AutonomousSystem, gains: list[Transfer]) -> list[Transfer]:
    """Conversions and contacts. Shedding, births and a pathogen's own growth count only if there are none."""
    graph = system.graph
    has_conversions = any(gain.sources for gain in gains)

    def is_own_growth(gain: Transfer) -> bool:
        """As r·W·(1 − W/K) is, which has the form of a contact."""
        leaves = (graph.nodes[i].leaf for i in graph.needed([gain.rate]) if graph.on_state[i])
        families = {family_of(leaf) for leaf in leaves if isinstance(leaf, str)}
        return families == {family_of(system.names[gain.into])}

    def infects(gain: Transfer) -> bool:
        if gain.sources:
            return True
        return gain.is_contact and not (has_conversions and is_own_growth(gain))

    return [gain for gain in gains if infects(gain)] or gains
