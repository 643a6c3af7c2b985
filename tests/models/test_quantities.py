"""The numbers of a scenario, found and changed by name."""

import pytest

import qzombie
from qzombie.models.quantities import find_quantity, with_quantities
from tests.models.exact import scenario
from tests.support.helpers import model

PHASED = scenario("k", x=4, parameters={"k": 1}, phases=[{"start": 1, "k": 2}, {"start": 2.5, "k": 3}])


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("k", 1, [9, 2, 3, 4]),
        ("k@1", 2, [1, 9, 3, 4]),
        ("k@2.5", 3, [1, 2, 9, 4]),
        *((name, 4, [1, 2, 3, 9]) for name in ("x", "x0", "x_0", "x(0)")),
    ],
)
def test_a_name_changes_its_own_number_and_no_other(name, before, after):
    loaded = qzombie.load(PHASED)
    quantity, value = find_quantity(loaded, name, "Fit")
    changed = with_quantities(loaded, {quantity: 9.0})
    assert value == before
    assert [*(model.parameters["k"] for _, model in changed.models()), *changed.initial] == after


OPEN_SIR = {
    "initial": {"S": "1980/2", "I": 10},
    "parameters": {"A": 20, "mu": "1/50", "beta": "3*10^-4", "g": "log(exp(0.1))"},
    "flows": {"-> S": "A", "S -> I": "beta*S*I", "S ->": "mu*S", "I ->": "(g + mu)*I"},
    "time": {"end": 20, "step": 1},
}


def test_a_constant_expression_is_a_parameter_like_any_other():
    """R0 = A·β/(μ·(g + μ))."""
    elasticities = qzombie.sensitivity(OPEN_SIR, "R0").elasticities
    exact = {"A": 1, "mu": -7 / 6, "beta": 1, "g": -5 / 6, "S": 0, "I": 0, "order": 0}
    assert elasticities == pytest.approx(exact, abs=1e-7)
    assert qzombie.analyze(OPEN_SIR).r0_formula == "A*beta/(mu*(g + mu))"
    assert qzombie.analysis.threshold(OPEN_SIR, "g").value == pytest.approx(0.28)
    data = qzombie.solve(OPEN_SIR, method="adaptive", set={"mu": 0.03}).to_dataframe().reset_index()
    assert qzombie.fit(OPEN_SIR, data, observe={"I": "I"}, free="mu").estimates["mu"] == pytest.approx(0.03)
    assert qzombie.load(OPEN_SIR).to_dict()["parameters"]["mu"] == "1/50"


def test_phases_whose_starts_agree_to_six_digits_have_an_elasticity_each():
    """x gains 1 in each of the two phases, and 2 in the last."""
    phases = [{"start": 1e6, "k": 1}, {"start": 1e6 + 1, "k": "1/2"}, {"start": 1e6 + 3, "k": 2}]
    scenario = model("k", 0, 1e6 + 4, 1e5, parameters={"k": 0}, phases=phases)
    found = qzombie.sensitivity(scenario, "final(x)").elasticities
    assert [found[f"k@{start}"] for start in (1000000, 1000001, 1000003)] == pytest.approx([0.25, 0.25, 0.5])
