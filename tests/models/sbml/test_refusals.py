"""What the SBML reader refuses, and that each message names the cause."""

import gzip
import sys

import pytest

import qzombie
from tests.models.sbml.files import (
    DECAY,
    at_start,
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
    species,
)


def with_law(law, *parts):
    return document(species("A", 1), reaction("A ->", law), *parts)


def nested(opening, times, closing="</apply>"):
    return opening * times + "<ci>A</ci>" + closing * times


DOUBLING = [function("f0", "lambda(x, x)")]
DOUBLING += [function(f"f{n + 1}", f"lambda(x, f{n}(f{n}(x)) + f{n}(x))") for n in range(30)]
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
MARKED = '<annotation><symbols xmlns="http://sbml.org/annotations/symbols"/></annotation><math'
REFUSED = {
    "an algebraic rule": document(*DECAY, element("algebraicRule", math_of("A + B - 8"))),
    "a constraint": document(*DECAY, element("constraint", math_of("A > 0"))),
    "reaction r: a fast reaction": document(species("A", 1), reaction("A ->", "A", fast=True)),
    "reaction r: it has no kinetic law": with_law(None),
    "package 'comp'": document(*DECAY, root=COMP),
    "reaction r: the function delay": with_law("delay(A, 1)"),
    "the function draw is not supported": with_law(
        "draw(A)", function("draw", "lambda(x, x)").replace("<math", MARKED)
    ),
    "rateOf(k): SBML defines none": with_law("rateOf(k)", parameter("k"), rule("k", "2*A")),
    "rateOf takes the id": with_law("f(2*A)", function("f", "lambda(x, rateOf(x))")),
    "A_rate -> ": with_law("rateOf(A)"),
    "infinity": with_law("A*INF"),
    "'missing' is not declared": with_law("missing"),
    "f takes 1 arguments": with_law("f(A, A)", function("f", "lambda(x, x)")),
    "parameter k has no finite value": with_law("k", parameter("k")),
    "compartment V has no finite size": with_law("A", room(None)),
    "species A has no finite initial": document(species("A"), reaction("A ->", "A")),
    "'A' is used twice": with_law("A", parameter("A", 1)),
    "form a circle": with_law("k", parameter("k"), parameter("j"), rule("k", "j"), at_start("j", "k")),
    "it changes A, which is constant or has a rule": with_law("A", rule("A", "1", "rate")),
    "V is declared constant": with_law("A", event("time > 1", V="2")),
    "nothing in it changes": document(parameter("k", 1)),
    "event e: its trigger depends on the species A": document(*DECAY, event("A < 1", id="e", k="0")),
    "its trigger depends on the parameter k": document(*DECAY, event("time > k", k="k + 1")),
    "a trigger on 'sin(t)'": document(*DECAY, event("sin(time) > 0", A="1")),
    "a delay is not supported": document(*DECAY, event("time > 1", delay="1", A="B")),
    "'1,5' is not a number": with_law("<cn>1,5</cn>"),
    "not a number of type 'integer'": with_law('<cn type="integer">1.5</cn>'),
    "base '8'": with_law('<cn type="integer" base="8">17</cn>'),
    "not valid SBML": document(*DECAY).replace('value="0.5"', 'value="0,5"'),
    "not valid XML": document(*DECAY)[:-20],
    "element 'html'": "<html></html>",
    "gzip archive": gzip.compress(document(*DECAY).encode()),
    "a DOCTYPE": document(*DECAY).replace("?>", '?><!DOCTYPE sbml [<!ENTITY x SYSTEM "other.txt">]>', 1),
    "limit of 5,000,000 bytes": document(*DECAY) + " " * 5_000_000,
    "limit of 200 levels": with_law(nested("<apply><exp/>", 50_000)),
    "limit of 5,000 elements in one formula": with_law(f"<apply><plus/>{'<ci>A</ci>' * 50_000}</apply>"),
    "limit of 5,000 terms": with_law("f30(A)", *DOUBLING),
    "a function that calls itself": with_law("f(A)", function("f", "lambda(x, f(x))")),
    "limit of 50,000 in all": document(
        *DECAY,
        *(parameter(f"p{n}", 1) for n in range(600)),
        event(" || ".join(f"time == {n}" for n in range(1, 90)), k="1"),
    ),
    "past the limit of 4,096": document(*[species("x", 1).replace("x", f"x{n}") for n in range(4097)]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals_name_their_cause(words):
    with pytest.raises(qzombie.InputError, match=r"^model\.xml: ") as refusal:
        qzombie.load(saved(REFUSED[words]))
    assert words in str(refusal.value)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(qzombie.InputError, match="'sbml' extra"):
        qzombie.load(saved(REFUSED["an algebraic rule"]))
