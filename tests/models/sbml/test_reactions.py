"""SBML's species, reactions and rules, against exact solutions."""

import math
from pathlib import Path

import numpy as np
import pandas
import pytest

import qzombie
from tests.models.sbml.files import (
    COUNTER,
    DECAY,
    T,
    at_start,
    close,
    document,
    element,
    event,
    function,
    math_of,
    parameter,
    reaction,
    room,
    rule,
    saved,
    solved,
    species,
)


def test_amounts_concentrations_stoichiometry_and_conversion_factors():
    solution = solved(
        *(room(2), room(5, "W"), parameter("half", 0.5), parameter("three", 3)),
        species("A", initialAmount=16),
        species("B", 1, compartment="W"),
        species("C", 1, compartment="W", hasOnlySubstanceUnits=True, conversionFactor="three"),
        species("source", 4, boundaryCondition=True),
        reaction("A A source -> B C", "source*A/2"),
        conversionFactor="half",
    )
    extent = 16 * (1 - np.exp(-T))
    close(solution["A"], 8 * np.exp(-T))
    close(solution["B"], 1 + extent / 2 / 5)
    close(solution["C"], 5 + 3 * extent)
    close(solution.to_dataframe()["source"], 4)


def test_a_compartment_that_changes_size_dilutes_its_species():
    grown = solved(
        room(2, constant=False), rule("V", "1", "rate"), species("C", 3, boundaryCondition=True), *DECAY
    )
    close(grown["A"], 16 * np.exp(-T / 2) / (2 + T))
    close(grown["C"], 6 / (2 + T))
    doubled = solved(
        room(2, constant=False), event("time > 1.5", V="2*V"), event("time > 2.5", B="1"), *DECAY
    )
    close(doubled["A"], 8 * np.exp(-T / 2) / np.where(T > 1.5, 2, 1))
    close(doubled["B"][3], 1 + 4 * (math.exp(-1.25) - math.exp(-1.5)))


def test_local_parameters_reaction_ids_and_variable_stoichiometry():
    made = reaction("-> C", "k", id="made", k=2).replace('constant="true"', 'id="n" constant="false"')
    solution = solved(
        *DECAY, species("C", 0), made, rule("n", "time"), parameter("sum", 0), rule("sum", "r", "rate")
    )
    close(solution["C"], T**2)
    close(solution["sum"], 8 - 8 * np.exp(-T / 2))


@pytest.mark.parametrize(("changes", "start"), [(None, 8), ({"A": 4}, 4), ({"A": 4, "k": "1/2"}, 4)])
def test_initial_assignments_hold_only_at_the_start(changes, start):
    solution = solved(
        *(*DECAY, parameter("twice"), rule("twice", "2*A + time"), parameter("N"), at_start("N", "twice")),
        *(species("C"), at_start("C", "A + 1"), reaction("-> C", "N", id="inflow")),
        set=changes,
    )
    close(solution["C"], start + 1 + 2 * start * T)


def test_reserved_ids_are_renamed_and_said_to_be(recwarn):
    solution = solved(
        *(
            species("order", 0),
            species("at", 0),
            parameter("t", 2),
            parameter("t_", 5),
            parameter("start", 1),
        ),
        reaction("-> order", "t*t_*start*time"),
        event("time >= 2.5", start="0", at="7"),
    )
    close(solution["order_"], 5 * np.minimum(T, 2.5) ** 2)
    close(solution["at_"], 7 * (T > 2.5))
    assert any("species order is named order_" in str(each.message) for each in recwarn)


def test_piecewise_rates():
    law = "piecewise(2, time < 1.5, A, time >= 1.5)"
    close(solved(species("A", 0), reaction("-> A", law))["A"], np.where(T < 1.5, 2 * T, 3 * np.exp(T - 1.5)))
    steps = "".join(f"{n}, time < {n + 1}, " for n in range(-60, 3))
    close(solved(species("A", 0), reaction("-> A", f"piecewise({steps}9)"))["A"], [0, 0, 1, 3, 12])
    with pytest.raises(qzombie.SolverError):
        solved(species("A", 0), reaction("-> A", "piecewise(2, time < 1.5)"))


def test_levels_1_and_2():
    first = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="old">
      <listOfCompartments><compartment name="V"/></listOfCompartments>
      <listOfSpecies><species name="A" compartment="V" initialAmount="8"/></listOfSpecies>
      <listOfReactions><reaction name="r">
        <listOfReactants><speciesReference species="A" stoichiometry="1" denominator="2"/></listOfReactants>
        <kineticLaw formula="pow(k, 2)*A*log(exp(1))/4">
          <listOfParameters><parameter name="k" value="2"/></listOfParameters>
        </kineticLaw></reaction></listOfReactions></model></sbml>"""
    second = f"""<sbml xmlns="http://www.sbml.org/sbml/level2" level="2" version="1"><model>
      <listOfCompartments><compartment id="V" size="2"/></listOfCompartments>
      <listOfSpecies><species id="A" compartment="V" initialAmount="16"/></listOfSpecies>
      <listOfReactions><reaction id="r"><listOfReactants><speciesReference species="A">
        <stoichiometryMath>{math_of("1/4")}</stoichiometryMath></speciesReference></listOfReactants>
        <kineticLaw>{math_of("4*A")}</kineticLaw></reaction></listOfReactions></model></sbml>"""
    for text in (first, second):
        close(qzombie.solve(saved(text), end=4, step=1, method="adaptive")["A"], 8 * np.exp(-T / 2))


def test_a_size_cancels_from_a_kinetic_law_that_is_a_quotient():
    solution = solved(room(3), species("A", 8), parameter("lifetime", 2), reaction("A ->", "V*A/lifetime"))
    close(solution["A"], 8 * np.exp(-T / 2))


def test_a_reaction_without_reactants_is_a_birth_among_the_flows():
    path = saved(document(*DECAY, reaction("-> A", "V*3", id="birth")))
    assert set(qzombie.load(path).to_dict()["flows"]) == {"A -> B", "-> A"}


@pytest.mark.parametrize("growth", [rule("V", "2 + 2*time"), rule("V", "2", "rate")])
@pytest.mark.parametrize("start", [{"start": 1}, {"initialAmount": 1}])
@pytest.mark.parametrize("value", [10, "20*k"])
def test_setting_a_concentration_in_a_growing_compartment_sets_its_start(growth, start, value):
    parts = (
        room(2, constant=False),
        growth,
        species("S", **start),
        parameter("k", 0.5),
        reaction("S ->", "k*S*V"),
    )
    loaded = qzombie.load(saved(document(*parts))).replace(end=4, step=1, method="adaptive")
    shown = qzombie.load(loaded.to_dict())
    for scenario in ("model.xml", loaded, shown, loaded.replace(set={"S": 3})):
        found = qzombie.solve(scenario, end=4, step=1, method="adaptive", set={"S": value})
        close(found["S"], 10 * np.exp(-T / 2) / (1 + T))


def test_a_sweep_sets_it_too(cli):
    saved(
        document(room(1, constant=False), rule("V", "1 + time"), species("S", 1), reaction("S ->", "S*V/2"))
    )
    Path("s.toml").write_text(
        'scenario = "model.xml"\n[settings]\nmethod = "adaptive"\nend = 2\n[grid]\nS = [10]'
    )
    assert cli("sweep s.toml --workers 1 --no-report --out a").status == 0
    close(pandas.read_csv("a/results.csv")["final_S_amount"], 10 / math.e)


@pytest.mark.parametrize(
    ("size", "parts", "start", "rate"),
    [(4, (), 2, 1 / 8), (None, (at_start("V", "4"),), 2, 1 / 8), (None, (), 8, 1 / 2)],
)
def test_a_compartment_of_no_dimensions_holds_concentrations_if_it_has_a_size(size, parts, start, rate):
    point = element("compartment", id="V", size=size, spatialDimensions=0, constant=True)
    solution = solved(point, *parts, species("S", initialAmount=8), reaction("S ->", "S/2"))
    close(solution["S"], start * np.exp(-rate * T))


DERIVATIVE = '<symbols xmlns="http://sbml.org/annotations/symbols" definition="http://en.wikipedia.org/wiki/Derivative"/>'


def annotated(definition, annotation):
    return definition.replace("<math", f"<annotation>{annotation}</annotation><math")


@pytest.mark.parametrize(
    ("formula", "parts", "exact"),
    [
        ("rateOf(A)", DECAY, -4 * np.exp(-T / 2)),
        ("rateOf(B) + rateOf(k) + rateOf(V)", (room(3), *DECAY), 4 * np.exp(-T / 2)),
        ("rateOf(A)", (room(3), species("A", 8, hasOnlySubstanceUnits=True), reaction("A A ->", "1")), -2),
        ("rateOf(A)", (species("A", 0, conversionFactor="c"), parameter("c", 3), reaction("-> A", "2")), 6),
        ("rateOf(p)", (parameter("p", 0), rule("p", "2*time", "rate")), 2 * T),
        ("rateOf(A)", (room(2, constant=False), rule("V", "1", "rate"), species("A", 3)), -6 / (2 + T) ** 2),
        ("rateOf(A)", (*COUNTER, event("time > 1.5", k="3")), np.where(T > 1.5, 3, 1)),
        ("twice(A)", (*DECAY, function("twice", "lambda(x, 2*rateOf(x))")), -8 * np.exp(-T / 2)),
        (
            "slope(A)",
            (*DECAY, annotated(function("slope", "lambda(a, NaN)"), DERIVATIVE)),
            -4 * np.exp(-T / 2),
        ),
        ("C", (*DECAY, species("C", 0), reaction("-> C", "-2*rateOf(A)", id="r2")), 16 - 16 * np.exp(-T / 2)),
        ("first", (*DECAY, parameter("first"), at_start("first", "rateOf(A)")), -4),
        ("kept", (*DECAY, parameter("kept", 0), event("time > 2", kept="rateOf(A)")), (T > 2) * -4 / math.e),
    ],
)
def test_rate_of(formula, parts, exact):
    text = document(*parts, species("seen", boundaryCondition=True), rule("seen", formula))
    text = text.replace("level3/version1", "level3/version2").replace('version="1">', 'version="2">')
    text = text.replace('version="1" ', 'version="2" ').replace(' fast="false"', "")
    close(qzombie.solve(saved(text), end=4, step=1, method="adaptive")["seen"], exact)


def test_a_function_that_is_annotated_with_its_name_keeps_its_body():
    name = '<function xmlns="http://sbml.org/annotations/function" definition="http://sbml.org/annotations/function/max"/>'
    larger = annotated(function("LARGER", "lambda(a, b, piecewise(a, a >= b, b))"), name)
    close(solved(larger, species("S", 1), reaction("S ->", "LARGER(S, 0.5)"))["S"][1], math.log(2) / 2)


DRAWING = (
    '<{0}:listOfLayouts><{0}:layout {0}:id="1 é"><{0}:unknown/>\n'
    '<{0}:dimensions {0}:width="wide"/></{0}:layout>'
    "</{0}:listOfLayouts><{0}:empty/>"
)


@pytest.mark.parametrize(
    "level", ['level2/version4" level="2" version="4"', 'level3/version1/core" level="3" version="1"']
)
@pytest.mark.parametrize(
    ("package", "required", "markup"),
    [
        *(("layout", f'layout:required="{each}"', DRAWING) for each in ("false", "true")),
        ("layout", "", ""),
        ("render", 'render:required="false"', DRAWING),
        ("groups", 'groups:required="false"', ""),
    ],
)
def test_markup_that_does_not_bear_on_the_model_is_ignored(level, package, required, markup):
    root = f'xmlns:{package}="http://www.sbml.org/sbml/level3/version1/{package}/version1" {required}'
    text = document(*DECAY, root=root, name="Straße").replace(
        'level3/version1/core" level="3" version="1"', level
    )
    text = text.replace("<listOfSpecies>", markup.format(package) + "<listOfSpecies>")
    if "level2" in level:
        text = text.replace('stoichiometry="1" constant="true"', "")
    close(qzombie.solve(saved(text), end=4, step=1, method="adaptive")["A"], 8 * np.exp(-T / 2))
    line = text[: text.index('value="0.5"')].count("\n") + 1
    with pytest.raises(qzombie.InputError, match=f"line {line}: not valid SBML"):
        qzombie.load(saved(text.replace('value="0.5"', 'value="0,5"')))


def test_a_parameter_with_a_rate_rule_is_frozen_for_r0():
    parts = (species("S", 990), species("I", 10), parameter("b", 0.0005), rule("b", "-b/100", "rate"))
    path = saved(document(*parts, reaction("S I -> I I", "b*S*I"), reaction("I ->", "I/4", id="r2")))
    assert [qzombie.analyze(path, at=t).r0 for t in (0, 100)] == pytest.approx([2, 2 / math.e])
