"""The equilibria of a model at other orders.

An equilibrium has f = 0 whatever the operator, so the order changes only the verdict on its eigenvalues. But
if the rates use the order, as in β^q, the equilibrium moves with it, and is followed by Newton's method.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qzombie.analysis._analyze import Analysis
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.equilibria.newton import nearest_equilibrium
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import find_roles
from qzombie.analysis.r0.alternatives import interpret
from qzombie.analysis.verdicts import equilibrium_entry, periodic_verdict
from qzombie.common.arrays import Array
from qzombie.common.threads import one_thread
from qzombie.models.scenario import Scenario

# An equilibrium is followed in steps of at most this much order.
_STRIDE = 0.02


def at_order(system: AutonomousSystem, order: Any) -> AutonomousSystem:
    scenario = system.scenario
    return AutonomousSystem(scenario.replace(order=scenario.order_value(order)), system.at).holding(
        system.aside
    )


class Branch:
    """One equilibrium as a function of the order."""

    def __init__(self, system: AutonomousSystem, state: Array) -> None:
        self._system = system
        self._known = {system.operator.order: state}
        self._moves = any(name == "order" for _, name in system.rates.values.constants)

    def at(self, order: float) -> Array | None:
        """None where it has ended at a fold, or run into a boundary."""
        nearest = min(self._known, key=lambda known: abs(known - order))
        x = self._known[nearest]
        if not self._moves:
            return x
        for between in np.linspace(nearest, order, int(abs(order - nearest) / _STRIDE) + 2)[1:].tolist():
            moved = nearest_equilibrium(at_order(self._system, between), x, free=x != 0)
            if moved is None or not np.array_equal(moved != 0, x != 0):
                return None
            x = self._known[between] = moved
        return x


@one_thread()
@np.errstate(all="ignore")
def verdicts_by_order(
    scenario: Scenario, found: Analysis, at: float | None, infected: Sequence[str] | None
) -> list[dict[str, Any]]:
    """For each order: the `stability` of the disease-free state, and of all `equilibria`."""
    rows: list[dict[str, Any]] = [
        {
            "order": scenario.orders[0],
            "stability": found.stability if found.disease_free or found.r0_periodic else None,
            "equilibria": [each["stability"] for each in found.equilibria],
        }
    ]
    if len(scenario.orders) == 1:
        return rows
    network = FlowNetwork(AutonomousSystem(scenario, found.at), infected)
    roles = find_roles(network)
    states = [np.array([x or 0.0 for x in each["state"].values()]) for each in found.equilibria]
    branches = [Branch(network.system, x) for x in states]
    for order in scenario.orders[1:]:
        system = at_order(network.system, order)
        main = interpret(system, roles)
        headline = equilibrium_entry(system, main.state, main)["stability"] if main.is_equilibrium else None
        moved = (branch.at(system.operator.order) for branch in branches)
        verdicts = [None if x is None else equilibrium_entry(system, x, main)["stability"] for x in moved]
        if found.r0_periodic is not None and at is None:
            headline = periodic_verdict(found.r0_periodic, system.operator.order)
            if verdicts and found.equilibria[0]["state"] == found.disease_free:
                verdicts[0] = headline
        rows.append({"order": order, "stability": headline, "equilibria": verdicts})
    return rows
