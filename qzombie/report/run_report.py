"""The report of `qzombie run`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from qzombie.common.files import toml_text
from qzombie.models.scenario import Scenario
from qzombie.parts.backends import backend_name
from qzombie.parts.operators import OPERATORS
from qzombie.report.figures.run import circuit_figure, columns_figure, descent_figure, errors_figure
from qzombie.report.page import Page
from qzombie.report.strata_section import add_strata, event_times, events_caption
from qzombie.report.tables import baseline_table, effort_table, peaks_table, runs_table, sorted_warnings
from qzombie.report.trajectory_section import add_trajectory
from qzombie.results.compartments import compartments_figure
from qzombie.results.families import has_strata, layouts, totals
from qzombie.results.orders import order_label
from qzombie.results.plotting import MAX_PANELS
from qzombie.results.solution import Solution
from qzombie.results.statistics import Concern, StepwiseEffort
from qzombie.runs.folder import resolved
from qzombie.runs.outputs import OutputFolder
from qzombie.solving.columns import derived_columns
from qzombie.solving.running import formulation_of

_MAX_DRAWN_GATES = 250
_MAX_SETTINGS_CHARACTERS = 40_000
_ERROR = (
    "An error is the largest absolute difference at the output times t > 0, as a share of that "
    "compartment's own peak, for the worst compartment. The reference is the adaptive classical solver."
)
_SPLIT = (
    " Solver error is what circuits, shots and noise cost: the hybrid result against Newton's method on the "
    "same scheme and mesh. Discretization error is Newton's result against the reference."
)
_EFFORT = (
    "Depth and two-qubit gates are the deepest circuit's, after transpiling for the backend. "
    "A round is one search of the angles, and an evaluation is the cost at one set of them. Circuits are "
    "counted as a device would run them."
)
_BASELINE = (
    "Jacobi's iteration takes the same steps with no circuit: of each round's system A·u = r, it takes r for "
    "u. The circuit has earned something only where it needs fewer rounds. If Jacobi failed, lift its limits "
    "with --max-rounds before you conclude anything. A's condition number is the median over the rounds, and "
    "near 1 a system is trivial. The last column is the share of steps whose first guess was within the "
    "tolerance before any round."
)
_MEASURED_COST = (
    " The measured cost is the share of the squared residual that a round's correction leaves, by the "
    "circuits' own estimate, as a mean over the rounds."
)


def write_run_report(folder: OutputFolder, scenario: Scenario, solutions: Sequence[Solution]) -> Path:
    method = scenario.settings.chosen_method
    page = Page(scenario.name, ". ".join(filter(None, (scenario.description, scenario.source))))
    _verdict(page, scenario, solutions)
    for control in scenario.settings.negative_controls():
        page.verdict("note", f"This run is a control. {control}")
    page.table(*runs_table([solution.statistics for solution in solutions]))
    if any(len(solution.t) > 1 for solution in solutions):
        _compartments(page, scenario, solutions)
        if has_strata(scenario.names):
            page.table(*peaks_table(solutions))
            add_strata(page, scenario, solutions)
        _columns(page, scenario, solutions)
    _jumps(page, scenario, solutions)
    errors = errors_figure(solutions, scenario.units)
    if errors:
        page.heading("Errors")
        page.text(_ERROR + (_SPLIT if method.solver_reference else ""))
        page.figure("errors", errors, "The worst compartment's error at each output time.")
    if method.uses_circuits:
        _algorithm(page, scenario, solutions)
    page.heading("Settings")
    settings = toml_text(resolved(scenario))
    if len(settings) <= _MAX_SETTINGS_CHARACTERS:
        page.text("Saved as a .toml file, this is a scenario that repeats the run.")
        page.code(settings)
    else:
        page.text('The scenario is too long to show. run.json holds it, under "scenario".')
    return page.write(folder)


def _compartments(page: Page, scenario: Scenario, solutions: Sequence[Solution]) -> None:
    is_stratified, events = has_strata(scenario.names), event_times(scenario)
    page.heading("Totals" if is_stratified else "Compartments")
    subject = "Each family's total over its strata" if is_stratified else "Each compartment"
    caption = f"{subject} against time, under the {OPERATORS[scenario.operator].title} derivative."
    if any(solution.references for solution in solutions):
        result = scenario.settings.chosen_method.label
        caption += f" Circles are the {result} result, at up to 25 of its times; lines are the reference."
    if any(solution.standard_errors is not None for solution in solutions) and not is_stratified:
        caption += " Bars reach two standard errors either way."
    if len(layouts(scenario.names)) > MAX_PANELS:
        caption += f" The first {MAX_PANELS} are drawn; trajectory.csv holds all."
    figure = compartments_figure(solutions, scenario.units, events=events)
    page.figure("compartments", figure, caption + events_caption(events))


def _columns(page: Page, scenario: Scenario, solutions: Sequence[Solution]) -> None:
    # Computed here, since a solution that was resumed from a checkpoint comes without them.
    tables = [derived_columns(scenario, solution) for solution in solutions]
    varying = [name for name in tables[0] if any(len(np.unique(table[name])) > 1 for table in tables)]
    if varying:
        page.heading("Other columns")
        caption = "The parameters among the output's columns that change in time."
        if len(varying) > MAX_PANELS:
            caption += f" The first {MAX_PANELS} are drawn; trajectory.csv holds all."
        page.figure(
            "columns", columns_figure(solutions, tables, varying[:MAX_PANELS], scenario.units), caption
        )


def _by_family(scenario: Scenario, values: Iterable[float]) -> list[float]:
    """The totals that fit a table's row."""
    return totals(scenario.names, np.fromiter(values, float))[:MAX_PANELS].tolist()


def _family_header(scenario: Scenario) -> list[str]:
    families = list(layouts(scenario.names).items())[:MAX_PANELS]
    return ["order", *(f"{name}, total" if layout.labels else name for name, layout in families)]


def _where(scenario: Scenario, solution: Solution) -> str:
    settings = scenario.settings
    if not settings.chosen_method.uses_circuits:
        return f"the classical method {settings.method}"
    name, place = backend_name(settings.backend), f"the backend {settings.backend}"
    if name and name.is_paid:
        place = f"the IBM device {solution.statistics.device}"
    elif name and name.is_simulator and not name.kind.negative_control:
        place += " (a simulator)"
    return f"the hybrid algorithm on {place}, with {settings.used()['optimizer']}"


def _verdict(page: Page, scenario: Scenario, solutions: Sequence[Solution]) -> None:
    failed = [solution for solution in solutions if not solution.statistics.converged]
    if not failed and len(solutions) == len(scenario.orders):
        errors = [solution.statistics.errors.get("error") for solution in solutions]
        text = f"Converged{' at every order' * (len(solutions) > 1)}, by {_where(scenario, solutions[0])}."
        if None not in errors:
            largest = max(filter(None, errors), default=0)
            text += f" The largest error against the classical reference is {largest:.1e}."
        page.verdict("good", text)
    for solution in failed:
        page.verdict("bad", f"Order {order_label(solution.order)} failed: {solution.status}")
    if len(solutions) < len(scenario.orders):
        page.verdict("bad", f"{len(scenario.orders) - len(solutions)} further order(s) were not run.")
    shared, by_order = sorted_warnings([solution.statistics for solution in solutions])
    for text in shared:
        page.verdict("note", f"Warning: {text}")
    for label, warning in by_order:
        if warning.concern is not Concern.LARGE_JUMP:
            page.verdict("note", f"Order {label}: {warning}")


def _jumps(page: Page, scenario: Scenario, solutions: Sequence[Solution]) -> None:
    jumps = {each.order: each.statistics.initial_jump for each in solutions}
    rows = [
        [order_label(q), *_by_family(scenario, after)]
        for q, after in jumps.items()
        if after and tuple(after) != scenario.initial
    ]
    if rows:
        page.heading("The initial jump")
        large = any(w.concern is Concern.LARGE_JUMP for each in solutions for w in each.statistics.warnings)
        page.text(
            "Below order 1 this operator's solution does not start from the given values: it jumps at once "
            f"to the root of x = x0 + a·f(0, x).{' Here that jump is large.' * large}"
        )
        page.table(_family_header(scenario), [["as given", *_by_family(scenario, scenario.initial)], *rows])


def _algorithm(page: Page, scenario: Scenario, solutions: Sequence[Solution]) -> None:
    formulation = formulation_of(scenario)
    description = formulation.description
    by_order = {order_label(each.order): each.statistics.hybrid for each in solutions}
    efforts = {label: effort for label, effort in by_order.items() if effort}
    stepwise = {label: effort.stepwise for label, effort in efforts.items() if effort.stepwise}
    page.heading("The variational loop")
    page.text(f"The circuits {description.circuit_work}")
    page.text(f"The classical side {description.classical_work} There is no quantum speed-up.")
    page.table(*effort_table(efforts))
    page.text(_EFFORT + (_MEASURED_COST if stepwise else ""))
    if scenario.settings.mitigation:
        extra = sum(effort.mitigation_circuits for effort in efforts.values())
        page.text(
            f"Mitigation ({scenario.settings.mitigation}) took {extra:,} of those circuits, and their shots. "
            "The depth is that of a circuit before any folding."
        )
    header, rows = baseline_table([each.statistics for each in solutions])
    if rows:
        page.text(_BASELINE)
        page.table(header, rows)
    _descent_of_a_step(page, scenario, stepwise, description.descent_note)
    add_trajectory(page, solutions)
    circuit = formulation.ansatz
    about = f"The ansatz, as written. Qubits: {circuit.num_qubits}. Angles: {circuit.num_parameters}."
    if circuit.size() <= _MAX_DRAWN_GATES:
        page.figure("circuit", circuit_figure(circuit), about)
    else:
        page.text(f"{about} It is too large to draw.")


def _descent_of_a_step(
    page: Page, scenario: Scenario, efforts: Mapping[str, StepwiseEffort], note: str
) -> None:
    traces = {label: effort.descent for label, effort in efforts.items() if effort.descent}
    if not traces:
        return
    middle_order, trace = list(traces.items())[len(traces) // 2]
    caption = f"The cost's descent while solving for t = {trace['t']:g} at order {middle_order}. {note}"
    page.figure("descent", descent_figure(trace, scenario.names), caption)
    rows = []
    for label in traces:
        shares = _by_family(scenario, efforts[label].cost_shares.values())
        rows.append([label, *(f"{share:.0%}" for share in shares)])
    page.text("Each compartment's share of the cost that remained, summed over all steps:")
    page.table(_family_header(scenario), rows)
