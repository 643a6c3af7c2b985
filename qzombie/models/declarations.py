"""The tables [strata] and [grid], and the families that the keys of other tables declare."""

import re
from collections.abc import Mapping
from typing import Any

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown
from qzombie.expressions.parser import BUILT_IN_NAMES, NAME, Indexed
from qzombie.models.strata import Axis, Strata, pattern_of, spelled

MAX_LABELS = 4096
GRID_KEYS = ("x", "y", "spacing", "periodic")
_KEYS = 'give indices = "i, j", and either labels = ["child", "adult"] or count = 25.'
_LABEL = re.compile(r"[^\s\[\],\"](?:[^\[\],\"\n]*[^\s\[\],\"])?")


def read_strata(tables: Mapping[str, Any]) -> Strata:
    axes = []
    for name, table in tables.get("strata", {}).items():
        with located(f"[strata.{name}]"):
            if not isinstance(table, Mapping):
                raise InputError(f"{shown(table)} is not a table. {_KEYS.capitalize()}")
            axes.append(_axis(name, values.keyed(table, ("indices", "labels", "count", "periodic"))))
    if "grid" in tables:
        with located("[grid]"):
            axes += _grid(tables["grid"])
    indices = [index for axis in axes for index in axis.indices]
    for index in indices:
        if indices.count(index) > 1:
            raise InputError(f"[strata]: the index {index} is used twice. Give each its own name.")
    declared: dict[str, Indexed] = {}
    for key in (*tables.get("initial", {}), *tables.get("parameters", {})):
        name, subscripts = pattern = pattern_of(key)
        if subscripts and len(set(subscripts) & set(indices)) == len(subscripts):
            declared.setdefault(name, pattern)
    return Strata(tuple(axes), tuple(declared.values()))


def _axis(name: str, table: Mapping[str, Any]) -> Axis:
    if "indices" not in table or ("labels" in table) == ("count" in table):
        raise InputError(_KEYS)
    given = table["indices"]
    with located("indices"):
        items = given if isinstance(given, list | tuple) else values.text(given).replace(",", " ").split()
        indices = tuple(map(values.text, items))
        for index in indices or ("",):
            if not re.fullmatch(NAME, index) or index in BUILT_IN_NAMES:
                raise InputError(f'{shown(index)} cannot be an index. Use letters such as "i, j".')
    with located("labels" if "labels" in table else "count"):
        labels = _labels(table["labels"], indices) if "labels" in table else _numbered(table["count"])
    return Axis(name, indices, labels, _is_periodic(table))


def _is_periodic(table: Mapping[str, Any]) -> bool:
    with located("periodic"):
        return values.switch(table.get("periodic", False))


def _numbered(count: object) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(values.whole(count, 1, MAX_LABELS)))


def _labels(given: object, indices: tuple[str, ...]) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= MAX_LABELS:
        raise InputError(
            f'{shown(given)} is no list of 1 to {MAX_LABELS} labels. Write one such as ["0-4", "5+"].'
        )
    seen = set(indices)
    for label in map(values.text, given):
        if not _LABEL.fullmatch(label):
            raise InputError(
                f"{shown(label)} cannot be a label. Leave out commas, brackets, quotes and outer spaces."
            )
        if label in seen:
            raise InputError(f"{shown(label)} is used twice, as a label or an index. Rename one.")
        seen.add(label)
    return tuple(given)


def _grid(table: Mapping[str, Any]) -> list[Axis]:
    if "x" not in table:
        raise InputError("it has no x. Give the number of cells, such as x = 32 and y = 32.")
    with located("spacing"):
        spacing = values.between(table.get("spacing", 1.0), 1e-100, 1e100)
    axes = []
    for name in filter(table.__contains__, "xy"):
        with located(name):
            labels = _numbered(table[name])
        axes.append(Axis(name, (name,), labels, _is_periodic(table), spacing))
    return axes


def written_strata(strata: Strata) -> dict[str, Any]:
    """The inverse of `read_strata`."""
    tables: dict[str, Any] = {"strata": {}, "grid": {}}
    for axis in strata.axes:
        ring = {"periodic": True} if axis.periodic else {}
        if axis.spacing:
            tables["grid"] |= {axis.name: len(axis.labels), "spacing": axis.spacing} | ring
        else:
            is_numbered = axis.labels == _numbered(len(axis.labels))
            size = {"count": len(axis.labels)} if is_numbered else {"labels": list(axis.labels)}
            tables["strata"][axis.name] = {"indices": ", ".join(axis.indices)} | size | ring
    return tables


def standard_key(key: str) -> str:
    """Without stray spaces, so that it merges with a base's."""
    return spelled(*pattern_of(key))
