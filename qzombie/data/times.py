"""Finding the time column, and turning it into model time."""

import re
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from qzombie.common.errors import InputError, located, shown
from qzombie.data.dates import date_order, from_serial, is_date, parse_date, possible_orders
from qzombie.data.grid import Grid, folded
from qzombie.data.numbers import decimal_mark, is_missing, is_number, parse_number

# In days.
_UNITS = {
    "second": 1 / 86_400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1.0,
    "week": 7.0,
    "month": 30.4375,
    "year": 365.25,
}
_COUNTER = re.compile(
    r"(t|time|days?|weeks?|hours?|tage?|jours?|giorn[oi]|d[ií]as?|zeit|temps|tempo)(?![a-z])"
)
_DATED = re.compile(r"date|datum|data$|fecha|stamp|epoch|unix")
_LABEL = re.compile(r"^(?:day|week|hour) ?(?=\d)")


class Clock(NamedTuple):
    """`origin` is the date of t = 0, if known, and `unit` the model's unit of time in days.

    `order` is that of day and month in the data, if they show one.
    """

    origin: datetime | None
    unit: float
    order: str | None = None

    def time_of(self, given: object) -> float:
        """The model time of a date or a number that the user gave."""
        if (value := parse_number(given, "point")) is not None and not is_date(given):
            return value
        if self.origin is None:
            raise InputError(f"{shown(given)} is no number, and the data have no dates. Give a time.")
        return _days(self.origin, _given_date(given, self.order)) / self.unit


def unit_in_days(name: str | None) -> float:
    return next((days for unit, days in _UNITS.items() if folded(name).startswith(unit)), 1.0)


def _cells(grid: Grid, column: int) -> list[Any]:
    return [cells[column] for _, cells in grid.rows]


def _count(cell: object) -> object:
    return _LABEL.sub("", folded(cell)) if isinstance(cell, str) else cell


def _mostly(cells: Sequence[object], test: Any) -> bool:
    filled = [cell for cell in cells[:300] if not is_missing(cell)]
    return sum(map(bool, map(test, filled))) > 0.6 * len(filled) > 0


def _is_serial(title: str, cells: Sequence[object]) -> bool:
    unix = _mostly(cells, lambda cell: (parse_number(cell, "point") or 0) > 1e8)
    return bool(_DATED.search(folded(title)) or unix) and _mostly(cells, from_serial)


def find_time_column(grid: Grid, taken: Collection[int], wants_dates: bool) -> int:
    """A count of days is preferred to dates where it agrees with them, since it also says when t is 0."""
    titles = [folded(title) for title in grid.header]
    free = {i: cells for i in range(len(titles)) if i not in taken and len(set(cells := _cells(grid, i))) > 1}
    dated = [
        i
        for i, cells in free.items()
        if _mostly(cells, is_date)
        or (bool(_DATED.search(titles[i]) or _COUNTER.match(titles[i])) and _is_serial(titles[i], cells))
    ]
    numeric = [
        i
        for i, cells in free.items()
        if i not in dated and _mostly(cells, lambda cell: is_number(_count(cell)))
    ]
    counters = [i for i in numeric if _COUNTER.match(titles[i])]
    if dated:
        agreeing = [i for i in counters if not wants_dates and _agree(free[i], free[dated[0]])]
        found = agreeing[:1] or list({tuple(free[i]): i for i in reversed(dated)}.values())[::-1]
    elif "month" in titles:
        raise InputError(
            "day and month are in separate columns. Join them into one of dates, or name a "
            "column with --time."
        )
    else:
        found = counters or (numeric if len(free) == 1 else [])
    if len(found) != 1:
        names = ", ".join(shown(grid.header[i]) for i in found[:12])
        cause = (
            f"{names} could each be the time column"
            if found
            else "no column of dates or day numbers was found"
        )
        raise InputError(f"{cause}. Name it with --time.")
    return found[0]


def _agree(counts: Sequence[object], dates: Sequence[object]) -> bool:
    for order in possible_orders(dates):
        pairs = [
            (parse_number(_count(n), "point"), parse_date(d, order))
            for n, d in zip(counts, dates, strict=True)
        ]
        gaps = {day.toordinal() - count for count, day in pairs if day and count is not None}
        # The day of the month agrees too, within one month, but it is no count from the start.
        if len(gaps) == 1 and any(day and count is not None and count != day.day for count, day in pairs):
            return all(count is not None for count, day in pairs if day)
    return False


def _given_date(given: object, order: str | None) -> datetime:
    if not is_date(given):
        raise InputError(f"{shown(given)} is not a date. Write it as 2020-02-24.")
    orders = possible_orders([given])
    if len(orders) > 1 and not (order and parse_date(given, order)):
        raise InputError(f"{shown(given)} leaves day and month open. Write it as 2020-02-24.")
    found = parse_date(given, order if len(orders) > 1 and order else orders[0])
    assert found is not None
    return found


def _days(origin: datetime, moment: datetime) -> float:
    if origin.tzinfo and moment.tzinfo:
        return (moment.astimezone(UTC) - origin.astimezone(UTC)).total_seconds() / 86_400
    return (moment.replace(tzinfo=None) - origin.replace(tzinfo=None)).total_seconds() / 86_400


def read_times(
    grid: Grid, column: int, start: object, order: str | None, mark: str | None, time_unit: str | None
) -> tuple[list[float | None], Clock]:
    """Each row's model time, or None where its cell holds none."""
    cells, title, unit = _cells(grid, column), grid.header[column], unit_in_days(time_unit)
    told = order is not None
    if _mostly(cells, is_date):
        order = order or date_order(cells)
        known = {cell: parse_date(cell, order) for cell in set(cells)}
        moments = [known[cell] for cell in cells]
        told = told or any(re.match(r"\d\d?[-/.]", folded(cell)) for cell in cells[:5])
    elif _is_serial(title, cells):
        moments = list(map(from_serial, cells))
    else:
        return _counted(grid, column, start, mark, time_unit)
    present = {moment for moment in moments if moment}
    # One report a day stands for that day, at whatever hour it was issued.
    if len({moment.date() for moment in present}) == len(present):
        moments = [moment and datetime(moment.year, moment.month, moment.day) for moment in moments]
    with located("--start"):
        first = min(filter(None, moments), key=lambda moment: moment.replace(tzinfo=None))
        origin = first if start is None else _given_date(start, order if told else None)
    clock = Clock(origin, unit, order if told else None)
    return [_days(origin, moment) / unit if moment else None for moment in moments], clock


def _counted(
    grid: Grid, column: int, start: object, mark: str | None, time_unit: str | None
) -> tuple[list[float | None], Clock]:
    cells, unit = list(map(_count, _cells(grid, column))), unit_in_days(time_unit)
    mark = mark or decimal_mark(cells, (cell for _, row in grid.rows[:300] for cell in row), grid.separator)
    own = next((days for name, days in _UNITS.items() if name in folded(grid.header[column])), None)
    scale = own / unit if own and folded(time_unit).startswith(tuple(_UNITS)) else 1.0
    origin, shift = None, 0.0
    with located("--start"):
        if start is not None and is_number(start) and not is_date(start):
            shift = parse_number(start, "point") or 0.0
        elif start is not None:
            origin = _given_date(start, None)
    counts = [parse_number(cell, mark) for cell in cells]
    return [None if count is None else (count - shift) * scale for count in counts], Clock(origin, unit)
