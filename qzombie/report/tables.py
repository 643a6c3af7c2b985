"""Tables that the terminal and the reports share."""

from collections.abc import Mapping, Sequence
from typing import Any

from qzombie.models.scenario import Scenario
from qzombie.results.families import layouts
from qzombie.results.orders import order_label
from qzombie.results.solution import Solution
from qzombie.results.statistics import CONVERGED, Concern, HybridEffort, RunWarning, Statistics

Table = tuple[list[str], list[list[Any]]]

_RUN_COLUMNS = {
    "solver_error": ("solver error", ".1e"),
    "discretization_error": ("discretization error", ".1e"),
    "error": ("total error", ".1e"),
    "residual_cost": ("final cost", ".0e"),
    "measured_cost": ("measured cost", ".3f"),
    "loss": ("loss", ".1e"),
    "angles": ("angles", ","),
    "rounds": ("rounds", ","),
    "baseline": ("Jacobi's rounds", ""),
    "circuit_evaluations": ("circuit evaluations", ","),
    "shots": ("shots", ","),
    "jobs": ("jobs", ","),
    "steps": ("steps", ","),
    "seconds": ("seconds", ".1f"),
}
# Members get rows of their own while the table stays this short.
_MAX_PEAK_ROWS = 40


def cell_text(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.6g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def derivative_label(scenario: Scenario) -> str:
    """Its first order, with the operator where that matters."""
    order = scenario.orders[0]
    return f"order {order_label(order)}" + ("" if order == 1 else f" ({scenario.operator})")


def run_label(run: Statistics) -> str:
    return order_label(tuple(run.order.values()) if isinstance(run.order, dict) else run.order)


def sorted_warnings(runs: Sequence[Statistics]) -> tuple[list[str], list[tuple[str, RunWarning]]]:
    """Those about the parts, each once; and those about a result, each with its order's label."""
    every = [(run_label(run), warning) for run in runs for warning in run.warnings]
    shared = dict.fromkeys(str(warning) for _, warning in every if warning.concern is Concern.OTHER)
    return list(shared), [each for each in every if each[1].concern is not Concern.OTHER]


def runs_table(runs: Sequence[Statistics]) -> Table:
    """A row for each order, with the columns that any of them has."""
    # A failed run's cost is that of the steps before, which says nothing of the failure.
    entries = [run.to_dict() | ({} if run.converged else {"residual_cost": None}) for run in runs]
    for run, entry in zip(runs, entries, strict=True):
        entry["baseline"] = _baseline_rounds(run)
    keys = [key for key in _RUN_COLUMNS if any(entry.get(key) is not None for entry in entries)]
    hidden = ["error"] if "discretization_error" in keys else []
    hidden += ["residual_cost"] if "measured_cost" in keys or any(run.jacobi for run in runs) else ["rounds"]
    hidden += [] if any(run.trajectory for run in runs) else ["angles"]
    hidden += [] if any(run.hybrid and run.hybrid.shots for run in runs) else ["shots", "jobs"]
    keys = [key for key in keys if key not in hidden]
    rows: list[list[Any]] = [
        [run_label(run), CONVERGED if run.converged else "FAILED"]
        + [None if entry.get(key) is None else format(entry[key], _RUN_COLUMNS[key][1]) for key in keys]
        for run, entry in zip(runs, entries, strict=True)
    ]
    return ["order", "status", *(_RUN_COLUMNS[key][0] for key in keys)], rows


def _baseline_rounds(run: Statistics) -> str | None:
    if run.baseline is None:
        return None
    return f"{run.baseline['rounds']:,}" if run.baseline["status"] == CONVERGED else "FAILED"


def baseline_table(runs: Sequence[Statistics]) -> Table:
    """For the runs that have a baseline: its rounds beside the circuit's, and how hard the systems were."""
    rows: list[list[Any]] = []
    for run in runs:
        if run.baseline and run.hybrid and run.hybrid.stepwise:
            share, rounds = run.hybrid.stepwise.solved_by_guess, run.hybrid.rounds
            own = rounds if run.converged else f"FAILED after {cell_text(rounds)}"
            row = [run_label(run), own, _baseline_rounds(run), run.hybrid.stepwise.condition_number]
            rows.append([*row, None if share is None else f"{share:.0%}"])
    header = ["order", "the circuit's rounds", "Jacobi's rounds", "condition number", "solved by the guess"]
    return header, rows


def peaks_table(solutions: Sequence[Solution]) -> Table:
    """Each family's total at each order, with its members under it where they are few."""
    names, families = solutions[0].names, layouts(solutions[0].names)
    lists_members = len(solutions) * (len(names) + len(families)) <= _MAX_PEAK_ROWS
    titles = {}
    for family, layout in list(families.items())[:_MAX_PEAK_ROWS]:
        titles[family] = f"{family}, total" if layout.labels else family
        if lists_members and layout.labels:
            titles |= {names[column]: names[column] for column in layout.columns.flat}
    rows = []
    for solution in solutions:
        for name, heading in titles.items():
            curve, peak = solution[name], solution._peak(name)
            values = (curve[0], peak.height, peak.time, curve[-1])
            rows.append([order_label(solution.order), heading, *map(float, values)])
    return ["order", "compartment", "start", "peak", "peak time", "last"], rows


def effort_table(efforts: Mapping[str, HybridEffort]) -> Table:
    """What the hybrid algorithm used, by the order's label."""
    header = [
        "order",
        "qubits",
        "depth",
        "two-qubit gates",
        "rounds",
        "evaluations",
        "circuits measured",
        "jobs",
    ]
    if any(used.stepwise for used in efforts.values()):
        header += ["halved blocks", "measured cost"]
    rows = []
    for label, used in efforts.items():
        row: list[Any] = [label, used.qubits, used.depth, used.two_qubit_gates]
        row += [used.rounds, used.cost_evaluations, used.circuit_evaluations, used.jobs]
        if used.stepwise:
            cost = used.stepwise.measured_cost
            row += [used.stepwise.halved_blocks, "not measured" if cost is None else f"{cost:.3f}"]
        rows.append(row)
    return header, rows
