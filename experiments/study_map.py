"""Small maps under the overlaps cost: the circuits that an evaluation takes, against the cells."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, panels, title

# Where the sides are powers of two, x, y and the family each have qubits of their own.
SHAPES = {
    "sides are powers of two": ((2, 1), (2, 2), (4, 2), (4, 4)),
    "other sides": ((3, 1), (3, 2), (3, 3), (4, 3), (5, 3)),
}
SHARED = {"method": "vqa", "cost": "overlaps", "end": 2, "tol": 1e-5}
SEARCH = {"ansatz": "tree", "first_angles": "uniform", "optimizer": "bfgs"}
BACKENDS = ("native", "dice")

# The statistics of each run, by its backend and the map's sides.
Runs = dict[tuple[str, tuple[int, int]], dict[str, Any]]


def solve_maps(shapes: list[tuple[int, int]], quick: bool) -> Runs:
    keys = [(backend, shape) for backend in BACKENDS for shape in shapes]
    cases = [
        SHARED | SEARCH | {"scenario": {"base": "zombie-map", "grid": {"x": x, "y": y}}, "backend": backend}
        for backend, (x, y) in keys
    ]
    return dict(zip(keys, outcomes(cases, quick), strict=True))


def per_evaluation(run: dict[str, Any]) -> float:
    return run["circuit_evaluations"] / run["cost_evaluations"]


def describe(run: dict[str, Any]) -> str:
    effort = (
        f"{run['qubits']} qubits, {per_evaluation(run):.1f} circuits an evaluation, "
        f"{run['cost_evaluations']:,} evaluations, measured cost {run['measured_cost']:.3f}"
    )
    if not converged([run]):
        return f"{effort}; FAILED: {run['status'].partition(':')[0]}"
    return f"{effort}; solver error {run['solver_error']:.1e}, against the reference {run['error']:.1e}"


def curve(runs: Runs, backend: str, measure: Callable[[dict[str, Any]], Any]) -> tuple[list[int], list[Any]]:
    """The numbers of cells in order, and `measure` of the run at each."""
    by_cells = {x * y: run for (used, (x, y)), run in runs.items() if used == backend}
    return sorted(by_cells), [measure(by_cells[cells]) for cells in sorted(by_cells)]


def draw(runs: Runs) -> None:
    figure, (circuits, errors, costs) = panels(3, 3, (3.5, 3.0))
    solved = {key: run for key, run in runs.items() if converged([run])}
    dense = curve(runs, "native", lambda run: 2 ** run["qubits"] + 1)
    circuits.plot(*dense, "_", color="black", markersize=9, label="a dense matrix would take")
    for (label, shapes), colour in zip(SHAPES.items(), PALETTE, strict=False):
        chosen = {key: run for key, run in solved.items() if key[1] in shapes}
        circuits.plot(*curve(chosen, "native", per_evaluation), "o-", color=colour, label=label)
    for key, label, style in (("error", "the reference", "s-"), ("solver_error", "Newton, same mesh", "^-")):
        errors.plot(*curve(solved, "native", itemgetter(key)), style, color="#444444", label=label)
    for backend, colour in zip(BACKENDS, PALETTE[2:], strict=False):
        outcome = [bool(converged([run])) for (used, _), run in runs.items() if used == backend]
        label = f"{backend}: {sum(outcome)} of {len(outcome)} solved"
        costs.plot(*curve(runs, backend, itemgetter("measured_cost")), "o-", color=colour, label=label)
    circuits.set(ylabel="circuits", ylim=(0, None))
    errors.set(ylabel="share of a compartment's peak", yscale="log")
    costs.set(ylabel="share of the squared residual left", ylim=(0, None))
    for plot, text in (
        (circuits, "Circuits per evaluation"),
        (errors, "Error against"),
        (costs, "Measured cost"),
    ):
        title(plot, text)
        plot.set_xscale("log", base=2)
        plot.xaxis.set_major_formatter("{x:g}")
        plot.set_xlabel("cells")
        plot.legend(frameon=False, fontsize=8.5)
    save(figure, "map.png")


def main() -> None:
    quick = is_quick(__doc__)
    shapes = sorted((shape for each in SHAPES.values() for shape in each), key=math.prod)
    runs = solve_maps(shapes[:1] if quick else shapes, quick)
    for (backend, (x, y)), run in runs.items():
        print(f"{x} × {y} on {backend}: {describe(run)}")
    draw(runs)


if __name__ == "__main__":
    main()
