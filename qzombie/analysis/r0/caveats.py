"""What stands beside R0 at the equilibrium of frozen rates, wherever a run would not bear that out."""

from typing import NamedTuple

from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.r0.alternatives import Interpretation, main_interpretation, same_r0
from qzombie.analysis.r0.over_time import note_on_varying_rates, with_an_infection
from qzombie.analysis.r0.periodic import PeriodMap, find_period
from qzombie.common.errors import SolverError


class Caveats(NamedTuple):
    """`at_start` is exactly the main R0 where the two agree. `infected` may be known from another time.

    `varying` is that one of the `warnings` which gives the range of rates that change.
    """

    at_start: float | None
    period: float | None
    periodic: float | None
    infected: list[int]
    varying: str | None
    warnings: list[str]


def find_caveats(network: FlowNetwork, main: Interpretation) -> Caveats:
    start = main_interpretation(network, main.roles, at_start=True)
    at_start = main.r0 if same_r0(start, main) else start.r0
    warnings = []
    if main.r0 is not None and at_start is not None and (main.r0 < 1) != (at_start < 1):
        first = "can grow" if at_start >= 1 else "die down"
        warnings.append(
            f"R0 is {at_start:.4g} at the start, and {main.r0:.4g} only once the uninfected have settled. "
            f"So cases {first} at first."
        )

    system, roles = with_an_infection(network, main.roles)
    period, periodic = find_period(system), None
    if period and roles.gains:
        try:
            periodic = PeriodMap(system, roles, period).r0()
        except SolverError as error:
            warnings.append(f"the rates repeat every {period.length:.6g}, but have no R0 over that: {error}.")
    if periodic is not None and system.operator.order != 1:
        warnings.append(
            "R0 over a period is that of order 1. Memory moves its threshold, so check with a run."
        )
    varying = note_on_varying_rates(system, roles) if periodic is None or len(system.phases) > 1 else None
    warnings += filter(None, [varying])
    return Caveats(at_start, period.length if period else None, periodic, roles.infected, varying, warnings)
