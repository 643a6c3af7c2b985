"""The quantum paper."""

import numpy as np

from qzombie.analysis.response import simulate
from qzombie.hybrid.optimizers.cobyla import Cobyla
from qzombie.models.loading import load
from qzombie.models.scenario import Scenario
from qzombie.papers import published
from qzombie.papers.claims import Chapter, Claim, listed
from qzombie.papers.scaling import METHODS, Measurement, measure_scaling
from qzombie.report.tables import Table
from qzombie.results.compartments import compartments_figure
from qzombie.results.plotting import PALETTE, Plot, legend_below, panels, title
from qzombie.results.statistics import CONVERGED
from qzombie.solving.solve import attempt

STEP_COUNTS = (50, 200, 800)
_NAMES = {"vqa": "hybrid", "hatm": "HATM", "pece": "predictor-corrector", "adaptive": "adaptive"}
_SLOWER_COBYLA = "NLopt is not installed, so the hybrid solver uses SciPy's COBYLA, which is much slower."


def caveats() -> list[str]:
    """What this installation changes in the chapter's timings."""
    return [_SLOWER_COBYLA] if Cobyla().notes else []


def chapter() -> Chapter:
    sizr = load("sizr")
    hybrid = [attempt(sizr.replace(backend="native"), order) for order in sizr.orders]
    mild = load("sir-boarding-school").replace(order=0.95, end=1.5, terms=20)
    measured = {
        "sizr, order 0.9": measure_scaling(sizr.replace(order=0.9), STEP_COUNTS),
        "SIR to t = 1.5, order 0.95": measure_scaling(mild, STEP_COUNTS),
    }
    worst = max(solution.statistics.errors["solver_error"] or 0 for solution in hybrid)
    solved = Claim(
        "A variational loop on two qubits, with three layers and COBYLA, can solve the fractional model.",
        f"With the zoomed encoding and the true L1 rule, its solver error is {worst:.1e} at most. "
        "But the circuit only proposes states, and the classical residual picks among them. Under --cost "
        "overlaps it proposes corrections, and a classical loop repairs their mistakes. Under --cost "
        "trajectory the state is the solution, but that takes qubits for the time too.",
        all(solution.status == CONVERGED for solution in hybrid) and worst < 1e-4,
    )
    figures = {
        "sizr": (
            compartments_figure(hybrid, sizr.units),
            "Its figures 1 to 4, by the hybrid solver on the native simulator.",
        ),
        "scaling": (
            _scaling_figure(measured),
            "The measurement that the paper leaves out. A method that diverged has no curve.",
        ),
    }
    note = (
        "Error, time and memory as the steps grow. The hybrid solver runs on the native simulator, its "
        "fastest backend. Memory is the peak that Python allocates. The adaptive solver chooses its own "
        "steps, so for it they are only output times. The second problem is mild enough for all four "
        "methods."
    )
    return Chapter(
        "The quantum paper",
        "AL-Mashakbah, Thota, Al-Sherideh and Al-Mousa 2026.",
        [solved, *_method_claims(sizr), *_outbreak_claims(sizr), *_cost_claims(*measured.values())],
        figures,
        ((" ".join([note, *caveats()]), _scaling_table(measured)),),
    )


def _method_claims(sizr: Scenario) -> list[Claim]:
    q = 0.9
    of_constant = published.equation_8_weights(q, sizr.step, 2).sum()
    first = published.equation_8_first_step(sizr, q)
    truth = simulate(sizr.replace(order=q))
    inverse = published.derivative_of_own_integral(q, 1 / (1 - q), q)
    norms = np.linalg.norm(truth.y, axis=1)
    drift = np.abs(norms[0] / norms - 1).max()
    literal = sizr.replace(backend="native", encoding="plain", shots=4096, optimizer="gauss-newton")
    plain = (
        attempt(literal.replace(end=2 * sizr.step, keep_going=True), q).statistics.errors["solver_error"]
        or 0.0
    )
    return [
        Claim(
            "Equation 8 approximates the ABC derivative.",
            f"It gives the constant 1 the derivative {of_constant:.3g}. Solved as printed at order {q}, S is "
            f"{first[0]:.0f} after one step, where it should be {truth['S'][1]:.0f}.",
            abs(first[0] / truth["S"][1] - 1) < 0.1,
        ),
        Claim(
            "The kernel of equation 1 belongs to the integral that follows it.",
            f"The derivative of the integral of 1 is {inverse:.4f} at t = 1; with the missing factor q, "
            f"{published.derivative_of_own_integral(q, q / (1 - q), q):.4f}.",
            abs(inverse - 1) < 1e-6,
        ),
        Claim(
            "Equations 12 and 13 recover the compartments from the quantum state.",
            f"They need ‖X(t)‖, and only ‖X(0)‖ is known. Using that is off by up to {drift:.0%}.",
            drift < 0.01,
        ),
        Claim(
            "The amplitudes of X/‖X‖ represent all four compartments.",
            f"Z's probability falls to {((truth['Z'] / norms) ** 2).min():.0e}. With 4096 shots, the solver "
            f"error over two steps is {plain:.2g} of a compartment's peak.",
            plain < 0.01,
        ),
    ]


def _outbreak_claims(sizr: Scenario) -> list[Claim]:
    runs = [simulate(sizr.replace(order=order)) for order in sizr.orders]
    orders = f"At orders {listed(np.array(sizr.orders))}"
    humans, removed = ([run[name][-1] for run in runs] for name in "SR")
    peaks = [run.t[run["I"].argmax()] for run in runs]
    zombies, totals = max(run["Z"][1:].max() for run in runs), runs[0].y.sum(axis=1)
    return [
        Claim(
            "S falls more slowly at lower order.",
            f"{orders}, S ends at {listed(humans)}.",
            humans == sorted(humans),
        ),
        Claim(
            "R grows more slowly at lower order.",
            f"{orders}, R ends at {listed(removed)}.",
            removed == sorted(removed, reverse=True),
        ),
        Claim(
            "I peaks later at lower order.",
            f"{orders}, it peaks at t = {listed(peaks, '.1f')}.",
            peaks == sorted(peaks),
        ),
        Claim(
            "The zombie population grows and saturates.",
            f"Z starts at 1, and is below {zombies:.3f} at every later output time.",
            zombies > sizr.initial[2],
        ),
        Claim(
            "The four compartments divide up one population.",
            f"With γ = 0.9 the total grows from {totals[0]:.0f} to {totals[-1]:.2f} at order 1.",
            abs(totals[-1] / totals[0] - 1) < 1e-6,
        ),
    ]


def _cost_claims(on_sizr: list[Measurement], on_mild: list[Measurement]) -> list[Claim]:
    def finest(rows: list[Measurement]) -> dict[str, Measurement]:
        return {row.method: row for row in rows if row.steps == STEP_COUNTS[-1]}

    sizr, mild = finest(on_sizr), finest(on_mild)
    hybrid, hatm, adaptive = mild["vqa"], mild["hatm"], mild["adaptive"]
    where = f"On the mild problem with {hybrid.steps} steps"
    return [
        Claim(
            "HATM can be unstable on the coupled system.",
            f"On sizr at order 0.9 it {'diverges' if sizr['hatm'].error is None else 'converges'}.",
            sizr["hatm"].error is None,
        ),
        Claim(
            "The hybrid method takes less time than HATM at fine resolution.",
            f"{where}: hybrid {hybrid.seconds:.3g} s, HATM {hatm.seconds:.3g} s, adaptive "
            f"{adaptive.seconds:.3g} s.",
            hybrid.seconds < hatm.seconds,
        ),
        Claim(
            "The hybrid method needs less memory than HATM.",
            f"{where}: hybrid {hybrid.kilobytes:,.0f} kB, HATM {hatm.kilobytes:,.0f} kB, adaptive "
            f"{adaptive.kilobytes:,.0f} kB. The hybrid method's memory of the past is classical too.",
            hybrid.kilobytes < hatm.kilobytes,
        ),
    ]


def _scaling_table(measured: dict[str, list[Measurement]]) -> Table:
    rows = [
        [
            problem,
            _NAMES[row.method],
            row.steps,
            "diverged" if row.error is None else f"{row.error:.1e}",
            f"{row.seconds:.3g}",
            f"{row.kilobytes:,.0f}",
        ]
        for problem, group in measured.items()
        for row in group
    ]
    return ["problem", "method", "steps", "error", "seconds", "kB"], rows


def _scaling_figure(measured: dict[str, list[Measurement]]) -> Plot:
    figure, plots = panels(3 * len(measured), 3, (3.1, 2.5))
    lines = {}
    for row, (problem, group) in enumerate(measured.items()):
        title(plots[3 * row], problem)
        for axes, quantity in zip(plots[3 * row :], ("error", "seconds", "kilobytes"), strict=False):
            for method, colour in zip(METHODS, PALETTE, strict=False):
                points = [
                    (m.steps, getattr(m, quantity))
                    for m in group
                    if m.method == method and m.error is not None
                ]
                if points:
                    (lines[method],) = axes.loglog(
                        *np.transpose(points), "o-", color=colour, markersize=4, label=_NAMES[method]
                    )
            axes.set(xlabel="steps", ylabel=quantity)
            axes.set_xticks(STEP_COUNTS, list(map(str, STEP_COUNTS)))
            axes.set_xticks([], minor=True)
    legend_below(figure, list(lines.values()))
    return figure
