"""From a table's keys, such as "S[i]", to a value for each member, and back."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.models.sources import FileSource, names_a_file, values_from
from qzombie.models.strata import MAX_MEMBERS, Axis, Strata, family_of, pattern_of, spelled

Value: TypeAlias = float | str

# A family is written as its usual value and the exceptions, if no more than this share are exceptions.
_FEW = 0.2


def number_or_text(value: object) -> Value:
    """A number, or the text of an expression."""
    if isinstance(value, str):
        try:
            float(value.replace("−", "-"))
        except ValueError:
            return value
    return values.number(value)


def by_member(table: Mapping[str, Any], strata: Strata, section: str = "") -> dict[str, Value]:
    """In the order of the keys, with each family's members together."""
    found: dict[str, dict[str, Value]] = {family_of(key).strip(): {} for key in table}
    total = 0
    for key in table:
        with located(f"{section} {key}".strip()):
            _check_indices(key, strata)
            if (total := total + strata.count(strata.indices_in(pattern_of(key)))) > 2 * MAX_MEMBERS:
                raise InputError(
                    f"there are more than the limit of {2 * MAX_MEMBERS:,} values. Use fewer strata."
                )
    for key in strata.broadest_first(table):
        with located(f"{section} {key}".strip()):
            members = [member for member, _ in strata.matches(key)]
            indices = strata.indices_in(pattern_of(key))
            given = _flattened(table[key], [(index, strata.axis_of[index]) for index in indices])
            found[family_of(key).strip()].update(zip(members, given, strict=True))
    return {member: value for family in found.values() for member, value in family.items()}


def _check_indices(key: str, strata: Strata) -> None:
    """A member's expression is read with its family's own indices, so a key must not rename them."""
    name, subscripts = pattern = pattern_of(key)
    if name in strata.families and not subscripts:
        raise InputError(
            f"it has strata. Write {spelled(name, strata.families[name])} for all of them, or one such as "
            f"{strata.members(name)[0]}."
        )
    strata.indices_in(pattern)
    declared = strata.families.get(name, ())
    for written, index in zip(subscripts, declared, strict=True):
        if written != index and written not in strata.axis_of[index].places:
            raise InputError(
                f"it is declared as {spelled(name, declared)}. Write {index} or a label for {written}."
            )


def _flattened(value: object, axes: list[tuple[str, Axis]]) -> Iterator[Value]:
    """One value serves all strata. A list or a table has an entry for each label of the first axis.

    Each of the `axes` comes with its index.
    """
    if isinstance(value, FileSource):
        yield from values_from(value, axes)
        return
    if names_a_file(value):
        raise InputError("a file cannot be named here. Name it under [initial], [parameters] or [[phases]].")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple | Mapping):
        yield from [number_or_text(value)] * int(np.prod([len(axis.labels) for _, axis in axes]))
        return
    if not axes:
        raise InputError(
            f"{shown(value)} is not a number. Write one such as 0.5; for a value in each stratum, give the "
            'key an index, as in "S[i]".'
        )
    axis = axes[0][1]
    if isinstance(value, Mapping):
        for label in value:
            if label not in axis.places:
                raise unknown(f"label of {axis.name}", label, axis.labels)
        for label in axis.labels:
            if label not in value:
                raise InputError(f"there is no value for {shown(label)}. Give one for each {axis.name}.")
        value = [value[label] for label in axis.labels]
    if len(value) != len(axis.labels):
        raise InputError(
            f"{shown(value)} has {len(value)} entries, and {axis.name} has {len(axis.labels)}. Give one each."
        )
    for entry in value:
        if axes[1:] and not isinstance(entry, list | tuple | Mapping | np.ndarray | FileSource):
            raise InputError(
                f"{shown(entry)} should be a row. Give a list with one entry for each {axes[1][1].name}."
            )
        yield from _flattened(entry, axes[1:])


def by_family(flat: Mapping[str, Value], strata: Strata) -> dict[str, Any]:
    """The inverse of `by_member`, in few keys."""
    families: dict[str, dict[str, Value]] = {}
    for member, value in flat.items():
        families.setdefault(family_of(member), {})[member] = value
    table: dict[str, Any] = {}
    for name, given in families.items():
        if len(given) < len(members := strata.members(name)):
            table |= given
            continue
        key, (usual, count) = (
            spelled(name, strata.families.get(name, ())),
            Counter(given.values()).most_common(1)[0],
        )
        if count >= (1 - _FEW) * len(given):
            table |= {key: usual} | {member: value for member, value in given.items() if value != usual}
        else:
            shape = [len(axis.labels) for axis in strata.axes_of(name)]
            table[key] = np.array([given[each] for each in members], dtype=object).reshape(shape).tolist()
    return table
