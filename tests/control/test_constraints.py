"""Which outcome a constraint bounds, and from which side."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qzombie import InputError, SolverError, optimal_control, report
from qzombie.control.constraints import parse_constraint
from tests.support.helpers import model

pytestmark = pytest.mark.xdist_group("control")

DRIVEN = model("u", 0, parameters={"u": 0, "beds": 4})


@pytest.mark.parametrize(
    ("relation", "kind", "sign"),
    [
        *((relation, "peak", 1) for relation in ("<", "<=", "≤", "=")),
        *((relation, "lowest", -1) for relation in (">", ">=", "≥")),
    ],
)
def test_each_relation_bounds_its_own_side(relation, kind, sign):
    constraint = parse_constraint(f"x {relation} beds/2", DRIVEN)
    assert (constraint.outcome.kind, constraint.sign, constraint.limit) == (kind, sign, 2)


@pytest.mark.parametrize(("ceiling", "exact"), [("final(x) ≥ 0.5", 0.5), ("final(x) ≤ 0.5", 0)])
def test_only_a_lower_bound_calls_for_effort(ceiling, exact):
    # x(1) = ∫u, so ∫u² is least at the constant that is nearest to 0.
    plan = optimal_control(DRIVEN, {"u": (-1, 1)}, "u^2", ceilings=ceiling, knots=3, starts=1)
    assert plan.controls["u"] == pytest.approx([exact] * 3, abs=1e-3)


def test_a_limit_that_a_phase_changes_is_refused():
    phased = model("u", 0, parameters={"u": 0, "beds": 4}, phases=[{"start": 0.5, "beds": 2}])
    with pytest.raises(InputError, match="beds is no fixed number"):
        parse_constraint("x <= beds", phased)


def test_each_ceiling_is_drawn_with_its_own_curve():
    ceilings = ["x + 1 <= 5", "x + 3 <= 7"]
    plan = optimal_control(DRIVEN, {"u": (-1, 1)}, "(u - 0.5)^2", ceilings=ceilings, knots=3, starts=1)
    ends = [np.asarray(line.get_ydata())[-1] for axes in report.plan_plot(plan).axes for line in axes.lines]
    # x ends at 0.5.
    assert all(pytest.approx(height, abs=1e-2) in ends for height in (1.5, 3.5))


def outbreak(**tables):
    flows = {"S -> I": "0.4*(1 - u)*S*I/1000", "I ->": "0.2*I"}
    start = {"initial": {"S": 990, "I": 10}, "parameters": {"u": 0, "beds": 100}}
    return start | {"flows": flows, "time": {"end": 40, "step": 1}} | tables


IMPORTED = {"events": [{"at": 20, "I": "I + 30"}]}
FEWER_BEDS = {"phases": [{"start": 20, "beds": 50}]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "ceiling", "limit_before", "limit_after"),
    [(IMPORTED, "I <= 60", 60, 60), (FEWER_BEDS, "I - beds <= 0", 100, 50)],
)
def test_an_outbreak_is_held_on_both_sides_of_a_jump(tables, ceiling, limit_before, limit_after):
    plan = optimal_control(outbreak(**tables), {"u": (0, 1)}, "u^2", ceilings=ceiling)
    assert plan.objective < plan.best_constant["objective"] < 40 * 0.5**2

    def rates(t, x):
        infections = 0.4 * (1 - np.interp(t, plan.t, plan.controls["u"])) * x[0] * x[1] / 1000
        return [-infections, infections - 0.2 * x[1]]

    before = solve_ivp(rates, (0, 20), [990, 10], rtol=1e-9, max_step=0.02).y
    opening = before[:, -1] + [0, 30 * ("events" in tables)]
    after = solve_ivp(rates, (20, 40), opening, rtol=1e-9, max_step=0.02).y
    assert before[1].max() <= limit_before
    assert 0.999 * limit_after < after[1].max() <= limit_after * (1 + 1e-6)


@pytest.mark.slow
def test_a_ceiling_below_an_events_jump_is_infeasible():
    # Even with no infections at all, I is 30 + 10·exp(−4) after the event.
    with pytest.raises(SolverError, match=r"infeasible.*it reaches 30\.18"):
        optimal_control(outbreak(**IMPORTED), {"u": (0, 1)}, "u^2", ceilings="I <= 20")


def lowered(at, form):
    """The parameter `room` is 1, and 0.25 from that time on."""
    if form == "phase":
        return {"parameters": {"u": 0, "room": 1}, "phases": [{"start": at, "room": 0.25}]}
    if form == "series":
        series = {"room": {"t": [0, at], "values": [1, 0.25], "between": "constant"}}
        return {"parameters": {"u": 0}, "series": series}
    return {"parameters": {"u": 0, "room": f"if(t {form} {at}, 0.25, 1)"}}


@pytest.mark.parametrize("at", [0.5, 0.1 * 3, 0.777])
@pytest.mark.parametrize(
    ("tables", "ceiling", "rise"),
    [
        *(
            (lambda at, form=form: lowered(at, form), "x - room <= 0", -0.75)
            for form in ("phase", "series", ">", ">=")
        ),
        (lambda at: {"events": [{"at": at, "x": "x + 0.75"}]}, "x <= 1", -0.75),
        (lambda at: {"events": [{"at": at, "x": "x + 0.75"}]}, "-x >= -1", -0.75),
        # The state falls as the room does, so the ceiling never comes nearer.
        *(
            (
                lambda at, form=form: lowered(at, form) | {"events": [{"at": at, "x": "x - 0.75"}]},
                "x - room <= 0",
                0,
            )
            for form in ("phase", "series", ">")
        ),
    ],
)
def test_the_least_effort_that_makes_room_for_a_jump(at, tables, ceiling, rise):
    """x′ = u from 0.9, and u ≤ 0. The ceiling asks for x ≤ 1 + rise at the jump."""
    scenario = model("u", 0.9, **{"parameters": {"u": 0}} | tables(at))
    plan = optimal_control(scenario, {"u": (-5, 0)}, "u^2", ceilings=ceiling, knots=2, starts=1)
    assert plan.best_constant["values"]["u"] == pytest.approx(min(0, (0.1 + rise) / at), abs=1e-3)


@pytest.mark.parametrize("operator", ["abc", "cf"])
def test_a_ceiling_sees_an_event_after_the_jump_of_its_phase(operator):
    """The phase turns u on, so x jumps by a·u = u/5, which the event copies."""
    tables = {
        "parameters": {"u": 0, "on": 0},
        "phases": [{"start": 0.5, "on": 1}],
        "events": [{"at": 0.5, "copy": "x", "x": "0"}],
    }
    scenario = model({"x": "on*u", "copy": "0"}, {"x": 0, "copy": 0}, **tables)
    flags = {"operator": operator, "order": 0.8, "knots": 3, "starts": 1}
    plan = optimal_control(scenario, {"u": (0, 5)}, "(u - 4)^2", ceilings="copy <= 0.4", **flags)
    assert plan.controls["u"][1] == pytest.approx(2, abs=1e-3)
    assert plan.order == 0.8
