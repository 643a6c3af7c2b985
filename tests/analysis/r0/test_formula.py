"""R0's formula keeps what is 0, and has exact numbers."""

import pytest

from qzombie.analysis import analyze
from tests.support.epidemics import from_flows, value_of, written

OPEN = {
    "-> S": "A",
    "S -> I": "(1 - u)*beta*S*I",
    "S -> V": "v*S",
    "I ->": "(g + d)*I",
    "S ->": "d*S",
    "V ->": "d*V",
}
NUMBERS = {"A": 1, "d": 0.01, "beta": 0.005, "g": 0.1, "u": 0, "v": 0, "w": 0}


@pytest.mark.parametrize(
    ("flows", "exact"),
    [
        ({}, "A*beta*(1 - u)/((d + g)*(d + v))"),
        ({"V -> I": "w*beta*V*I"}, "A*beta*(1 - u + w*v/d)/((d + g)*(d + v))"),
        ({"V -> S": "w*V"}, "A*beta*(1 - u)*(d + w)/(d*(d + g)*(d + v + w))"),
        ({"I -> V": "w*I"}, "A*beta*(1 - u)/((d + g + w)*(d + v))"),
        ({"I ->": "(g + d)*I + w*I/(1 + I)"}, "A*beta*(1 - u)/((d + g + w)*(d + v))"),
        ({"-> S": "(1 - w)*A", "-> V": "w*A"}, "A*beta*(1 - u)*(1 - w)/((d + g)*(d + v))"),
        ({"S -> I": "(1 - u)*beta*S*I + w*S*I"}, "A*(beta*(1 - u) + w)/((d + g)*(d + v))"),
        ({"S -> I": "exp(-w)*(1 - u)*beta*S*I"}, "A*beta*(1 - u)*exp(-w)/((d + g)*(d + v))"),
        # With imported cases there is no R0, so w alone must stay out.
        ({"-> I": "w"}, "A*beta*(1 - u)/((d + g)*(d + v))"),
    ],
)
def test_parameters_that_are_zero_are_kept(flows, exact):
    found = analyze(from_flows({"S": 99, "I": 1, "V": 0}, NUMBERS, OPEN | flows))
    turned_on = NUMBERS | {"u": 0.3, "v": 0.02, "w": 0.07}
    assert value_of(found.r0_formula, turned_on) == pytest.approx(value_of(exact, turned_on))
    assert found.r0 == pytest.approx(value_of(exact, NUMBERS))


@pytest.mark.parametrize(
    ("contact", "recovery", "formula"),
    [
        ("0.3*b", "0.1*g", "3*S0*b/g"),
        ("(0.1 + 0.2)*b", "g", "3*S0*b/(10*g)"),
        ("b", "(g + 1/7)", "7*S0*b/(7*g + 1)"),
        ("b*exp(1)", "g", "S0*b*exp(1)/g"),
        ("1e-12*b", "g", "S0*b/(1000000000000*g)"),
        ("b^0.37", "g^0.37", "S0*b^(37/100)/g^(37/100)"),
        ("sqrt(b)", "2.5*g", "2*S0*sqrt(b)/(5*g)"),
    ],
)
def test_numbers_are_exact(contact, recovery, formula):
    scenario = written(f"S = 9: -{contact}*S*I; I = 1: {contact}*S*I - {recovery}*I", b=0.5, g=0.2)
    assert analyze(scenario).r0_formula == formula
