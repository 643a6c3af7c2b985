"""What a plan and a global sensitivity study cost, in plain solves of the same model."""

import numpy as np
from timing import is_quick, timed

import qzombie
from qzombie.common.pool import core_count

QUARANTINE = {"chi": (0, 0.5), "sigma": (0, 0.5)}
COST = "Z + 200*(chi^2 + sigma^2)"
RANGES = {"beta": (5e-4, 2e-3), "chi": (0.01, 0.3), "sigma": (0.01, 0.3)}
# That of a study's samples.
TOLERANCE = 1e-7


def plans(scenario: qzombie.Scenario, repeats: int, knots: int) -> None:
    for order in (1, 0.98, 0.5)[:repeats]:
        plain = scenario.replace(order=order, method="adaptive")
        for ceilings in ([], ["Q <= 20"]):

            def plan(plain: qzombie.Scenario = plain, ceilings: list[str] = ceilings) -> object:
                return qzombie.optimal_control(plain, QUARANTINE, COST, ceilings=ceilings, knots=knots)

            # The median leaves out the first, which loads the kernels.
            planning, _ = timed(plan, repeats)
            solving, _ = timed(lambda plain=plain: qzombie.solve(plain), 20 * repeats)
            print(f"order {order}, ceilings {ceilings}: {planning:.2f} s, {planning / solving:.0f} times one")


def study(scenario: qzombie.Scenario, samples: int, workers: int) -> None:
    studying, found = timed(
        lambda: qzombie.sensitivity(scenario, "peak(Z)", vary=RANGES, samples=samples, workers=workers)
    )
    # Every set of the design has the same distribution, so its first points stand for all.
    points = found.to_dataframe()[list(RANGES)].to_dict("records")
    ready = [scenario.replace(set=each, method="adaptive", tol=TOLERANCE) for each in points]
    solving, _ = timed(lambda: np.max([qzombie.solve(each)["Z"][-1] for each in ready]))
    bare = solving * found.samples / len(ready) / workers
    print(
        f"order {scenario.orders[0]}, {found.samples:,} samples on {workers} core(s): {studying:.1f} s, "
        f"{studying / bare:.2f} times the bare solves, shared perfectly"
    )


if __name__ == "__main__":
    sizrq = qzombie.load("sizrq")
    if is_quick(__doc__):
        plans(sizrq.replace(end=4), 1, 3)
        study(sizrq.replace(order=1, end=4), 16, 1)
    else:
        plans(sizrq, 5, 41)
        for order in (1, 0.98):
            for workers in sorted({1, core_count()}):
                study(sizrq.replace(order=order), 2048, workers)
