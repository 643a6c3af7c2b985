"""A run's time, cut wherever something jumps: at phases, events, and switches of the rates in time.

Every method assumes that the rates are continuous within a step, so none may step across a cut. Cuts that
fall together open one segment, and one that falls on an output time is put exactly there, so that rounding
leaves no sliver of a step. Switches that depend on the state cannot be known beforehand, and are not here.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.common.errors import InputError, SolverError
from qzombie.expressions.interpreter import Program
from qzombie.expressions.parser import Expression
from qzombie.models.events import MAX_OCCURRENCES
from qzombie.models.instants import at_an_instant
from qzombie.models.rates import Rates
from qzombie.models.scenario import Scenario
from qzombie.models.structure import Structure
from qzombie.models.switches import switch_times

# Times closer than this share of a step are the same time.
SAME_TIME = 1e-8
# A switch's time is known only to rounding, so a segment's rates are evaluated no nearer to it than this
# share of (its time + a step). They then always take their own side of the condition.
_CLEARANCE = 1e-13


class Impulse(NamedTuple):
    """One occurrence of an event. `program` computes its `nodes`: the new values at `places`."""

    t: float
    places: Indices
    program: Program
    nodes: tuple[int, ...]


class Segment(NamedTuple):
    """A stretch of time on which the rates are continuous. It opens with its `impulses`.

    If it `changes_rates`, by a phase or a switch after t = 0, then that happens before the impulses.
    """

    start: float
    end: float
    rates: Rates
    impulses: tuple[Impulse, ...] = ()
    opens_phase: bool = True
    changes_rates: bool = False

    def jumps_before_events(self, a: Array | float) -> bool:
        """Whether the state follows the new rates, by an operator's term a·f, before events read it."""
        return bool(self.impulses and self.changes_rates and np.any(a))

    def after_events(self, x: Array) -> Array:
        """The state once the opening events have acted on `x`, each on the result of the one before."""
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
    """The start of a phase with those rates, or an occurrence of the event of that number, or a switch."""

    t: float
    phase: Rates | None = None
    event: int | None = None

    @property
    def is_switch(self) -> bool:
        return self.phase is None and self.event is None


class _Bracket(NamedTuple):
    """The last time that is surely before some simultaneous switches, and the first that is surely after."""

    before: float
    after: float


# It confines neither the segment before nor the one after.
_NO_SWITCH = _Bracket(math.inf, -math.inf)


def segments(
    scenario: Scenario, order: float, times: Array, step: float, watched: tuple[Expression, ...] = ()
) -> tuple[Segment, ...]:
    """From 0 to the last of the output `times`, in order. No `watched` expression jumps within one either."""
    starts, groups = _group_cuts(_cuts(scenario, order, SAME_TIME * step, watched), times, step)
    ends = [*starts[1:], math.inf]
    brackets = [_bracket_switches(group, step) for group in groups]
    brackets.append(_NO_SWITCH)

    found, rates = [], None
    for k, (start, end, group) in enumerate(zip(starts, ends, groups, strict=True)):
        phases = [cut.phase for cut in group if cut.phase]
        if phases:
            rates = phases[-1]
        assert rates is not None  # The first phase starts at 0.
        if start < scenario.end:
            impulses = tuple(_impulses(scenario, rates, group))
            confined = rates.within(brackets[k].after, brackets[k + 1].before)
            changes_rates = start > 0 and len(impulses) < len(group)
            stop = min(end, float(times[-1]))
            found.append(Segment(start, stop, confined, impulses, bool(phases), changes_rates))
    return tuple(found)


def _cuts(
    scenario: Scenario, order: float, instant: float, watched: tuple[Expression, ...]
) -> Iterator[_Cut]:
    phases = [(start, model) for start, model in scenario.models() if start < scenario.end]
    ends = [start for start, _ in phases[1:]] + [scenario.end]
    for (start, model), end in zip(phases, ends, strict=True):
        rates = model.rates(order, instant)
        yield _Cut(start, phase=rates)
        switching = Rates(_with_watched(model.structure, watched), model.numbers, order) if watched else rates
        yield from map(_Cut, switch_times(switching, start, end, instant).tolist())

    occurrences = 0
    for number, event in enumerate(scenario.events):
        times = event.times(scenario.end)
        occurrences += len(times)
        if occurrences > MAX_OCCURRENCES:
            raise InputError(
                f"[[events]] happen more than the limit of {MAX_OCCURRENCES:,} times. Use a rate."
            )
        yield from (_Cut(t, event=number) for t in times)


@lru_cache(maxsize=128)
def _with_watched(structure: Structure, watched: tuple[Expression, ...]) -> Structure:
    """With those expressions as further rates, so that their switches are found with the others."""
    return structure.with_rates([*structure.rates, *map(structure.node, watched)])


def _group_cuts(cuts: Iterable[_Cut], times: Array, step: float) -> tuple[list[float], list[list[_Cut]]]:
    """The distinct times of the cuts, and the cuts that fall on each."""
    starts: list[float] = []
    groups: list[list[_Cut]] = []
    for cut in sorted(cuts, key=lambda cut: cut.t):
        start = _snap_to_output(cut.t, times, step)
        if starts and start - starts[-1] < SAME_TIME * step:
            groups[-1].append(cut)
        else:
            groups.append([cut])
            starts.append(start)
    return starts, groups


def _snap_to_output(t: float, times: Array, step: float) -> float:
    """The output time that t all but equals, or else t. The last need not be a multiple of the step."""
    nearest_multiple = times[min(round(t / step), len(times) - 1)]
    for output in (float(times[-1]), float(nearest_multiple)):
        if abs(t - output) < SAME_TIME * step:
            return output
    return float(t)


def _bracket_switches(group: list[_Cut], step: float) -> _Bracket:
    times = [cut.t for cut in group if cut.is_switch]
    if not times:
        return _NO_SWITCH
    clearance = _CLEARANCE * (times[-1] + step)
    # Switches that are further apart than their rounding enclose a real pulse, which would be lost.
    if times[-1] - times[0] > 10 * clearance:
        raise InputError(
            f"a rate switches twice within {times[-1] - times[0]:.2g} of t = {times[0]:g}, which is too "
            "short to step through. Use [[events]] for a pulse, or a smaller --step."
        )
    return _Bracket(times[0] - clearance, times[-1] + clearance)


def _impulses(scenario: Scenario, rates: Rates, group: list[_Cut]) -> Iterator[Impulse]:
    """The events among these cuts, in the order of the scenario's list."""
    for number, t in sorted((cut.event, cut.t) for cut in group if cut.event is not None):
        node_by_place = scenario.events[number].nodes(rates.structure)
        places = np.array(list(node_by_place), dtype=np.int64)
        nodes = at_an_instant(rates.structure, tuple(node_by_place.values()))
        yield Impulse(t, places, rates.program(nodes), nodes)
