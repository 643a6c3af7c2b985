"""A whole run as one system: its mesh, its matrix, and Newton's method on it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qzombie
from qzombie.classical.newton import solve_implicit
from qzombie.fractional.problem import make_problem
from qzombie.fractional.record import Record
from qzombie.fractional.whole import WholeMesh, memory_matrix, whole_mesh
from qzombie.models.settings import Settings
from tests.support.exact import decay
from tests.support.helpers import model

ORDER = 0.7


@pytest.mark.parametrize("operator", ["abc", "caputo", "cf"])
@pytest.mark.parametrize(("scheme", "error"), [("trapezoid", 2e-5), ("l1", 2e-3)])
def test_the_matrix_and_newtons_method_give_the_exact_decay(operator, scheme, error):
    problem = make_problem(model("-3*x", 1, 2, 0.25).replace(operator=operator), ORDER)
    mesh = whole_mesh(problem, 256, 2.0)
    matrix = memory_matrix(problem.operator, scheme, mesh.times)
    at_points = np.linalg.solve(np.eye(256) + 3 * matrix, np.ones(256))
    exact = decay(operator, ORDER, 3, problem.times)
    assert mesh.interpolate(at_points, problem.times) == pytest.approx(exact, abs=error)

    record = Record(problem)
    record.mesh = mesh
    solve_implicit(problem, Settings(method="implicit", scheme=scheme), record)
    assert record.y[1:, 0] == pytest.approx(mesh.interpolate(at_points, problem.times[1:]), abs=1e-9)
    assert record.initial_jump == pytest.approx(exact[:1])


@given(st.sampled_from([4, 8, 512, 4096]), st.floats(1e-8, 1e8), st.floats(1e-9, 12))
def test_the_points_rise_from_zero_to_the_span_and_know_their_places(points, span, stretch):
    mesh = WholeMesh(points, span, stretch)
    assert mesh.times[0] == 0 and mesh.times[-1] == span and (np.diff(mesh.times) > 0).all()
    assert mesh.position(mesh.times) == pytest.approx(np.arange(points), abs=1e-8)


def test_only_a_run_that_outlasts_its_first_time_scale_is_stretched():
    def times(name):
        problem = make_problem(qzombie.load(name), 1.0)
        return whole_mesh(problem, 32, problem.end).times

    assert times("sizr") == pytest.approx(100 * np.linspace(0, 1, 32) ** 2)
    # The humans of szr are gone within three days of its 4000.
    assert (times("szr") < 3).sum() >= 8
