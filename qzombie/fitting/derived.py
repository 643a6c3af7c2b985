"""Values that follow from the fitted ones, with their intervals: R0, the doubling time, and each peak.

Each is a function of the fitted point, and its interval is its range over the confidence region.

- R0 is the spectral radius of the next-generation matrix, at the start: with the rates at t = 0, and the
  initial values made susceptible. That is the outbreak which the data saw.
- The doubling time is ln 2 / r. The growth rate r is the largest that the fractional operator makes of the
  eigenvalues of the Jacobian's infected block, at that same state. At order 1 it is their largest real part.
- A peak is the highest value of an observed curve. It is found on an even mesh, which is then refined around
  its highest point: a curve may have several local peaks, and jumps.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from qzombie.analysis import stability
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import find_roles
from qzombie.analysis.r0.alternatives import Interpretation, interpret_at_start, main_interpretation, same_r0
from qzombie.analysis.r0.caveats import find_caveats
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError
from qzombie.fitting.confidence_region import ConfidenceRegion
from qzombie.fitting.search import Estimator
from qzombie.fractional.growth import growth_rates
from qzombie.fractional.problem import make_problem
from qzombie.models.scenario import Scenario
from qzombie.observation.observer import Curves
from qzombie.observation.syntax import counts

# A peak is sought up to these multiples of the last time of the data and the events, in turn.
_HORIZONS = (2, 8, 64)
_MESH_POINTS = 257
# Each refinement spreads the mesh over two of its intervals, which makes it 128 times finer.
_REFINEMENTS = 3
# A curve has peaked once it is below this share of its highest value.
_FALLEN = 0.99
_SOLVER_TOLERANCE = 1e-8
# As a share of the time that is searched: how far from a jump its two sides are looked at.
_BESIDE = 1e-7
# In reporting intervals. A count that only falls is highest when its first interval ends, which is no peak.
_EARLIEST_PEAK = 1.001


class Derived(NamedTuple):
    """`is_time` says that it is a moment, which has a date."""

    name: str
    value: float
    low: float
    high: float
    is_time: bool = False
    note: str | None = None


class _Peak(NamedTuple):
    """Unless the curve `has_fallen` from it by the end, it is only the highest point so far."""

    time: float
    height: float
    has_fallen: bool


def derived_values(scenario: Scenario, estimator: Estimator, region: ConfidenceRegion) -> list[Derived]:
    """Those that the best fit has. Times count from the start that was given."""
    found = _r0_and_doubling_time(scenario, estimator, region)
    expressions = [each.expression for each in estimator.observations]
    # An expression that is observed in two columns has one peak.
    for expression in dict.fromkeys(expressions):
        found += _peak_time_and_height(estimator, region, expressions.index(expression))
    return found


def _r0_and_doubling_time(
    scenario: Scenario, estimator: Estimator, region: ConfidenceRegion
) -> list[Derived]:
    fitted = estimator.unknowns.apply(scenario, region.optimum.point)
    # An event at t = 0 leaves open who is susceptible then.
    if any(min(event.at) == 0 for event in fitted.events):
        return []
    try:
        network = FlowNetwork(AutonomousSystem(fitted))
        main = main_interpretation(network, find_roles(network), at_start=True)
    except InputError:  # The model is past the analysis' limits, which must not cost the fit.
        return []
    if main.r0 is None:
        return []

    def r0_and_growth_rate(point: Array) -> list[float]:
        """The compartments keep the roles that they have at the best fit, so that R0 keeps its meaning."""
        system = AutonomousSystem(estimator.unknowns.apply(scenario, point)).holding(network.system.aside)
        reading = interpret_at_start(system, main.roles)
        if reading.r0 is None:
            return [math.nan, math.nan]
        infected_block = system.jacobian(reading.state)[np.ix_(main.roles.infected, main.roles.infected)]
        return [reading.r0, growth_rates(stability.spectrum(infected_block), system.operator).max()]

    def outputs(point: Array) -> Array:
        mean = estimator.mean(point)
        return np.append(mean, r0_and_growth_rate(point) if np.isfinite(mean).all() else [math.nan, math.nan])

    r0, growth = outputs(region.optimum.point)[-2:]
    scales = np.array([r0 or 1.0, abs(growth) or 1.0])
    (r0_low, slowest), (r0_high, fastest) = region.ranges(outputs, scales, profiled=(0, 1))
    found = [Derived("R0", r0, max(r0_low, 0.0), r0_high, note=_note_on_r0(network, main))]
    if growth > 0:
        shortest, longest = _doubling_time(fastest), _doubling_time(slowest)
        found.append(Derived("doubling time", _doubling_time(growth), shortest, longest))
    return found


def _note_on_r0(network: FlowNetwork, at_start: Interpretation) -> str:
    """Which R0 it is, with the other kinds at the best fit where they differ."""
    sentences = ["R0 is that at the start, with everyone susceptible."]
    settled = main_interpretation(network, at_start.roles)
    caveats = find_caveats(network, settled)
    if settled.r0 is not None and not same_r0(settled, at_start):
        sentences.append(f"At the disease-free equilibrium it is {settled.r0:.4g}.")
    if caveats.periodic is not None:
        sentences.append(f"Over a period, at order 1, it is {caveats.periodic:.4g}.")
    if caveats.varying:
        sentences.append(caveats.varying[0].upper() + caveats.varying[1:])
    return " ".join(sentences)


def _doubling_time(growth_rate: float) -> float:
    return math.log(2) / growth_rate if growth_rate > 0 else math.inf


def _peak_time_and_height(estimator: Estimator, region: ConfidenceRegion, series: int) -> list[Derived]:
    observed, events = estimator.observations[series], estimator.observer.scenario.events
    # A fall says nothing while an event is still to come.
    last_events = [max(event.at) if event.until is None else event.until for event in events]
    horizons = [multiple * max([estimator.end, *last_events]) for multiple in _HORIZONS]
    farthest = horizons[-1]

    def outputs(point: Array) -> Array:
        """A curve that has not peaked by the farthest horizon gets that for its peak time."""
        try:
            for horizon in horizons:
                curves = estimator.curves(point, horizon, _SOLVER_TOLERANCE)
                peak = _find_peak(estimator, point, curves, series, horizon)
                if peak.has_fallen:
                    break
            time = peak.time if peak.has_fallen else farthest
            return np.array([*estimator.at_observations(curves), time, peak.height])
        except (SolverError, InputError):
            return np.full(len(estimator.y) + 2, np.nan)

    time, height = outputs(region.optimum.point)[-2:]
    earliest = estimator.unknowns.start_shift(region.optimum.point) + _EARLIEST_PEAK * observed.interval
    # Under events without end, a peak after the data may only be the last tooth of a rising saw.
    has_endless_events = any(event.every and event.until is None for event in events)
    latest = estimator.end if has_endless_events else farthest
    if not earliest < time < latest:
        return []

    scales = np.array([estimator.end, abs(height) or 1.0])
    (time_low, height_low), (time_high, height_high) = region.ranges(outputs, scales, profiled=(0, 1))
    name = observed.expression
    if counts(name, "cumulative"):
        name = f"the rise in {name}"
    time_high = time_high if time_high < farthest else math.inf
    return [
        Derived(f"peak time of {name}", time, time_low, time_high, is_time=True),
        Derived(f"peak height of {name}", height, height_low, height_high),
    ]


def _find_peak(estimator: Estimator, point: Array, curves: Curves, series: int, last: float) -> _Peak:
    """Of a cumulative count, it is the peak of the rise in one reporting interval."""
    observed = estimator.observations[series]
    interval, is_cumulative = observed.interval, counts(observed.expression, "cumulative")
    first, corners = estimator.unknowns.start_shift(point), _corner_times(estimator, point, last)

    def sample(low: float, high: float) -> tuple[Array, Array]:
        t = np.linspace(low, high, _MESH_POINTS)
        if corners.size:
            t = np.union1d(t, corners[(low < corners) & (corners < high)])
        since = t - interval
        values = curves(series, t, since)
        if is_cumulative:
            values = values - curves(series, since, since - interval)
        return t, values

    t, values = sample(first, last)
    has_fallen = bool(values[-1] < values.max() - (1 - _FALLEN) * abs(values.max()))
    for _ in range(_REFINEMENTS):
        top = int(values.argmax())
        t, values = sample(t[max(top - 1, 0)], t[min(top + 1, len(t) - 1)])
    return _Peak(float(t[values.argmax()]), float(values.max()), has_fallen)


def _corner_times(estimator: Estimator, point: Array, last: float) -> Array:
    """Where a curve can peak between the points of any even mesh: at a series' times, and beside a jump."""
    observer, first = estimator.observer, estimator.unknowns.start_shift(point)
    span = last - first
    fitted = dataclasses.replace(
        estimator.unknowns.apply(observer.scenario, point), end=span, step=span / (_MESH_POINTS - 1)
    )
    segments = make_problem(fitted, fitted.orders[0], watched=observer.expressions).segments
    jumps = np.array([each.start for each in segments[1:]])
    knots = [t for each in fitted.model.series.values() for t in each.t]
    return first + np.concatenate([jumps - _BESIDE * span, jumps, jumps + _BESIDE * span, knots])
