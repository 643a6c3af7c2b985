"""A stage's measured Jacobian, and the gauge of its decoder."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import qzombie
from qzombie.fractional.problem import make_problem
from qzombie.hybrid import GaussNewton
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.trajectory.decoding import Decoder, Encoded, lifted_scales
from qzombie.hybrid.trajectory.staging import Staging


@pytest.mark.parametrize("is_lifted", [False, True])
@pytest.mark.parametrize("name", ["sizr", "sirs"], ids=["stiff", "with spare outcomes"])
def test_the_jacobian_against_differences(name, is_lifted):
    scenario = qzombie.load(name).replace(cost="trajectory", backend="native", layers=1, points=8)
    problem, rng = make_problem(scenario, 0.8), np.random.default_rng(0)
    start = Encoded(0.1 * rng.normal(size=15), 1 + problem.initial, -0.1 - 0.2 * problem.initial)
    meter = Meter(qzombie.backends.get_backend("native"), None, rng)
    staging = Staging(problem, scenario.settings, GaussNewton())
    stage = staging.stage(Decoder(start, 8, is_lifted), 5.0, meter, Logbook(meter, 0.8))
    variables = stage.decoder.start
    linear = stage.linearize(variables)

    nudges = 1e-6 * np.eye(len(variables))
    up, down = (
        stage.residuals(rows, stage.measure(rows), linear.held)
        for rows in (variables + nudges, variables - nudges)
    )
    assert linear.jacobian == pytest.approx((up - down).T / 2e-6, rel=1e-5, abs=1e-7)


@given(arrays(float, (2, 8), elements=st.floats(-1e6, 1e6, allow_subnormal=False)))
def test_a_lifted_scale_fits_the_state_above_the_floor(x):
    scales = lifted_scales(x, np.full(2, 1e-3))[:, None]
    squares = np.square(0.6 + (x - x.min(axis=1, keepdims=True)) / scales).mean(axis=1)
    # Only a nearly constant compartment has its least scale, and so lies higher.
    assert all(
        square == pytest.approx(1) or (square < 1 and scale == pytest.approx(3e-4))
        for square, scale in zip(squares, scales[:, 0], strict=True)
    )
