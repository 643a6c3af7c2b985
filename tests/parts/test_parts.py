"""A part of any kind is one entry in one table, from which validation, help, menus and reports take it."""

import ast
import inspect
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

import qzombie
from qzombie import InputError
from qzombie.backends import get_backend
from qzombie.explorer.hybrid_panel import menus
from qzombie.hybrid import GaussNewton
from qzombie.hybrid.windowed.decoders import Amplitudes
from qzombie.hybrid.windowed.encodings import Zoom
from qzombie.hybrid.windowed.formulation import Windowed
from qzombie.models.settings import SETTINGS
from qzombie.parts.backends import BACKENDS, BackendKind
from qzombie.parts.hybrid import ANSATZES, COSTS, ENCODINGS, FIRST_ANGLES, OPTIMIZERS, CostKind, Recipe
from qzombie.parts.methods import METHODS, Method, Orders
from qzombie.parts.operators import OPERATORS, SCHEMES, Derivative
from qzombie.results.statistics import Concern, Statistics
from tests.support.exact import mittag_leffler_decay
from tests.support.helpers import ROOT, gap, manifest, model

TABLES = (METHODS, COSTS, ENCODINGS, OPTIMIZERS, ANSATZES, BACKENDS, OPERATORS)
DECAY = model("-x", 1)
USED = set()


def solve_midpoint(problem, settings, record):
    USED.add("method")
    rates, x, h = problem.segments[0].rates, problem.initial, problem.step
    for t in problem.times[:-1]:
        x = x + h * rates(t + h / 2, x + h / 2 * rates(t, x))
        record.extend(x[None])


class Averaged(Amplitudes):
    def read(self, measure, variables):
        USED.add("cost")
        return (super().read(measure, variables) + super().read(measure, variables)) / 2


class Wide(Zoom):
    def window(self, x, residual, scaling, amplitudes, margin):
        USED.add("encoding")
        return super().window(x, residual, scaling, amplitudes, 2 * margin)


class Noted(GaussNewton):
    def minimize(self, objective):
        USED.add("optimizer")
        super().minimize(objective)


def two_local(qubits):
    USED.add("ansatz")
    return real_amplitudes(qubits, reps=2)


class Rounding:
    def measure(self, circuit, angles, shots, seed):
        USED.add("backend")
        return get_backend("native").measure(circuit, angles, shots, seed).round(6)


def half_speed(q, m):
    USED.add("operator")
    return 0.0, 0.5, q


NEW = {
    METHODS: Method("midpoint", solve_midpoint, Orders.ONE),
    COSTS: CostKind("averaged", partial(Windowed, Averaged)),
    ENCODINGS: Recipe("wide", Wide),
    OPTIMIZERS: Recipe("noted", Noted),
    ANSATZES: Recipe("two-local", two_local),
    BACKENDS: BackendKind("rounding", Rounding, ("rounding",), (("rounding", "numpy"),)),
    OPERATORS: Derivative("sluggish", "sluggish Caputo", half_speed),
}


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table.kind)
def test_a_part_is_added_in_one_place(table, cli, monkeypatch):
    kind, name = table.kind, NEW[table].name
    Path("decay.toml").write_text(DECAY.to_toml())
    line = f"run decay.toml --backend native --optimizer gauss-newton --{kind} {name} --out o"
    assert cli(line).status == 2 and name not in cli("run --help").out

    monkeypatch.setitem(table.entries, name, NEW[table])
    monkeypatch.setenv("COLUMNS", "200")
    USED.clear()
    assert name in cli("run --help").out
    assert f"Did you mean '{name}'" in cli(line.replace(name, name + "s")).err
    assert name in menus().get(kind, [name])
    assert cli(line).status == 0 and {kind} == USED
    final = float(Path("o/trajectory.csv").read_text().split(",")[-1])
    assert final == pytest.approx(math.exp(-0.5 if table is OPERATORS else -1), rel=2e-3)
    assert manifest("o")["runs"][0]["error"] < 2e-3 and name in Path("o/report.html").read_text()


@pytest.mark.filterwarnings("ignore:scheme has no effect")
@pytest.mark.parametrize(
    ("method", "scheme"), [("adaptive", "l1"), ("implicit", "l1"), ("implicit", "trapezoid")]
)
def test_a_new_operator_runs_as_itself_under_every_scheme(method, scheme, monkeypatch):
    monkeypatch.setitem(OPERATORS.entries, "sluggish", NEW[OPERATORS])
    solution = qzombie.solve(DECAY, operator="sluggish", order=0.6, method=method, scheme=scheme, step=0.02)
    assert gap(solution.y, [mittag_leffler_decay(0.6, 0.5, float(t)) for t in solution.t]) < 2e-3


def test_what_a_method_declares_is_enforced(monkeypatch):
    monkeypatch.setitem(METHODS.entries, "midpoint", NEW[METHODS])
    with pytest.raises(InputError, match="midpoint solves ordinary equations"):
        qzombie.solve(DECAY, method="midpoint", order=0.9)


def test_nothing_outside_the_tables_compares_with_a_parts_name():
    names = {name for table in (*TABLES, SCHEMES, FIRST_ANGLES) for name in table.names}

    def operands(node):
        if isinstance(node, ast.Compare):
            return [each for side in (node.left, *node.comparators) for each in getattr(side, "elts", [side])]
        return [node.value] if isinstance(node, ast.MatchValue) else []

    found = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "qzombie").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if any(isinstance(each, ast.Constant) and each.value in names for each in operands(node))
    ]
    assert not found


def test_every_setting_is_a_typed_keyword_of_solve_and_is_read_by_some_part():
    assert SETTINGS.keys() <= inspect.signature(qzombie.solve).parameters.keys()
    read = {name for table in (METHODS, COSTS, BACKENDS) for part in table for name in part.settings}
    assert read | {"method", "tol", "seed"} == SETTINGS.keys()


def test_none_drops_a_scenarios_setting_and_leaving_it_out_keeps_it():
    sampled = DECAY.replace(backend="native", optimizer="gauss-newton", shots=500)
    assert qzombie.solve(sampled).stats["shots"] > 0 == qzombie.solve(sampled, shots=None).stats["shots"]
    with pytest.raises(InputError, match="Did you mean 'shots'"):
        qzombie.solve(sampled, shotz=1)


@pytest.mark.filterwarnings("ignore:.* has no effect")
@pytest.mark.parametrize("method", ["vqa", "adaptive", "implicit"])
def test_statistics_survive_their_dictionary(method):
    solution = qzombie.solve(
        "sizr", method=method, order=0.9, end=0.2, backend="native", optimizer="gauss-newton"
    )
    assert type(solution.stats) is dict and Statistics.from_dict(solution.stats).to_dict() == solution.stats
    unread = [Concern.OTHER] * (0 if method == "vqa" else 2)
    assert [warning.concern for warning in solution.statistics.warnings] == [*unread, Concern.LARGE_JUMP]
    assert np.all([type(warning) is str for warning in solution.stats["warnings"]])
