"""From parsed flags to a scenario."""

import json
import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown
from qzombie.expressions.parser import split_names
from qzombie.models.loading import load_with_changes
from qzombie.models.scenario import Scenario
from qzombie.models.settings import SETTINGS, flag_of


def pairs(flag: str, items: Iterable[str]) -> dict[str, str]:
    """A later value for a name overrides an earlier one."""
    return {name: given[-1] for name, given in grouped_pairs(flag, items).items()}


def grouped_pairs(flag: str, items: Iterable[str], form: str = "NAME=VALUE") -> dict[str, list[str]]:
    result: dict[str, list[str]] = {}
    for item in items:
        name, equals, value = _partition_at_equals(item)
        if not (name.strip() and equals and value.strip()):
            raise InputError(f"{flag} {shown(item)}: write it as {form}.")
        result.setdefault(name.strip(), []).append(value.strip())
    return result


def _partition_at_equals(item: str) -> tuple[str, str, str]:
    """At the first outside brackets, since a label such as [>=65] or a condition may hold one."""
    depth = 0
    for found in re.finditer(r"\[[^\[\]]*\]|[()=]", item):
        depth += (found[0] == "(") - (found[0] == ")")
        if found[0] == "=" and depth <= 0:
            return item[: found.start()], "=", item[found.end() :]
    return item.partition("=")


def given_settings(args: Namespace) -> dict[str, Any]:
    return given_flags(args, SETTINGS)


def given_flags(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Only those that were typed, so that the others keep the defaults of the function that gets them."""
    flags = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in flags.items() if value is not None}


def scenario_from(args: Namespace, source: str | None = None) -> Scenario:
    flags = given_settings(args) | {
        name: getattr(args, name) for name in ("operator", "normalization", "end", "step")
    }
    if args.order is not None:
        orders = split_names(args.order) if "[" in args.order else args.order.split(",")
        flags["order"] = pairs("--order", orders) if "=" in args.order else orders
    if args.set:
        flags["set"] = pairs("--set", args.set)
    scenario, flags["set"] = load_with_changes(source or args.scenario, flags.get("set"))
    if "ibm_options" in flags:
        options = {
            key: _json_or_text(value) for key, value in pairs("--ibm-options", flags["ibm_options"]).items()
        }
        flags["ibm_options"] = {**(scenario.settings.ibm_options or {}), **options}
    with as_flags(*flags):
        return scenario.replace(**flags)


def one_order_from(args: Namespace) -> Scenario:
    """The scenario at its first order, for a command that takes no more."""
    scenario = scenario_from(args)
    if args.order and len(scenario.orders) > 1:
        raise InputError(f"--order {args.order}: {args.command} takes one order. Give one.")
    return scenario.replace(order=scenario.order_value(scenario.orders[0]))


@contextmanager
def as_flags(*keywords: str, **renamed: str) -> Iterator[None]:
    """An error whose place is one of these keywords names its flag instead."""
    flags = {name: flag_of(name).removeprefix("--") for name in keywords} | renamed
    try:
        yield
    except InputError as error:
        place, colon, rest = str(error).partition(":")
        raise InputError(f"--{flags[place]}{colon}{rest}" if place in flags else str(error)) from None


def named_ranges(flag: str, items: Iterable[str]) -> dict[str, Any]:
    """From NAME=LOW:HIGH, each name's parts."""
    found = grouped_pairs(flag, items, "NAME=LOW:HIGH")
    for name, given in found.items():
        if given[1:] or ":" not in given[0]:
            raise InputError(f"{flag} {shown(name)}: give it one range, as {name}=LOW:HIGH.")
    return {name: tuple(given[0].split(":")) for name, given in found.items()}


def value_range(text: str) -> tuple[str, Array]:
    """NAME=LOW:HIGH[:COUNT]. A range that spans a factor of 50 is spaced logarithmically."""
    ((name, span),) = pairs("--against", [text]).items()
    with located(f"--against {shown(text)}"):
        parts = span.split(":")
        if len(parts) not in (2, 3):
            raise InputError("write it as NAME=LOW:HIGH or NAME=LOW:HIGH:COUNT.")
        low, high = sorted(map(values.number, parts[:2]))
        count = values.whole(parts[2], 2, 1000) if parts[2:] else 25
    spaced = np.geomspace if 0 < 50 * low <= high else np.linspace
    return name, spaced(low, high, count)


def worker_count(args: Namespace) -> int:
    from qzombie.common.pool import core_count

    with located("--workers"):
        return core_count() if args.workers is None else values.whole(args.workers, 1, 1024)


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text.lower() if text.lower() in ("true", "false") else text)
    except ValueError:
        return text
