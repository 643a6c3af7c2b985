"""Times that are meant to coincide do, however they are written and rounded."""

from decimal import Decimal

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qzombie
from qzombie.fitting.start_date import counted_from
from tests.models.exact import scenario, solved

METHODS = ["adaptive", "implicit", "ode", "euler", "pece", "toufik-atangana"]
# In floating point, 3 × 0.7 is just below 2.1, and 3 × 0.1 just above 0.3.
PERIODS = ["0.7", "0.1", "0.3", "1.1", "0.07", "7"]


def multiple(k, period):
    """As a user would type it."""
    return float(k * Decimal(period))


@pytest.mark.parametrize("method", METHODS)
def test_a_repeated_dose_reads_the_series_at_its_own_time(method):
    doses = {"t": [0, 0.7, 1.4, 2.1, 2.8], "values": [0, 0, 0, 100, 0], "between": "constant"}
    events = [{"at": 0, "every": 0.7, "x": "x + doses"}]
    tables = scenario("0", x=0, end=2.5, step=0.5, series={"doses": doses}, events=events)
    assert qzombie.solve(tables, method=method)["x"][-1] == 100


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("rate", ["0", "0*x + 1e-300*(t > {third})", "1e-300*(t >= {third})"])
@pytest.mark.parametrize(
    ("dose", "total"),
    [
        ("t >= {third}", 3),
        ("t > {third}", 2),
        ("t <= {third}", 4),
        ("t < {third}", 3),
        ("t == {third}", 1),
        ("t != {third}", 5),
        ("floor(t/{period})", 15),
        ("ceil(t/{period})", 15),
        ("mod(t, {third}) == 0", 2),
        ("mod(t, {period}) < {period}/2", 6),
        ("if(2*t - {third} >= {third}, 1, 0)", 3),
        ("ramp >= 3", 3),
    ],
)
def test_an_event_decides_conditions_as_exact_arithmetic_would(period, rate, dose, total):
    """It happens at 0, 1, ..., 5 periods. A switch of the rates at the same time must not sway it."""
    times = {"period": period, "third": multiple(3, period)}
    tables = scenario(
        rate.format(**times),
        x=0,
        end=multiple(6, period),
        step=multiple(2, period),
        series={"ramp": {"t": [0, multiple(10, period)], "values": [0, 10]}},
        events=[{"at": 0, "every": float(period), "x": f"x + ({dose.format(**times)})"}],
    )
    assert solved(tables)["x"][-1] == pytest.approx(total, abs=1e-12)


def level_as(form, times, levels):
    """The tables in which k takes each of the `levels` from the time beside it."""
    if form == "phases":
        phases = [{"start": t, "k": level} for t, level in zip(times[1:], levels[1:], strict=True)]
        return {"parameters": {"k": levels[0]}, "phases": phases}
    if form == "series":
        return {"series": {"k": {"t": times, "values": levels, "between": "constant"}}}
    text = str(levels[0])
    for t, level in zip(times[1:], levels[1:], strict=True):
        text = f"if(t >= {t!r}, {level}, {text})"
    return {"parameters": {"k": text}}


def by_recurrence(operator, period, levels):
    """D x = −k·x from 1, with x ← x/2 + k at each change of k. Both operators decay exponentially."""
    a, b = (0.2, 0.8) if operator == "cf" else (0, 1)
    x, before = 1.0, 0.0
    for number, k in enumerate(levels):
        x *= (1 + a * before) / (1 + a * k)
        if number:
            x += (k - x / 2) / (1 + a * k)
        x *= np.exp(-b * k / (1 + a * k) * period)
        before = k
    return x


@pytest.mark.filterwarnings("ignore:the initial jump")
@settings(max_examples=60)
@given(
    period=st.sampled_from(PERIODS[:-1]),
    levels=st.lists(st.sampled_from([0.5, 1.0, 2.0, 3.0]), min_size=2, max_size=7),
    form=st.sampled_from(["phases", "series", "conditions"]),
    is_repeated=st.booleans(),
    are_multiplied=st.booleans(),
    shift=st.sampled_from([0, 0.1, 1 / 3, 17.3, 2020.1]),
    operator=st.sampled_from(["caputo", "cf"]),
)
def test_a_schedule_gives_one_result_however_it_is_written_or_shifted(
    period, levels, form, is_repeated, are_multiplied, shift, operator
):
    shift = 0 if form == "conditions" else shift  # A t in an expression does not keep its date.
    exact_times = [k * Decimal(period) + Decimal(repr(shift)) for k in range(len(levels))]
    typed = [float(t) for t in exact_times]
    times = [shift + k * float(period) for k in range(len(levels))] if are_multiplied else typed
    timing = {"at": typed[1], "every": float(period)} if is_repeated else {"at": typed[1:]}
    end = multiple(len(levels), period)
    tables = scenario("-k*x", end=end, step=end / 4, events=[timing | {"x": "x/2 + k"}])
    moved = counted_from(qzombie.load(tables | level_as(form, times, levels)), shift)
    found = solved(moved, operator=operator, order=0.8 if operator == "cf" else 1)
    assert found["x"][-1] == pytest.approx(by_recurrence(operator, float(period), levels), rel=1e-8)


@pytest.mark.filterwarnings("ignore:the initial jump")
@pytest.mark.parametrize("form", ["phases", "series", "conditions"])
@pytest.mark.parametrize(
    "flags",
    [
        {"method": "adaptive"},
        {"method": "implicit"},
        {"method": "pece"},
        {"method": "toufik-atangana"},
        {"method": "vqa", "backend": "native", "optimizer": "gauss-newton", "ansatz": "tree", "tol": 1e-7},
    ],
    ids=lambda flags: flags["method"],
)
def test_under_abc_an_event_sees_the_jump_of_the_rates_that_change_with_it(form, flags):
    """x rests at 1 until its rate becomes 5, and so jumps by a·5 = 1. The event copies it and halves it."""
    tables = {
        "initial": {"x": 1, "copy": 0},
        "equations": {"x": "k", "copy": "0"},
        "events": [{"at": 1, "copy": "x", "x": "x/2"}],
        "time": {"end": 2, "step": 0.5},
    } | level_as(form, [0, 1], [0, 5])
    found = qzombie.solve(tables, operator="abc", order=0.8, check=False, **flags)
    assert found.y[-1] == pytest.approx([1 + 5 * 0.8 / 0.931383770980243, 2], rel=1e-5)  # Γ(1.8)


@pytest.mark.parametrize("start", [0.3, 0.1 * 3, 0.7 - 0.4])
def test_a_column_at_a_change_does_not_depend_on_rounding(start):
    tables = scenario(
        "0",
        end=0.5,
        step=0.1,
        parameters={"phased": 1, "tested": f"t >= {start!r}", "read": "steps"},
        phases=[{"start": start, "phased": 2}],
        series={"steps": {"t": [0, start], "values": [1, 2], "between": "constant"}},
        output={"columns": ["phased", "tested", "read"]},
    )
    found = solved(tables)
    assert [found[name][2:5].tolist() for name in ("phased", "tested", "read")] == [
        [1, 1, 2],
        [0, 1, 1],
        [1, 2, 2],
    ]


@pytest.mark.parametrize("switch", [0.3, 0.1 * 3, 0.7 - 0.4])
@pytest.mark.parametrize("start", [0.3, 0.1 * 3, 0.7 - 0.4])
def test_a_switch_at_the_edge_of_its_phase_stays_outside_it(switch, start):
    for first, second, total in ((f"1 + 9*(t >= {switch!r})", "1", 1), ("1", f"1 + 9*(t <= {switch!r})", 1)):
        tables = scenario("k", 0, 1, 0.1, parameters={"k": first}, phases=[{"start": start, "k": second}])
        assert qzombie.solve(tables, method="implicit")["x"][-1] == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("start", [0.3, 0.1 * 3, 0.7 - 0.4])
@pytest.mark.parametrize(("form", "seen"), [("phases", 1), ("series", 2), ("conditions", 2)])
def test_a_report_at_a_change_does_not_depend_on_rounding(start, form, seen):
    tables = scenario("0", end=1) | level_as(form, [0, start], [1, 2])
    data = {"t": [0.1, 0.2, 0.3, 0.4, 0.97], "y": 3 * np.array([1, 1, seen, 2, 2.0])}
    found = qzombie.fit(tables, pandas.DataFrame(data), observe={"k*x": "y"}, free="x")
    assert found.estimates["x"] == pytest.approx(3, rel=1e-6)
