"""The costs that take steps, beside the controls: which needs a working circuit and optimizer?"""

from itertools import product

import numpy as np
from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, legend_below, panels, title

COSTS = ("amplitudes", "observables", "overlaps")
PARTS = {
    "COBYLA": {},
    "random": {"optimizer": "random"},
    "frozen": {"optimizer": "frozen"},
    "dice": {"backend": "dice"},
}
SHARED = {"scenario": "sizr", "order": 0.9, "end": 1, "tol": 1e-5, "backend": "native", "ansatz": "tree"}


def main() -> None:
    quick = is_quick(__doc__)
    all_shots, seeds = ((16,), 1) if quick else ((16, 4096), 5)
    groups = list(product(all_shots, COSTS, PARTS))
    cases = [
        SHARED | PARTS[part] | {"shots": shots, "cost": cost, "seed": seed}
        for shots, cost, part in groups
        for seed in range(seeds)
    ]
    runs = outcomes(cases, quick)
    figure, plots = panels(len(all_shots), size=(4.8, 3.4))
    for index, (shots, cost, part) in enumerate(groups):
        done = converged(runs[index * seeds : (index + 1) * seeds])
        circuits = np.median([run["circuit_evaluations"] for run in done]) if done else np.nan
        case = f"{shots:>5} shots, {cost:>11}, {part:>6}"
        print(f"{case}: {len(done)} of {seeds} converged, {circuits:,.0f} circuits")
        plot, number = plots[all_shots.index(shots)], list(PARTS).index(part)
        place = COSTS.index(cost) + 0.2 * (number - 1.5)
        plot.bar(place, circuits, 0.19, color=PALETTE[number], label=part if cost == COSTS[0] else "")
        if len(done) < seeds:
            text = f"{part}: {seeds - len(done)} of {seeds} fail"
            style = {"rotation": 90, "ha": "center", "size": 8, "color": "black" if done else PALETTE[number]}
            plot.text(place, 0.03, text, transform=plot.get_xaxis_transform(), **style)
    for shots, plot in zip(all_shots, plots, strict=True):
        title(plot, f"{shots} shots")
        plot.set(yscale="log", ylim=(1e2, 1e8), xlim=(-0.5, 2.5), ylabel="circuits measured")
        plot.set_xticks(range(len(COSTS)), COSTS)
    legend_below(figure, plots[0].get_legend_handles_labels()[0], len(PARTS))
    save(figure, "controls.png")


if __name__ == "__main__":
    main()
