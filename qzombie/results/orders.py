"""Fractional orders, as results and files name them."""

from itertools import groupby
from typing import TypeAlias

# One order for all compartments, or one each.
Order: TypeAlias = float | tuple[float, ...]

_MAX_LISTED = 16


def order_label(order: Order) -> str:
    """As `order_in_full`, but with many compartments it counts the repeats: `0.9×256/0.8×512`."""
    if not isinstance(order, tuple) or len(order) <= _MAX_LISTED:
        return order_in_full(order)
    repeats = ((order_in_full(value), len(list(run))) for value, run in groupby(order))
    return "/".join(f"{label}×{count}" if count > 1 else label for label, count in repeats)


def order_in_full(order: Order) -> str:
    """`0.9`, or `0.9/0.8/1` for an order per compartment."""
    orders = order if isinstance(order, tuple) else (order,)
    return "/".join(repr(value).removesuffix(".0") for value in orders)
