"""What differs between the supported releases of Python and the libraries."""

import runpy
import sys

import numpy as np
import pytest
from numpy.polynomial import legendre
from threadpoolctl import threadpool_info

import qzombie
from qzombie.classical import radau


def test_the_collocation_tables_are_real_where_numpy_returns_complex_roots(monkeypatch):
    roots = legendre.legroots
    monkeypatch.setattr(legendre, "legroots", lambda series: roots(series).astype(complex))
    nodes = runpy.run_path(radau.__file__)["NODES"]
    assert nodes.dtype == np.float64
    # Radau's rule on seven points is exact up to degree 12.
    weights = np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, 8))
    assert weights @ nodes**12 == pytest.approx(1 / 13)


def test_the_threads_of_numpys_blas_can_be_limited():
    """Otherwise a hybrid run's last digits would depend on the number of cores."""
    if "accelerate" in np.show_config("dicts")["Build Dependencies"]["blas"]["name"]:
        pytest.skip("Apple's Accelerate has no threads to limit")
    assert "blas" in [library["user_api"] for library in threadpool_info()]


@pytest.mark.parametrize("cost", ["amplitudes", "overlaps"])
def test_cobyla_is_scipys_where_nlopt_has_no_wheel(monkeypatch, cost):
    monkeypatch.setitem(sys.modules, "nlopt", None)
    decay = {"initial": {"x": 1, "y": 2, "z": 3}, "equations": {"x": "-x", "y": "-y", "z": "-z"}}
    decay["time"] = {"end": 0.1, "step": 0.1}
    with pytest.warns(UserWarning, match="SciPy's COBYLA"):
        found = qzombie.solve(decay, backend="native", optimizer="cobyla", cost=cost, ansatz="tree", tol=1e-5)
    assert found.y[-1] == pytest.approx(np.exp(-0.1) * np.array([1, 2, 3]), rel=2e-4)
