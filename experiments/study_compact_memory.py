"""Is a circuit a compact memory? Its angles, gates and error against the points, beside a Chebyshev series.

The series has as many coefficients in all as the circuit has angles and scales, and is in whichever root of t
serves it best. It interpolates the adaptive solution, so it only stores what the circuit must also find.
"""

import warnings
from functools import cache

import numpy as np
from cases import outcomes, save
from numpy.polynomial import chebyshev
from timing import is_quick

import qzombie
from qzombie.results.comparison import error
from qzombie.results.plotting import PALETTE, legend_below, panels, title

MODEL = {"scenario": "sizr", "order": 0.9}
COMPARTMENTS = 4
ROOTS = (2, 3, 4)
CIRCUITS = {
    "chain, 3 layers": {"layers": 3},
    "chain, 2 layers": {"layers": 2},
    "product (control)": {"ansatz": "product"},
}
PANELS = {
    "angles": "Angles",
    "two_qubit_gates": "Two-qubit gates",
    "solver_error": "Solver error",
    "error": "Total error",
}


@cache
def reference() -> qzombie.Solution:
    with warnings.catch_warnings(action="ignore"):
        return qzombie.solve(**MODEL, method="adaptive", tol=1e-11)


def chebyshev_error(numbers: int) -> float:
    truth, terms = reference(), numbers // COMPARTMENTS
    nodes, end, errors = chebyshev.chebpts1(terms), truth.t[-1], []
    for root in ROOTS:
        coefficients = chebyshev.chebfit(nodes, truth(end * ((nodes + 1) / 2) ** root), terms - 1)
        errors.append(
            error(chebyshev.chebval(2 * (truth.t / end) ** (1 / root) - 1, coefficients).T, truth.y)
        )
    return min(errors)


def numbers_to_match(target: float) -> int | None:
    """The fewest with which the series is as accurate."""
    return next(
        (count for count in range(COMPARTMENTS, 1000, COMPARTMENTS) if chebyshev_error(count) <= target), None
    )


def main() -> None:
    quick = is_quick(__doc__)
    points = [8, 16] if quick else [2**power for power in range(3, 13)]
    shared = MODEL | {"cost": "trajectory", "backend": "native"}
    # The longest first, so that the cores finish together.
    keys = [(name, count) for count in reversed(points) for name in CIRCUITS]
    runs = dict(
        zip(
            keys,
            outcomes([shared | CIRCUITS[name] | {"points": count} for name, count in keys], quick),
            strict=True,
        )
    )

    figure, axes = panels(len(PANELS))
    of_angles, of_gates, of_errors, of_totals = axes
    of_angles.plot(points, COMPARTMENTS * np.array(points), ":", color="black", label="unknowns")
    for name, colour in zip(CIRCUITS, PALETTE, strict=False):
        stats = [runs[name, count] for count in points]
        series = [chebyshev_error(each["angles"] + COMPARTMENTS) for each in stats]
        print(f"{name}\npoints angles  gates  solver   total  Chebyshev  numbers to match  seconds")
        for each, as_series in zip(stats, series, strict=True):
            sizes = " ".join(f"{each[key]:6}" for key in ("points", "angles", "two_qubit_gates"))
            errors = f"{each['solver_error']:.1e} {each['error']:.1e} {as_series:10.1e}"
            print(
                f"{sizes} {errors} {numbers_to_match(each['solver_error']) or '-':>17} {each['seconds']:8.0f}"
            )
        for panel, key in zip(axes, PANELS, strict=True):
            panel.plot(points, [each[key] for each in stats], ".-", color=colour, label=name)
        if "layers" in CIRCUITS[name]:
            for panel in (of_errors, of_totals):
                panel.plot(points, series, "--", color=colour, label=f"Chebyshev, as many numbers as {name}")

    for panel, text in zip(axes, PANELS.values(), strict=True):
        title(panel, text)
        panel.set_xscale("log", base=2)
        panel.set(xlabel="points", yscale="linear" if panel is of_gates else "log")
        panel.set_xticks(points, map(str, points))
    legend_below(figure, [*of_errors.lines[::2], of_angles.lines[0], *of_errors.lines[1::2]], 2)
    save(figure, "compact_memory.png")


if __name__ == "__main__":
    main()
