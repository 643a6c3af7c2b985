"""Compartments that are really rates, as an SBML parameter with a rate rule is.

With b′ = −b/100 for a contact rate, the analysis would let b settle at 0 like a population, and find R0 = 0.
A scenario lists such compartments under `[analysis] rates`. They are solved for beforehand and become series,
which are frozen like any other rate that changes in time.
"""

import dataclasses

import numpy as np

from qzombie.common.errors import InputError
from qzombie.models.model import Model
from qzombie.models.scenario import Scenario
from qzombie.models.series import TimeSeries
from qzombie.results.statistics import CONVERGED
from qzombie.solving.solve import attempt

# A series has so many steps. It is exact at the frozen time, and elsewhere serves only for a range.
_STEPS = 256
_TOLERANCE = 1e-10


def with_rates_as_series(scenario: Scenario, at: float) -> Scenario:
    rates, model = scenario.driving_rates, scenario.model
    if not rates:
        return scenario
    # They depend on no other compartment, so those are held still, and cannot make this run fail.
    alone = {name: model.equations[name] if name in rates else "0" for name in model.compartments}
    end = max(scenario.end, at)
    run = dataclasses.replace(
        scenario,
        model=dataclasses.replace(model, equations=alone),
        end=end,
        step=end / _STEPS,
        assumed=(),
        solver={"method": "adaptive", "tol": _TOLERANCE},
    )
    solution = attempt(run, scenario.orders[0])
    if solution.status != CONVERGED:
        raise InputError(f"[analysis] rates: {solution.status}")
    times = np.union1d(solution.t, [at])
    by_name = dict(zip(scenario.names, solution(times).T.tolist(), strict=True))
    series = {name: TimeSeries(tuple(times.tolist()), tuple(by_name[name])) for name in rates}

    initial = {name: x for name, x in zip(scenario.names, scenario.initial, strict=True) if name not in rates}
    equations = {name: model.equations[name] for name in initial}
    others = Model(tuple(initial), model.parameters, (), equations, model.strata, {**model.series, **series})
    events = (
        event._replace(changes={name: text for name, text in event.changes.items() if name not in rates})
        for event in scenario.events
    )
    return dataclasses.replace(
        scenario,
        model=others,
        initial=tuple(initial.values()),
        initial_expressions={},
        events=tuple(event for event in events if event.changes),
        columns=(),
        driving_rates=(),
    )
