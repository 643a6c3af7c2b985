"""What readout correction and zero-noise extrapolation buy under the overlaps cost, on two fake devices."""

from itertools import product

import numpy as np
from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, legend_below, panels, title

KINDS = ("none", "readout", "zne", "both")
SHARED = {
    **{"scenario": "sizr", "order": 0.9, "end": 0.2, "tol": 1e-5},
    **{"cost": "overlaps", "ansatz": "tree", "optimizer": "rotosolve", "shots": 4096},
}
MEASURES = {"measured_cost": "Measured cost", "rounds": "Rounds", "shots": "Shots, with the extra ones"}


def main() -> None:
    quick = is_quick(__doc__)
    devices, seeds = (("native",), 1) if quick else (("native:fake_manila", "native:fake_fez"), 5)
    groups = [*product(devices, KINDS), ("native", "none"), ("dice", "none"), ("dice", "both")]
    cases = [
        SHARED | {"backend": backend, "mitigation": kind, "seed": seed}
        for backend, kind in groups
        for seed in range(seeds)
    ]
    runs = outcomes(cases, quick)
    figure, plots = panels(len(MEASURES), columns=3, size=(3.4, 3.0))
    for index, (backend, kind) in enumerate(groups):
        done = converged(runs[index * seeds : (index + 1) * seeds])
        found = {key: [run[key] for run in done] for key in (*MEASURES, "solver_error")}
        medians = ", ".join(f"{key} {np.median(values):.3g}" for key, values in found.items() if values)
        print(f"{backend:>15}, {kind:>7}: {len(done)} of {seeds} converged. {medians}")
        for plot, key in zip(plots, MEASURES, strict=True) if done else ():
            if index >= len(devices) * len(KINDS):
                plot.axhline(
                    np.median(found[key]), color="#555555", ls="--", lw=1, label=f"{backend}, no noise"
                )
                continue
            number = KINDS.index(kind)
            place, label = devices.index(backend) + 0.2 * (number - 1.5), kind if index < len(KINDS) else ""
            plot.bar(place, np.median(found[key]), 0.19, color=PALETTE[number], label=label)
            plot.plot([place] * len(done), found[key], "k.", markersize=3)
    for plot, text in zip(plots, MEASURES.values(), strict=True):
        title(plot, text)
        plot.set_xticks(range(len(devices)), [name.removeprefix("native:") for name in devices])
    legend_below(figure, plots[0].get_legend_handles_labels()[0], len(KINDS) + 1)
    save(figure, "mitigation.png")


if __name__ == "__main__":
    main()
