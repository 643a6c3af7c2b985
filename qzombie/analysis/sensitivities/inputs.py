"""The inputs of a sensitivity analysis, and their ranges."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown
from qzombie.expressions.constants import is_constant
from qzombie.expressions.parser import split_names
from qzombie.models.declarations import standard_key
from qzombie.models.quantities import ORDER, Quantity, find_quantity, quantities, with_quantities
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of

MAX_VARIED = 50
MAX_LOCAL = 1000
# With more inputs than this, a family has one elasticity for all its members.
_MOST_LISTED = 100


class Input(NamedTuple):
    """One number of the scenario, or all those of a family, with their present values."""

    name: str
    members: dict[Quantity, float]

    def scaled(self, scenario: Scenario, factor: float) -> Scenario:
        orders = scenario.orders[0]
        if self.name == ORDER and isinstance(orders, tuple):
            return scenario.replace(order=scenario.order_value(tuple(factor * each for each in orders)))
        return with_quantities(scenario, {each: factor * value for each, value in self.members.items()})


class Range(NamedTuple):
    name: str
    quantity: Quantity
    low: float
    high: float
    is_logarithmic: bool

    def at(self, shares: Array) -> Array:
        """The values at shares of the range. Rounding takes none past its top, which may be order 1."""
        if self.is_logarithmic:
            return np.minimum(self.low * (self.high / self.low) ** shares, self.high)
        return np.minimum(self.low + (self.high - self.low) * shares, self.high)


def local_inputs(scenario: Scenario, to: Sequence[str] | str | None) -> list[Input]:
    """Those named, or else every number that the others do not fix."""
    numbers = {
        name: (quantity, value)
        for name, (quantity, value) in quantities(scenario).items()
        if not isinstance(value, str)
    }
    following = {name for name, text in scenario.initial_expressions.items() if not is_constant(text)}
    families: dict[str, dict[Quantity, float]] = {}
    for name, (quantity, value) in numbers.items():
        if name not in following:
            # Such as the @7 of beta[child]@7, which belongs to the family beta@7.
            suffix = name.removeprefix(quantity.target)
            families.setdefault(family_of(quantity.target) + suffix, {})[quantity] = value
    families[ORDER] = {Quantity(ORDER): float(np.max(scenario.orders[0]))}
    if to is not None:
        given = split_names(to) if isinstance(to, str) else [values.text(each).strip() for each in to]
        names = [member for name in given for member in _members(scenario, name)]
    elif len(numbers) > _MOST_LISTED:
        names = list(families)
    else:
        names = [*(name for name in numbers if name not in following), ORDER]
    if not 0 < len(names) <= MAX_LOCAL:
        raise InputError(f"there are {len(names):,} inputs. Name from 1 to {MAX_LOCAL} of them.")
    return [
        Input(name, families[name] if name in families else dict([_quantity_and_value(scenario, name)]))
        for name in dict.fromkeys(names)
    ]


def _members(scenario: Scenario, name: str) -> list[str]:
    """Of a pattern such as C[child,j]."""
    strata = scenario.model.strata
    if name.endswith("]") and family_of(name) in strata.families:
        return [member for member, _ in strata.matches(name)]
    return [name]


def _quantity_and_value(scenario: Scenario, name: str) -> tuple[Quantity, float]:
    if name in scenario.model.series:
        raise InputError(f"{name} is a series. Multiply it by a parameter in the rates, and vary that.")
    if name in scenario.model.strata.families:
        raise InputError(
            f"{name} has a value for each stratum. Vary one, such as {scenario.model.strata.members(name)[0]}"
            ", or write them all with one parameter as a factor, and vary that."
        )
    is_member = name.endswith("]") and name not in scenario.parameters
    return find_quantity(scenario, standard_key(name) if is_member else name, "Vary")


def checked_ranges(scenario: Scenario, vary: Mapping[str, Any]) -> list[Range]:
    if not isinstance(vary, Mapping):
        raise InputError(f'{shown(vary)} is not a dictionary. Write one such as {{"beta": (0.1, 0.5)}}.')
    if len(vary) > MAX_VARIED:
        raise InputError(f"{len(vary)} ranges are past the limit of {MAX_VARIED}. Screen them by elasticity.")
    ranges: dict[Quantity, Range] = {}
    for name, span in vary.items():
        quantity = Quantity(ORDER) if name == ORDER else _quantity_and_value(scenario, values.text(name))[0]
        if quantity in ranges:
            raise InputError(f"{name} and {ranges[quantity].name} are the same number. Give it one range.")
        with located(name):
            each = Range(name, quantity, *_checked_span(span))
            if name == ORDER and not 0 < each.low < each.high <= 1:
                raise InputError(f"{each.low:g} to {each.high:g} is not within (0, 1]. Give such a range.")
            if name == ORDER and isinstance(scenario.orders[0], tuple):
                raise InputError("the compartments' orders differ. Give one --order to vary it.")
        ranges[quantity] = each
    return list(ranges.values())


def _checked_span(given: object) -> tuple[float, float, bool]:
    """Low, high, and whether it is logarithmic."""
    parts = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    is_logarithmic = len(parts) == 3 and str(parts[2]).strip().lower() == "log"
    if len(parts) != 2 and not is_logarithmic:
        raise InputError('give LOW:HIGH or LOW:HIGH:log; in Python, (low, high) or (low, high, "log").')
    low, high = values.interval(parts[:2])
    if is_logarithmic and low <= 0:
        raise InputError(f"a logarithmic range cannot start at {low:g}. Start it above 0.")
    return low, high, is_logarithmic
