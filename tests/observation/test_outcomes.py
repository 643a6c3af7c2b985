"""Peaks, integrals and totals of a run, against exact solutions."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma

import qzombie
from qzombie import InputError, SolverError
from qzombie.control.constraints import parse_constraint
from qzombie.observation.outcomes import parse_outcome
from tests.support.helpers import model

CHAIN = {
    "initial": {"A": 1, "B": 0, "C": 0},
    "parameters": {"k": 2},
    "flows": {"A -> B": "k*A", "B -> C": "B"},
    "time": {"end": 3, "step": 1},
}


def value(scenario, of, **flags):
    return qzombie.sensitivity(scenario, of, to="order", **flags).value


@pytest.mark.parametrize(
    ("of", "exact"),
    [
        # B = 2·(exp(−t) − exp(−2t))
        ("peak(B)", 0.5),
        (" Peak_Time (B) ", math.log(2)),
        ("lowest(1 - B)", 0.5),
        ("peak(A)", 1),
        ("peak(k*A*B)", 27 / 64),
        ("peak(min(A, 1 - A))", 0.5),
        ("peak(exp(-((t - 2.2)/1e-4)^2))", 1),
        ("final(A/k)", math.exp(-6) / 2),
        ("total(A -> B)", 1 - math.exp(-6)),
        ("cumulative(k*A)", 1 - math.exp(-6)),
        ("integral(B)", 2 * (1 - math.exp(-3)) - (1 - math.exp(-6))),
        ("integral(A > 0.5)", math.log(2) / 2),
        ("integral(1.2341 < t < 1.2342)", 1e-4),
    ],
)
def test_outcomes_do_not_depend_on_the_output_times(of, exact):
    assert value(CHAIN, of) == pytest.approx(exact, rel=2e-5 if "min(" in of else 1e-7)


def test_a_total_has_the_models_memory_and_an_integral_has_none():
    births = {"initial": {"X": 0}, "flows": {"-> X": "1"}, "time": {"end": 4, "step": 1}}
    flags = {"operator": "caputo", "order": 0.5}
    assert value(births, "total(-> X)", **flags) == pytest.approx(2 / gamma(1.5))
    assert value(births, "integral(X)", **flags) == pytest.approx(8 / gamma(2.5))


def test_a_peak_just_after_an_event_or_a_jump_is_found():
    dosed = model("-x", 1, 3, 1, events=[{"at": 1.5, "x": "x + 2"}])
    assert value(dosed, "peak(x)") == pytest.approx(2 + math.exp(-1.5), rel=1e-10)
    assert value(dosed, "peak_time(x)") == pytest.approx(1.5)
    # Under Caputo-Fabrizio, x jumps from 0 to a = 1/2, and then falls.
    assert value(model("1 - 10*t", 0), "peak(x)", operator="cf", order=0.5) == pytest.approx(0.5)


def test_the_initial_value_is_the_peak_if_a_jump_leaves_it_behind():
    # Under Caputo-Fabrizio, x jumps from 10 to 9.5, and then rises to 9.75.
    assert value(model("t - 1", 10), "peak(x)", operator="cf", order=0.5) == pytest.approx(10)


def test_a_family_stands_for_its_total():
    members = " + ".join(f"R[{age}]" for age in ("child", "adult", "senior"))
    assert value("seir-ages", "final(R)") == pytest.approx(value("seir-ages", f"final({members})"))


@pytest.mark.parametrize(
    ("of", "message"),
    [
        ("B", "no outcome"),
        ("peaktime(B)", "Did you mean 'peak_time'"),
        ("peak(B)/2", r"peak\(I/N\)"),
        ("peak(B", "not closed"),
        ("peak(D)", "unknown name 'D'"),
        ("total(B)", r"integral\(B\)"),
        ("total(A -> C)", "unknown flow"),
        ("peak(A -> B)", "Write its rate"),
        ("peak(new(A -> B))", "Write its rate"),
    ],
)
def test_a_wrong_outcome_names_its_remedy(of, message):
    with pytest.raises(InputError, match=message):
        value(CHAIN, of)


@pytest.mark.parametrize("of", ["peak(1/B)", "final(log(-A))", "integral(1/(t - 1.1)^2)"])
def test_an_outcome_without_a_value_fails(of):
    with pytest.raises(SolverError, match="division by zero"):
        value(CHAIN, of)


@given(st.lists(st.sampled_from(["peak", "total", "final", *"()[]<>=AB1k, ", "->", "<="]), max_size=9))
def test_any_text_is_read_or_refused(words):
    for parse in (parse_outcome, lambda text: parse_constraint(text, qzombie.load(CHAIN)).outcome):
        try:
            assert parse("".join(words)).kind in ("peak", "lowest", "final")
        except InputError as error:
            assert str(error).endswith((".", "?"))


@pytest.mark.parametrize("size", [1e-20, 1e20])
def test_a_peak_is_as_sharp_at_any_size(size):
    assert value(CHAIN, f"peak({size}*B)") / size == pytest.approx(0.5, rel=1e-7)


@pytest.mark.parametrize("at", [0.5, 0.1 * 3, 0.777])
@pytest.mark.parametrize("level", ["if(t >= {0}, 1, 4)", "if(t > {0}, 1, 4)", "steps"])
def test_a_peak_never_mixes_the_two_sides_of_a_jump(at, level):
    """x = 1 + t falls by 3 just as the level does, so their difference is t − 3 throughout."""
    series = {"steps": {"t": [0, at], "values": [4, 1], "between": "constant"}}
    scenario = model("k", 1, parameters={"k": 1}, series=series, events=[{"at": at, "x": "x - 3"}])
    for kind, exact in (("peak", -2), ("lowest", -3)):
        found = qzombie.sensitivity(scenario, f"{kind}(x - {level.format(repr(at))})")
        assert found.value == pytest.approx(exact, rel=1e-9)
