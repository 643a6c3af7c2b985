"""Who is infected: named or inferred, what is set aside, and the refusals where it cannot be said."""

import json
from pathlib import Path

import pytest

import qzombie
from qzombie import InputError
from qzombie.analysis import analyze, threshold
from qzombie.models.loading import catalogue_names
from tests.support.epidemics import (
    COUNTER,
    DEATHS,
    with_births,
    written,
)

CLOSED_STRAINS = written(
    "S = 980: -b*S*I - c*S*J; I = 10: b*S*I - 0.6*I; J = 10: c*S*J - 0.2*J; R = 0: 0.6*I + 0.2*J",
    **{"b": 5e-4, "c": 6e-4},
)


def test_counters_and_tallies_are_set_aside_and_named(cli):
    assert (analyze(COUNTER).set_aside, analyze(DEATHS).set_aside) == (["C"], ["D"])
    assert analyze(COUNTER).disease_free["S"] == 1000
    Path("deaths.toml").write_text(DEATHS.to_toml())
    printed = cli("analyze deaths.toml").out
    assert "feed back into nothing: D" in printed and "S = 260, I = 56.9231, R = 569.231\n" in printed
    assert json.loads(cli("analyze deaths.toml --json").out)["equilibria"][1]["state"]["D"] is None


def named(scenario, infected):
    return qzombie.load(scenario.to_dict() | {"analysis": {"infected": infected}})


def test_a_scenario_names_its_infected_compartments():
    scenario = named(CLOSED_STRAINS, ["I"])
    assert qzombie.load(scenario.to_dict()).infected == ("I",)
    found = analyze(scenario)
    assert (found.r0, found.stability) == (pytest.approx(0.5 / 0.6), "unstable")
    assert "something else that grows" in found.equilibria[0]["notes"][-1]
    assert analyze(scenario, infected=["J"]).r0 == pytest.approx(3)
    assert threshold(scenario, "b").value == pytest.approx(6e-4)


@pytest.mark.parametrize(("infected", "message"), [(["i"], "Did you mean 'I'"), (3, "not a list")])
def test_a_wrong_name_is_refused_with_its_place(infected, message):
    with pytest.raises(InputError, match=rf"\[analysis\] infected.*{message}"):
        named(CLOSED_STRAINS, infected)


REFUSED = {
    "could be A or B": written("A = 500: a*A*B - b*A*B; B = 500: b*A*B - a*A*B", a=1e-4, b=5e-4),
    "I fills": with_births("I = 10: 1 + b*S*I - 0.2*I"),
    "never leave": written("S = 990: -0.001*S*I; I = 10: 0.001*S*I"),
    "no finite slope": with_births("I = 10: b*S*sqrt(I) - 0.2*I", "b*S*sqrt(I)"),
    "dies out": written("S = 990: -0.001*S*I - 0.01*S; I = 10: 0.001*S*I - 0.2*I"),
    "never settles": written("S = 990: 20 - 0.001*S*I; I = 10: 0.001*S*I - 0.2*I"),
    "no flow is an infection": written("S = 100: -0.1*S; R = 0: 0.1*S"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_refusal_advises_naming_the_infected_only_where_that_gives_an_r0(reason):
    found = analyze(REFUSED[reason])
    assert found.r0 is None and reason in found.r0_reason
    assert ("--infected" in found.r0_reason) == (reason == "could be A or B")


def test_the_advice_works_and_is_not_given_again():
    scenario = REFUSED["could be A or B"]
    assert 'as in --infected A, or infected = ["A"] under [analysis]' in analyze(scenario).r0_reason
    assert analyze(scenario, infected=["A"]).r0 == pytest.approx(0.2)
    assert "--infected" in threshold(scenario, "a").description
    with pytest.raises(qzombie.SolverError, match="--infected A"):
        qzombie.sensitivity(scenario, "R0")
    assert "--infected" not in analyze(scenario, infected=["A", "B"]).r0_reason
    assert "--infected" not in threshold(scenario, "a", infected=["A", "B"]).description


@pytest.mark.parametrize("name", sorted(set(catalogue_names()) - {"zombie-map"}))
def test_no_built_in_model_opens_with_that_advice(name):
    assert "--infected" not in (analyze(name, full=False).r0_reason or "")


@pytest.mark.parametrize(
    ("name", "reason"),
    [("sizr", "R fills"), ("living-dead", "never settles"), ("zqr-no-humans", "no flow is an infection")],
)
def test_reasons_for_no_r0(name, reason):
    assert reason in analyze(name).r0_reason
