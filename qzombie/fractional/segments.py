"""A run's time, cut wherever something jumps: at phases, events, and switches of the rates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.common.errors import InputError, SolverError
from qzombie.expressions.interpreter import Program
from qzombie.models.events import MAX_OCCURRENCES
from qzombie.models.rates import Rates
from qzombie.models.scenario import Scenario
from qzombie.models.switches import switch_times

# Times closer than this share of a step are the same time.
SAME_TIME = 1e-8
# As a share of its time, and of a step: how far a segment's rates keep from a switch, for its rounding.
_CLEARANCE = 1e-13


class Impulse(NamedTuple):
    """One occurrence of an event. `program` computes its `nodes`: the new values at `places`."""

    t: float
    places: Indices
    program: Program
    nodes: tuple[int, ...]


class Segment(NamedTuple):
    """A stretch of time on which the rates are continuous. It opens with its `impulses`."""

    start: float
    end: float
    rates: Rates
    impulses: tuple[Impulse, ...] = ()
    opens_phase: bool = True

    def after_events(self, x: Array) -> Array:
        for t, places, program, _ in self.impulses:
            x = x.copy()
            x[places] = program(np.array([t]), x[None])[0]
            if not np.isfinite(x).all():
                name = self.rates.structure.compartments[int(np.isfinite(x).argmin())]
                raise SolverError(
                    f"the event at t = {t:g} gives {name} no finite value. Look in it for a division by "
                    "zero, or the logarithm or root of a negative number."
                )
        return x


class _Cut(NamedTuple):
    """It is a phase's start, or the event of that number, or else a switch."""

    t: float
    phase: Rates | None = None
    event: int | None = None


def segments(scenario: Scenario, order: float, times: Array, step: float) -> tuple[Segment, ...]:
    """Cuts that fall together share one, and one that falls on an output time is put exactly there."""
    groups: list[list[_Cut]] = []
    starts: list[float] = []
    for cut in sorted(_cuts(scenario, order), key=lambda cut: cut.t):
        start = _snapped(cut.t, times, step)
        if starts and start - starts[-1] < SAME_TIME * step:
            groups[-1].append(cut)
        else:
            groups.append([cut])
            starts.append(start)
    spans = [_span_of_switches(group, step) for group in groups]
    found, rates = [], None
    for k, (start, end, group) in enumerate(zip(starts, [*starts[1:], math.inf], groups, strict=True)):
        phases = [cut.phase for cut in group if cut.phase]
        rates = phases[-1] if phases else rates
        assert rates is not None
        if start < scenario.end:
            span = spans[k][1], spans[k + 1][0] if spans[k + 1 :] else math.inf
            impulses = tuple(_impulses(scenario, rates, group))
            found.append(
                Segment(start, min(end, float(times[-1])), rates.within(*span), impulses, bool(phases))
            )
    return tuple(found)


def _cuts(scenario: Scenario, order: float) -> Iterator[_Cut]:
    models = [(start, model) for start, model in scenario.models() if start < scenario.end]
    for (start, model), end in zip(models, [*(start for start, _ in models[1:]), scenario.end], strict=True):
        yield _Cut(start, rates := model.rates(order))
        yield from map(_Cut, switch_times(rates, start, end).tolist())
    count = 0
    for number, event in enumerate(scenario.events):
        if (count := count + len(times := event.times(scenario.end))) > MAX_OCCURRENCES:
            raise InputError(
                f"[[events]] happen more than the limit of {MAX_OCCURRENCES:,} times. Use a rate."
            )
        yield from (_Cut(t, event=number) for t in times)


def _snapped(t: float, times: Array, step: float) -> float:
    for nearest in (float(times[-1]), float(times[min(round(t / step), len(times) - 1)])):
        if abs(t - nearest) < SAME_TIME * step:
            return nearest
    return float(t)


def _span_of_switches(group: list[_Cut], step: float) -> tuple[float, float]:
    """The last time that is before all of them, and the first that is after."""
    times = [cut.t for cut in group if cut.phase is None and cut.event is None]
    if not times:
        return math.inf, -math.inf
    clearance = _CLEARANCE * (times[-1] + step)
    if times[-1] - times[0] > 10 * clearance:
        raise InputError(
            f"a rate switches twice within {times[-1] - times[0]:.2g} of t = {times[0]:g}, which is too "
            "short to step through. Use [[events]] for a pulse, or a smaller --step."
        )
    return times[0] - clearance, times[-1] + clearance


def _impulses(scenario: Scenario, rates: Rates, group: list[_Cut]) -> Iterator[Impulse]:
    """In the order of the scenario's list."""
    for number, t in sorted((cut.event, cut.t) for cut in group if cut.event is not None):
        nodes = scenario.events[number].nodes(rates.structure)
        new = tuple(nodes.values())
        yield Impulse(t, np.array(list(nodes), dtype=np.int64), rates.program(new), new)
