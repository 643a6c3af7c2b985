"""R0 of models that are written in a less usual way, by hand."""

import math

import pytest

from qzombie.analysis import analyze
from tests.support.epidemics import written


@pytest.mark.parametrize("k", [0.0006, 0.001, 0.004])
@pytest.mark.parametrize(
    "zombies",
    ["b*S*Z - k*S*Z", "(b - k)*S*Z", "Z*S*(b - k)", "-(k - b)*S*Z", "(b*S - k*S)*Z", "((b - k)*S)*Z"],
)
@pytest.mark.parametrize("removed", ["; R = 0: k*S*Z", ""])
def test_net_bites_are_bites_and_kills(k, zombies, removed):
    found = analyze(written(f"S = 999: -b*S*Z; Z = 1: {zombies}{removed}", b=0.001, k=k))
    assert found.r0 == pytest.approx(0.001 / k)
    assert found.r0_formula == "b/k"


def test_a_contact_rate_that_is_itself_a_difference_stays_one():
    found = analyze(written("S = 999: -(b - u)*S*I; I = 1: (b - u)*S*I - 0.2*I", b=0.001, u=0.0004))
    assert found.r0 == pytest.approx(3)


@pytest.mark.parametrize("v", [0.1, 0.6, 0.95])
@pytest.mark.parametrize(
    "healthy_births", ["(U + W - v*W)/(U + W)", "(1 - v*W/(U + W))", "(U + (1 - v)*W)/(U + W)"]
)
def test_vectors_that_are_born_infected(v, healthy_births):
    hosts = "S = 1000: -b*S*W; I = 0: b*S*W - g*I"
    vectors = f"U = 2000: {healthy_births}*m*2000 - b*U*I - m*U; W = 1: v*W/(U + W)*m*2000 + b*U*I - m*W"
    found = analyze(written(f"{hosts}; {vectors}", b=0.0005, m=0.1, g=0.25, v=v))
    assert found.infected == ["I", "W"]
    # A generation from vector to vector through a host has 20 cases. Births are transitions or infections.
    sound = [math.sqrt(20 / (1 - v)), (v + math.sqrt(v * v + 80)) / 2]
    assert found.r0 in map(pytest.approx, sound)
