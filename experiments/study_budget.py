"""The error that a budget of shots buys: planned by --max-shots, spread evenly, and beside a control."""

from typing import Any

import numpy as np
from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, legend_below, panels

SHARED = {"scenario": "sizr-mild", "cost": "trajectory", "backend": "native"}
BUDGETS = (10**5, 3 * 10**5, 10**6, 10**7, 10**8, 10**9)
CURVES: dict[str, list[dict[str, Any]]] = {
    "--max-shots": [{"max_shots": budget} for budget in BUDGETS],
    "the same, with fake_fez's noise": [
        {"max_shots": budget, "backend": "native:fake_fez"} for budget in BUDGETS[2:-1]
    ],
    "--shots, with no budget": [{"shots": 4**power} for power in range(3, 10)],
    "control: product": [{"max_shots": budget, "ansatz": "product"} for budget in BUDGETS],
}


def main() -> None:
    quick = is_quick(__doc__)
    seeds = 1 if quick else 10
    figure, (plot,) = panels(1, size=(6.4, 4.2))
    for colour, (label, points) in zip(PALETTE, CURVES.items(), strict=False):
        points = points[:1] if quick else points
        runs = outcomes([SHARED | flags | {"seed": seed} for flags in points for seed in range(seeds)], quick)
        shots, errors = (
            np.reshape([run[key] for run in runs], (len(points), seeds)) for key in ("shots", "solver_error")
        )
        spent, middle = np.median(shots, axis=1), np.median(errors, axis=1)
        for k in range(len(points)):
            done = len(converged(runs[k * seeds : (k + 1) * seeds]))
            print(f"{label}: {spent[k]:.2e} shots, solver error {middle[k]:.1e}, {done} of {seeds} converged")
        plot.plot(spent, middle, "o-", color=colour, label=label)
        plot.fill_between(spent, *np.quantile(errors, (0.25, 0.75), axis=1), color=colour, alpha=0.15)
    plot.set(xscale="log", yscale="log", xlabel="shots in all", ylabel="solver error")
    legend_below(figure, plot.get_legend_handles_labels()[0], 2)
    save(figure, "budget.png")


if __name__ == "__main__":
    main()
