"""Strata such as age groups, patches or a grid's cells, and the names of quantities that have them.

A family, such as S[i], has a member for each stratum, such as S[child]. Solvers see only the members.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TypeAlias

from qzombie.common.errors import InputError, shown, unknown
from qzombie.expressions.parser import NAME, Indexed, split_subscripts

MAX_MEMBERS = 300_000

# The place of each index among its labels, from 0.
Places: TypeAlias = Mapping[str, int]

_PATTERN = re.compile(rf"\s*({NAME})\s*\[([^\[\]]*)\]\s*")
_SHIFTED = re.compile(rf"({NAME})\s*(?:([-+−])\s*([0-9]{{1,6}}))?")


@dataclass(frozen=True)
class Axis:
    """One way to divide a population. Only a grid's axes have a `spacing`."""

    name: str
    indices: tuple[str, ...]
    labels: tuple[str, ...]
    periodic: bool = False
    spacing: float | None = None

    @cached_property
    def places(self) -> dict[str, int]:
        return {label: place for place, label in enumerate(self.labels)}

    def moved(self, place: int, by: int) -> int | None:
        """None past an end."""
        if self.periodic:
            return (place + by) % len(self.labels)
        return place + by if 0 <= place + by < len(self.labels) else None

    def index_and_shift(self, subscript: str) -> tuple[str, int] | None:
        """None for a label."""
        if subscript in self.places:
            return None
        found = _SHIFTED.fullmatch(subscript)
        if not (found and found[1] in self.indices):
            raise unknown(f"index or label of {self.name}", subscript, (*self.indices, *self.labels))
        return found[1], int(found[3] or 0) * (1 if found[2] == "+" else -1)


def pattern_of(text: str) -> Indexed:
    """A plain name has no subscripts."""
    found = _PATTERN.fullmatch(text)
    return Indexed(found[1], split_subscripts(found[2])) if found else Indexed(text, ())


def spelled(name: str, subscripts: Iterable[str]) -> str:
    return f"{name}[{inside}]" if (inside := ",".join(subscripts)) else name


def family_of(name: str) -> str:
    return name.partition("[")[0]


@dataclass(frozen=True)
class Strata:
    """`declared` has each family with the indices that it was declared with."""

    axes: tuple[Axis, ...] = ()
    declared: tuple[Indexed, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.axes)

    @cached_property
    def families(self) -> dict[str, tuple[str, ...]]:
        return dict(self.declared)

    @cached_property
    def axis_of(self) -> dict[str, Axis]:
        return {index: axis for axis in self.axes for index in axis.indices}

    @cached_property
    def grid(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.axes if axis.spacing)

    def axes_of(self, family: str) -> list[Axis]:
        return [self.axis_of[index] for index in self.families.get(family, ())]

    def count(self, indices: Iterable[str]) -> int:
        for index in (indices := list(indices)):
            if index not in self.axis_of:
                raise InputError(f"{unknown('index', index, self.axis_of)} Declare it under [strata].")
        return math.prod(len(self.axis_of[index].labels) for index in indices)

    def each(self, indices: Iterable[str]) -> Iterator[dict[str, int]]:
        """Every combination of places, with the last index running fastest."""
        if (count := self.count(indices := list(indices))) > MAX_MEMBERS:
            raise InputError(
                f"{', '.join(indices)} make {count:,} combinations, past the limit of {MAX_MEMBERS:,}. "
                "Use fewer strata."
            )
        ranges = (range(len(self.axis_of[index].labels)) for index in indices)
        return (dict(zip(indices, places, strict=True)) for places in product(*ranges))

    def members(self, family: str) -> list[str]:
        """In the order of `each`. A name without strata is its own only member."""
        return [spelled(family, labels) for labels in product(*(a.labels for a in self.axes_of(family)))]

    def places_of(self, member: str) -> Places:
        """For the indices that its family was declared with."""
        name, labels = pattern_of(member)
        indices = self.families.get(name, ())
        return {i: self.axis_of[i].places[label] for i, label in zip(indices, labels, strict=False)}

    def _slots(self, pattern: Indexed) -> tuple[tuple[Axis, str, tuple[str, int] | None], ...]:
        """Each subscript, with its axis and its index and shift."""
        if pattern not in self._known_slots:
            name, subscripts = pattern
            if subscripts and name not in self.families:
                remedy = (
                    "Declare it in [initial] or [parameters], by a key with indices alone"
                    if self.axes
                    else 'First add strata, such as [strata.age] with indices = "i, j" and count = 3'
                )
                raise InputError(
                    f"{shown(spelled(*pattern))} has subscripts, but {name} is not declared with any. "
                    f"{remedy}."
                )
            if len(subscripts) != len(axes := self.axes_of(name)):
                indices = self.families[name]
                raise InputError(
                    f"{name} is declared as {spelled(name, indices)}, so {shown(spelled(*pattern))} needs "
                    f"{len(axes)} subscript(s). In an expression, its total is "
                    f"sum({', '.join(indices)}, {spelled(name, indices)})."
                )
            self._known_slots[pattern] = tuple(
                (axis, each, axis.index_and_shift(each)) for axis, each in zip(axes, subscripts, strict=True)
            )
        return self._known_slots[pattern]

    @cached_property
    def _known_slots(self) -> dict[Indexed, tuple[tuple[Axis, str, tuple[str, int] | None], ...]]:
        return {}

    def indices_in(self, *patterns: Indexed) -> list[str]:
        slots = (slot for pattern in patterns for _, _, slot in self._slots(pattern))
        return list(dict.fromkeys(slot[0] for slot in slots if slot))

    def member(self, pattern: Indexed, places: Places) -> str | None:
        """None where a shift such as i+1 leads past an end."""
        labels = []
        for axis, label, slot in self._slots(pattern):
            if slot:
                if (index := slot[0]) not in places:
                    raise InputError(
                        f"nothing says which {index} is meant in {spelled(*pattern)}. Sum over it, as in "
                        f"sum({index}, {spelled(*pattern)}), or put it in the key."
                    )
                if (place := axis.moved(places[index], slot[1])) is None:
                    return None
                label = axis.labels[place]
            labels.append(label)
        return spelled(pattern.name, labels)

    def matches(self, key: str) -> Iterator[tuple[str, Places]]:
        """The members that a key such as "S[i]" stands for."""
        pattern = pattern_of(key)
        for places in self.each(self.indices_in(pattern)):
            if member := self.member(pattern, places):
                yield member, places

    def broadest_first(self, keys: Iterable[str]) -> list[str]:
        """So that "Z[1,1]" overrides "Z[x,y]", wherever it stands."""
        return sorted(keys, key=lambda key: -len(self.indices_in(pattern_of(key))))
