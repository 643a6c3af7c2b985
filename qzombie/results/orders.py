"""Fractional orders, as results and files name them."""

from typing import TypeAlias

# One order for all compartments, or one each.
Order: TypeAlias = float | tuple[float, ...]


def order_label(order: Order) -> str:
    """`0.9`, or `0.9/0.8/1` for an order per compartment."""
    orders = order if isinstance(order, tuple) else (order,)
    return "/".join(repr(value).removesuffix(".0") for value in orders)
