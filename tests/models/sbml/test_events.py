"""SBML's events, against exact solutions."""

import numpy as np
import pytest

import qzombie
from tests.models.sbml.files import (
    COUNTER,
    DECAY,
    close,
    document,
    event,
    math_of,
    parameter,
    room,
    rule,
    saved,
    solved,
    species,
)


@pytest.mark.parametrize(
    ("parts", "rates"),
    [
        ([event("time > 1", k="2"), event("3 <= time", k="k*k + time")], [1, 2, 2, 7]),
        ([event("time == 1 || (2*(time - 1) > 3 && time < 9)", k="k/2")], [1, 0.5, 0.375, 0.25]),
        ([event("(time + 2)/2 > 2", k="5")], [1, 1, 5, 5]),
        ([event("time > 1", k="5", delay="2*time")], [1, 1, 1, 5]),
        ([event("time >= 1 && time <= 2", k="5", delay="1", persistent=False)], [1, 1, 5, 5]),
        ([event("time >= 0", k="5")], [1, 1, 1, 1]),
        ([event("time >= 0", k="5", was=False)], [5, 5, 5, 5]),
        ([event("xor(time > 1, time > 2, time > 3)", k="k + 1")], [1, 2, 2, 3]),
        ([event("time > 1", k="time + 2", delay="2")], [1, 1, 1, 3]),
        ([event("time > 1", k="time + k", delay="2", early=False)], [1, 1, 1, 4]),
        ([event("time > 1 && time < 2", k="5", delay="2", persistent=False)], [1, 1, 1, 1]),
        (
            [event("time > 2", k="k + 1", priority="1"), event("time > 2", k="3*k", priority="2")],
            [1, 1, 2, 2],
        ),
        (
            [
                event("time > 2", k="k + 1", priority="1", early=False),
                event("time > 2", k="3*k", priority="2", early=False),
            ],
            [1, 1, 4, 4],
        ),
        ([event("time > 2", k="A + 1"), event("time > 3", k="2*k")], [1, 1, 3, 6]),
        ([parameter("j", 4), event("time > 1", k="j", j="k"), event("time > 3", k="j")], [1, 4, 4, 1]),
    ],
)
def test_events_on_a_parameter(parts, rates):
    close(np.diff(solved(*COUNTER, *parts)["A"]), rates)


def test_an_event_on_species_sees_the_values_before_it():
    pulse = event("time > 1.5", A="B + twice", B="A", k="0")
    solution = solved(*COUNTER, species("B", 5), parameter("twice"), rule("twice", "2*k"), pulse)
    close(solution.y, [[0, 5], [1, 5], [7, 1.5], [7, 1.5], [7, 1.5]])


def test_setting_a_parameter_moves_the_events_that_follow_from_it():
    parts = (*COUNTER, parameter("day", 1), event("time > day", k="k/2"))
    close(np.diff(solved(*parts, set={"day": 3, "k": 4})["A"]), [4, 4, 4, 2])
    based = qzombie.load({"base": "model.xml", "parameters": {"day": 2}, "time": {"end": 4, "step": 1}})
    close(np.diff(qzombie.solve(based, method="adaptive", set={"k": 6})["A"]), [6, 6, 3, 3])
    with pytest.raises(qzombie.InputError, match="unknown parameter or compartment 'day'"):
        based.replace(set={"day": 3})
    with pytest.raises(qzombie.InputError, match="decides when an event acts"):
        solved(*parts, set={"day": "2*k"})


def test_an_event_that_only_records_is_left_out_with_a_warning(recwarn):
    solution = solved(*DECAY, parameter("when", 0), event("A < B", id="half", when="time + A"))
    assert solution.names == ("A", "B")
    assert any("event half is not supported" in str(each.message) for each in recwarn)


def test_an_unsupported_event_on_a_conversion_factor_is_refused():
    with pytest.raises(qzombie.InputError, match="its trigger depends on the species A"):
        solved(*DECAY, parameter("factor", 1), event("A < B", factor="2"), conversionFactor="factor")


def test_a_level_2_trigger_that_holds_from_the_start_never_fires():
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
      <listOfCompartments><compartment id="V" size="1"/></listOfCompartments>
      <listOfSpecies><species id="A" compartment="V" initialAmount="8"/></listOfSpecies>
      <listOfEvents><event><trigger>{math_of("time < 1 || time > 2.5")}</trigger>
        <listOfEventAssignments><eventAssignment variable="A">{math_of("A + 1")}</eventAssignment>
        </listOfEventAssignments></event></listOfEvents></model></sbml>"""
    close(qzombie.solve(saved(text), end=4, step=1, method="adaptive")["A"], [8, 8, 8, 9, 9])


def test_flags_outrank_a_files_values_in_timing_the_events_of_its_base():
    saved(document(*COUNTER, parameter("day", 1), event("time > day", k="5")))
    tables = {"base": "model.xml", "parameters": {"day": 2}, "time": {"end": 4, "step": 1}}
    tables["solver"] = {"method": "adaptive", "set": {"day": 3}}
    close(np.diff(qzombie.solve(tables)["A"]), [1, 1, 1, 5])
    close(np.diff(qzombie.solve(tables, set={"day": 0.5})["A"]), [3, 5, 5, 5])


RESIZABLE = (room(1, constant=False), species("S", 1))
GROWING = (*RESIZABLE, rule("V", "1 + time"))


@pytest.mark.parametrize(
    ("parts", "exact"),
    [
        (
            (
                *RESIZABLE,
                event("time >= 1.5", V="4", priority="2"),
                event("time >= 1.5", S="10", priority="1"),
            ),
            10,
        ),
        (
            (
                *RESIZABLE,
                event("time >= 1.5", V="4", priority="1"),
                event("time >= 1.5", S="10", priority="2"),
            ),
            2.5,
        ),
        (
            (
                *RESIZABLE,
                event("time >= 1.5", V="4", priority="2"),
                event("time >= 1.5", S="3*S", priority="1"),
            ),
            3,
        ),
        (
            (
                *RESIZABLE,
                event("time > 1", V="4", priority="2"),
                event("time > 1", S="3*S", priority="1", early=False),
            ),
            0.75,
        ),
        ((*RESIZABLE, event("time >= 1", V="4"), event("time >= 0.5", S="10", delay="2")), 10),
        # 0.1 + 0.2 is just above 0.3.
        (
            (
                *RESIZABLE,
                event("time > 0.1", V="4", delay="0.2", priority="2"),
                event("time > 0.3", S="10", priority="1"),
            ),
            10,
        ),
        ((*GROWING, event("time >= 0.5", S="10", delay="2")), 8.75),
        ((*GROWING, event("time >= 0.5", S="V", delay="2")), 1.5 * 3.5 / 4),
        ((*GROWING, event("time >= 0.5", S="S + 1", delay="2", early=False)), 4.5 / 4),
        ((*RESIZABLE, rule("V", "1", "rate"), event("time >= 0.5", S="10", delay="2")), 8.75),
        (
            (
                *RESIZABLE,
                parameter("r", 1),
                rule("V", "r^2"),
                event("time > 1", r="2", priority="2"),
                event("time > 1", S="5", priority="1"),
            ),
            5,
        ),
    ],
)
def test_a_new_concentration_fills_the_size_of_that_moment(parts, exact):
    close(solved(*parts)["S"][3], exact)


@pytest.mark.parametrize(
    ("trigger", "delay", "acts"),
    [
        ("time >= 0.5 && time < 2.5", "2", False),
        ("time >= 0.5 && time <= 2.5", "2", True),
        ("time > 0.5 && time <= 2.5", "2", False),
        ("time >= 0.5 && time < 2.5", "1.999", True),
        ("time >= 0.1 && time <= 0.3", "0.2", True),
        ("time >= 0.1 && time < 0.8", "0.7", False),
        ("time >= 0.5 && time != 2.5", "2", True),  # It is triggered again, and acts at 4.5.
        ("time == 1", "0", True),
        ("time == 1", "0.5", False),
        ("time >= 0.1 + 0.2 && time <= 0.3", "0", True),
    ],
)
def test_an_event_that_is_not_persistent_lapses_with_its_trigger(trigger, delay, acts):
    path = saved(document(species("S", 1), event(trigger, S="3", delay=delay, persistent=False)))
    assert qzombie.solve(path, end=5, method="adaptive")["S"][-1] == (3 if acts else 1)


@pytest.mark.parametrize("sets", [{"k": "5", "S": "2"}, {"k": "5"}, {"S": "2"}, {"V": "5"}])
@pytest.mark.parametrize(("trigger", "was"), [("time > 0", True), ("time >= 0", False)])
def test_the_first_row_is_wholly_before_an_event_at_zero(sets, trigger, was):
    parts = (room(1, constant=False), species("S", initialAmount=1), species("N"), parameter("k", 1))
    solution = solved(*parts, rule("N", "k*S"), event(trigger, was=was, **sets))
    after = float(sets.get("k", 1)) * float(sets.get("S", 1)) / float(sets.get("V", 1))
    close(solution["N"], [1, *[after] * 4])
