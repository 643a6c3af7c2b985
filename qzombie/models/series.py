"""Rates from a table of times and values."""

from collections.abc import Mapping
from datetime import date, datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown

MAX_POINTS = 20_000


class TimeSeries(NamedTuple):
    """Outside its times, it keeps the nearest value. `start` is the date of t = 0, where that is known."""

    t: tuple[float, ...]
    values: tuple[float, ...]
    between: str = "linear"
    start: str | None = None

    def to_dict(self) -> dict[str, Any]:
        dated = {"start": self.start} if self.start else {}
        return {"t": list(self.t), "values": list(self.values), "between": self.between} | dated


def checked_series(given: object) -> TimeSeries:
    table = values.keyed(given, TimeSeries._fields)
    times, numbers = (_numbers(table, key) for key in ("t", "values"))
    if len(times) != len(numbers):
        raise InputError(
            f"it has {len(times)} times and {len(numbers)} values. Give one value for each time."
        )
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(f"t: {later:g} does not come after {earlier:g}. Give increasing times.")
    between = values.choice(table.get("between", "linear"), "between", ("linear", "constant"))
    return TimeSeries(times, numbers, between, _date(table["start"]) if "start" in table else None)


def _numbers(table: Mapping[str, Any], key: str) -> tuple[float, ...]:
    given = table.get(key)
    if given is None or isinstance(given, str | Mapping) or np.ndim(np.array(given, dtype=object)) != 1:
        raise InputError('give t = [0, 7] and values = [1.0, 0.4], or file = "rates.csv" and its column.')
    with located(key):
        if not 1 <= len(given) <= MAX_POINTS:
            raise InputError(f"it has {len(given):,} entries. Give from 1 to {MAX_POINTS:,}.")
        return tuple(map(values.number, given))


def _date(given: object) -> str:
    try:
        moment = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else str(given))
    except ValueError:
        raise InputError(f"start: {shown(given)} is not a date. Write it as 2020-02-24.") from None
    return moment.isoformat().removesuffix("T00:00:00")
