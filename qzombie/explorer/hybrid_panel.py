"""Running the hybrid solver from the page, in a thread, on simulators alone."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.layouts import column
from bokeh.models import Button, Select, TextInput

from qzombie.backends import get_backend
from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError
from qzombie.explorer.widgets import Complaint, label, wrapping
from qzombie.models.scenario import Scenario
from qzombie.parts.backends import installed_simulators
from qzombie.parts.hybrid import ANSATZES, COSTS, OPTIMIZERS
from qzombie.results.solution import Solution
from qzombie.results.statistics import Statistics
from qzombie.solving.solve import attempt


def menus() -> dict[str, list[str]]:
    """What the page offers of each kind of part."""
    return {
        "cost": COSTS.names,
        "backend": installed_simulators(),
        "ansatz": ANSATZES.names,
        "optimizer": OPTIMIZERS.names,
    }


class _Cancellable:
    def __init__(self, name: str, cancelled: threading.Event) -> None:
        self._backend, self._cancelled = get_backend(name), cancelled
        self.default_shots = getattr(self._backend, "default_shots", None)

    def measure(self, circuit: Any, angles: Array, shots: int | None, seed: int) -> Array:
        return self._unless_cancelled().measure(circuit, angles, shots, seed)

    def measure_set(self, circuit_set: Any, angles: Array, shots: int | None, seed: int) -> Array:
        return self._unless_cancelled().measure_set(circuit_set, angles, shots, seed)

    def _unless_cancelled(self) -> Any:
        if self._cancelled.is_set():
            raise SolverError("cancelled")
        return self._backend


class HybridPanel:
    def __init__(
        self,
        later: Callable[[Callable[[], None]], Any],
        scenario: Callable[[], Scenario],
        show: Callable[[Solution | None], None],
    ) -> None:
        self._later, self._scenario, self._show = later, scenario, show
        self.solution: Solution | None = None
        self._cancelled = threading.Event()
        self._choices = {
            name: Select(
                title=name.title(),
                value=options[0],
                options=list(options),
                width=130,
                name=name,
                css_classes=[name],
            )
            for name, options in menus().items()
        }
        self._shots = TextInput(title="Shots", placeholder="exact", width=80, css_classes=["shots"])
        self._points = TextInput(
            title="Points", placeholder="default", width=80, visible=False, css_classes=["points"]
        )
        self._choices["cost"].on_change("value", self._follow_cost)
        self._run = Button(label="Run hybrid solver", button_type="primary")
        self._cancel = Button(label="Cancel", disabled=True)
        self._status, self._complaint = label(name="hybrid status"), Complaint("complaint hybrid")
        self._run.on_click(self._start)
        self._cancel.on_click(lambda: self.reset("Cancelled."))
        controls = wrapping(*self._choices.values(), self._shots, self._points, self._run, self._cancel)
        self.layout = column(controls, self._complaint.div, self._status, sizing_mode="stretch_width")

    def _follow_cost(self, attribute: str, old: str, new: str) -> None:
        """A menu that stood at the old cost's default goes to the new one's."""
        before, after = COSTS.get(old), COSTS.get(new)
        if not (before and after):
            return
        self._points.visible = "points" in after.settings
        for name in ("ansatz", "optimizer"):
            if self._choices[name].value == getattr(before, name):
                self._choices[name].value = getattr(after, name)

    def stop(self) -> None:
        self._cancelled.set()

    def reset(self, status: str = "") -> None:
        """Drop the run and its result, as when the model that they belong to has changed."""
        self.stop()
        self._run.disabled, self._cancel.disabled, self._status.text = False, True, status
        self._complaint.show()
        if self.solution:
            self.solution = None
            self._show(None)

    def _start(self) -> None:
        self.reset()
        try:
            # The browser can send any text, and alter a widget's own list too.
            flags: dict[str, Any] = {
                name: values.choice(select.value, name, menus()[name])
                for name, select in self._choices.items()
            }
            # The page reads no folder, whatever an opened file names.
            flags |= {"shots": self._shots.value.strip() or None, "from_": None}
            if self._points.visible and self._points.value.strip():
                flags["points"] = self._points.value.strip()
            scenario = self._scenario().replace(method="vqa", **flags)
        except InputError as error:
            self._complaint.show(str(error))
            return
        self._cancelled = threading.Event()
        self._run.disabled, self._cancel.disabled, self._status.text = True, False, "Running: 0%"
        threading.Thread(target=self._work, args=(scenario, self._cancelled), daemon=True).start()

    def _work(self, scenario: Scenario, cancelled: threading.Event) -> None:
        shown = [0]

        def post(action: Callable[[], Any]) -> None:
            if not cancelled.is_set():
                self._later(lambda: None if cancelled.is_set() else action())

        def progress(share: float) -> None:
            percent = int(100 * share)
            if percent > shown[0]:
                shown[0] = percent
                post(partial(self._status.update, text=f"Running: {percent}%"))

        try:
            scenario = scenario.replace(backend=_Cancellable(scenario.settings.backend, cancelled))
            solution = attempt(scenario, scenario.orders[0], progress=progress)
            post(
                partial(
                    self._finish,
                    solution,
                    "" if solution.statistics.converged else f"Failed: {solution.status}",
                )
            )
        except Exception as error:  # Otherwise the page would wait for ever.
            post(partial(self._finish, None, str(error)))

    def _finish(self, solution: Solution | None, complaint: str) -> None:
        self.reset(_summary(solution.statistics) if solution and not complaint else "")
        self._complaint.show(complaint)
        self.solution = solution
        self._show(solution)


def _summary(run: Statistics) -> str:
    parts = {
        "solver": run.errors.get("solver_error"),
        "discretization": run.errors.get("discretization_error"),
    }
    errors = ", ".join(f"{name} error {value:.1e}" for name, value in parts.items() if value is not None)
    assert run.hybrid
    effort = f"{run.hybrid.circuit_evaluations:,} circuit evaluations in {run.hybrid.rounds:,} rounds"
    steps = run.hybrid.stepwise
    if steps and steps.measured_cost is not None:
        effort += f", at a measured cost of {steps.measured_cost:.3f}"
    whole = run.trajectory
    if whole:
        effort += (
            f"; {run.hybrid.angles} angles hold {whole.unknowns:,} unknowns, at a loss of {whole.loss:.1e}"
        )
    return f"Converged (circles): {errors}; {effort}."
