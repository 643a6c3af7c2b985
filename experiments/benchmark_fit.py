"""The boarding-school fit, Caputo with the order free, beside SciPy's least_squares over pycaputo."""

from functools import partial

import numpy as np
from peer import pycaputo_sir
from scipy.optimize import least_squares
from timing import is_quick, timed

import qzombie
from qzombie.common.arrays import Array

START = {"beta": 0.003, "gamma": 0.3, "order": 0.9}
# Computed independently. The best order for these data is 1.
BEST = np.array([0.00218772, 0.443450, 1.0])
ACCURACY = 1e-5


def ours(starts: int) -> Array:
    scenario = qzombie.load("sir-boarding-school").replace(operator="caputo", order=START["order"])
    scenario = scenario.replace(set={name: START[name] for name in ("beta", "gamma")})
    found = qzombie.fit(scenario, "boarding-school", observe={"I": "in_bed"}, free=list(START), starts=starts)
    return np.array(list(found.estimates.values()))


def peers(steps_a_day: int, counts: Array, budget: int | None) -> Array:
    def residuals(x: Array) -> Array:
        return pycaputo_sir(14 * steps_a_day, x[2], x[0], x[1])[1][steps_a_day::steps_a_day, 1] - counts

    # pycaputo refuses order 1.
    start, bounds = list(START.values()), ([0, 0, 0.05], [np.inf, np.inf, 1 - 1e-9])
    return least_squares(residuals, start, bounds=bounds, x_scale=start, max_nfev=budget).x


def main() -> None:
    quick = is_quick(__doc__)
    data = qzombie.fit("sir-boarding-school", "boarding-school", observe={"I": "in_bed"}, free="beta")
    counts = data.to_dataframe()["observed"].to_numpy()
    # The peer gets the coarsest of these meshes that is accurate enough.
    for steps_a_day in (2,) if quick else (10, 20, 40, 80, 160, 320):
        peer_seconds, estimates = timed(partial(peers, steps_a_day, counts, 2 if quick else None))
        error = np.abs(estimates / BEST - 1).max()
        print(
            f"pycaputo, {14 * steps_a_day} steps, one start: {peer_seconds:.1f} s, estimates off "
            f"by {error:.0e}"
        )
        if error <= ACCURACY:
            break
    for starts in (1, 4):
        seconds, estimates = timed(partial(ours, starts), 1 if quick else 5)
        error = np.abs(estimates / BEST - 1).max()
        print(
            f"qzombie, {starts} start(s), with intervals and the fit at order 1: {seconds:.2f} s, "
            f"off by {error:.0e}: {peer_seconds / seconds:.0f} times faster"
        )


if __name__ == "__main__":
    main()
