"""Families of compartments, as the names of their members tell them: S[child], Z[3,4]."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.common.errors import InputError, shown, unknown


class Layout(NamedTuple):
    """`columns` has each member's column, with an axis for each of `labels`. A plain name has no axes."""

    labels: tuple[tuple[str, ...], ...]
    columns: Indices


def _split(name: str) -> tuple[str, tuple[str, ...]]:
    family, bracket, rest = name.partition("[")
    labels = rest.rstrip().removesuffix("]").split(",") if bracket else ()
    return family.strip(), tuple(label.strip() for label in labels)


@lru_cache(maxsize=32)
def layouts(names: tuple[str, ...]) -> dict[str, Layout]:
    """By family, in the order of `names`."""
    members: dict[str, dict[tuple[str, ...], int]] = {}
    for column, name in enumerate(names):
        family, labels = _split(name)
        members.setdefault(family, {})[labels] = column
    found = {}
    for family, columns in members.items():
        axes = tuple(tuple(dict.fromkeys(axis)) for axis in zip(*columns, strict=True))
        # A family's members come in order, with the last axis running fastest.
        found[family] = Layout(axes, np.reshape(list(columns.values()), tuple(map(len, axes))))
    return found


def has_strata(names: Iterable[str]) -> bool:
    return any("[" in name for name in names)


def layout_of(names: tuple[str, ...], family: str) -> Layout:
    if not isinstance(family, str) or family not in layouts(names):
        raise unknown("family" if has_strata(names) else "compartment", family, layouts(names))
    return layouts(names)[family]


def columns_of(names: tuple[str, ...], name: str) -> Indices:
    """The one column of a compartment, or all those of a family."""
    family, labels = _split(str(name))
    if family not in layouts(names):
        raise unknown("compartment", name, layouts(names))
    axes, columns = layouts(names)[family]
    if not labels:
        return columns.ravel()
    if len(labels) != len(axes):
        raise InputError(
            f"{shown(name)} has {len(labels)} subscript(s), and {family} has {len(axes)}. Write it as "
            f"{shown(names[columns.flat[0]])}."
        )
    for label, axis in zip(labels, axes, strict=True):
        if label not in axis:
            raise unknown(f"label of {family}", label, axis)
    return np.ravel(columns[tuple(axis.index(label) for label, axis in zip(labels, axes, strict=True))])


def total_of(names: tuple[str, ...], y: Array, name: str) -> Array:
    """A compartment, or a family's total, from states along the last axis of `y`."""
    columns = columns_of(names, name)
    return y[..., columns[0]] if len(columns) == 1 else y[..., columns].sum(axis=-1)


def totals(names: tuple[str, ...], y: Array) -> Array:
    """With a column for each family in place of those of its members."""
    if not has_strata(names):
        return y
    return np.stack([total_of(names, y, family) for family in layouts(names)], axis=-1)
