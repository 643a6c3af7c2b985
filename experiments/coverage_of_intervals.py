"""How often the 95% intervals hold the truth, on SIR data of order 0.8 with Poisson noise."""

from collections import Counter

import numpy as np
import pandas as pd

import qzombie

TRUTH = {"beta": 0.00218, "gamma": 0.441, "order": 0.8}


def coverage(trials: int) -> dict[str, float]:
    scenario = qzombie.load("sir-boarding-school").replace(operator="caputo", end=25, step=1)
    exact = qzombie.solve(scenario, method="adaptive", order=TRUTH["order"])
    start = scenario.replace(set={"beta": 0.003, "gamma": 0.3})
    hits = Counter[str]()
    for seed in range(trials):
        data = pd.DataFrame({"day": exact.t[1:], "ill": np.random.default_rng(seed).poisson(exact["I"][1:])})
        found = qzombie.fit(start, data, observe={"I": "ill"}, free=list(TRUTH), loss="poisson", starts=1)
        for name, (low, high) in found.intervals.items():
            hits[name] += low <= TRUTH[name] <= high
    return {name: hits[name] / trials for name in TRUTH}


if __name__ == "__main__":
    from timing import is_quick

    count = 2 if is_quick(__doc__) else 200
    for name, share in coverage(count).items():
        print(f"{name}: covered in {share:.1%} of {count} trials")
