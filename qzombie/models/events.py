"""Events: compartments that are given new values at set times."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.models.declarations import standard_key
from qzombie.models.members import number_or_text
from qzombie.models.structure import Structure

MAX_EVENTS = 1000
MAX_OCCURRENCES = 20_000
_TIMING = ("at", "every", "until")


class Event(NamedTuple):
    """It happens `at` each of those times, and then again `every` so long, up to and including `until`."""

    at: tuple[float, ...]
    changes: Mapping[str, str]
    every: float | None = None
    until: float | None = None

    def times(self, end: float) -> list[float]:
        """Those up to the `end`."""
        if self.every is None:
            return [t for t in self.at if t <= end]
        last = end if self.until is None else min(end, self.until)
        if len(self.at) * (last - min(self.at)) / self.every > MAX_OCCURRENCES:
            raise InputError(
                f"[[events]] every = {self.every:g} up to t = {last:g} is past the limit of "
                f"{MAX_OCCURRENCES:,} times. Use a continuous rate, or an earlier end."
            )
        return [
            t + k * self.every for t in self.at for k in range(math.floor((last - t) / self.every + 1e-9) + 1)
        ]

    def nodes(self, structure: Structure) -> dict[int, int]:
        """The node of each new value, by the compartment's place."""
        return structure.assigned(tuple(self.changes.items()))

    def to_dict(self) -> dict[str, Any]:
        timing = {
            "at": list(self.at) if self.at[1:] else self.at[0],
            "every": self.every,
            "until": self.until,
        }
        return {key: value for key, value in timing.items() if value is not None} | dict(self.changes)


def checked_events(given: object, structure: Structure) -> tuple[Event, ...]:
    if not isinstance(given, list | tuple):
        raise InputError("events are a list. Head each with [[events]], in double brackets.")
    if len(given) > MAX_EVENTS:
        raise InputError(
            f"{len(given):,} events are past the limit of {MAX_EVENTS:,}. Repeat one with `every`."
        )
    events = []
    for position, item in enumerate(given, start=1):
        with located(f"number {position}"):
            events.append(_event(values.table(item), structure))
    return tuple(events)


def _event(table: dict[str, Any], structure: Structure) -> Event:
    keys = [
        key for key in table if key in _TIMING or (key.lower() in _TIMING and key not in structure.places)
    ]
    timing = values.keyed({key: table.pop(key) for key in keys}, _TIMING)
    for key in timing:
        if key in structure.places:
            raise InputError(
                f"{key} is a compartment too, so it cannot time an event. Rename the compartment."
            )
    if "at" not in timing or not table:
        raise InputError('give its time and what it changes, such as at = 30 and S = "0.7*S".')
    with located("at"):
        listed = timing["at"] if isinstance(timing["at"], list | tuple) else [timing["at"]]
        at = tuple(values.between(each, 0, 1e30) for each in listed)
        if not 1 <= len(set(at)) == len(at) <= MAX_OCCURRENCES:
            raise InputError(
                f"{shown(listed)} is not a list of 1 to {MAX_OCCURRENCES:,} different times. Give one."
            )
    with located("every"):
        every = values.positive(timing["every"]) if "every" in timing else None
    with located("until"):
        until = values.between(timing["until"], max(at), 1e30) if "until" in timing else None
        if until is not None and every is None:
            raise InputError("it ends a repetition, and there is none. Add one, such as every = 7.")
    changes = {}
    for key, value in table.items():
        name = key.partition("[")[0].strip()
        if name in structure.parameter_families:
            raise InputError(
                f"{name} is a parameter, and an event changes compartments. Change it in [[phases]]."
            )
        if "[" not in key and name not in structure.places and name not in structure.strata.families:
            raise unknown("key or compartment", key, (*_TIMING, *structure.compartments))
        with located(key):
            changes[standard_key(key)] = str(number_or_text(value))
    event = Event(at, changes, every, until)
    event.nodes(structure)
    return event
