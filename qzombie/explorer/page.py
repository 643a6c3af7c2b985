"""One browser tab: its scenario, its inputs, and what happens when one of them changes."""

import base64
import time
from functools import partial
from pathlib import Path
from typing import Any

from bokeh.layouts import column
from bokeh.models import Button, CustomJS, Div, FileInput, Select

from qzombie.common.errors import InputError, SolverError
from qzombie.explorer.charts import Charts
from qzombie.explorer.hybrid_panel import HybridPanel
from qzombie.explorer.view import View, compute_view, download, editable_fields, explorable, load_upload
from qzombie.explorer.widgets import Complaint, ValueField, heading, label, wrapping
from qzombie.models.loading import catalogue_names, load
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of
from qzombie.parts.operators import OPERATORS

_MAX_FIELDS = 24
# Run in the browser when a download is ready. Its tags are the file's name and its content in base 64.
_SAVE = """
const link = document.createElement("a");
const bytes = Uint8Array.from(atob(cb_obj.tags[1]), c => c.charCodeAt(0));
link.href = URL.createObjectURL(new Blob([bytes]));
link.download = cb_obj.tags[0];
link.click();
"""


class ExplorerPage:
    def __init__(self, document: Any, scenario: Scenario) -> None:
        self._later = document.add_next_tick_callback
        # The scenarios that the menu lists before the catalogue's.
        self._files: dict[str, Scenario] = {}
        if not (scenario.name in catalogue_names() and scenario == load(scenario.name)):
            self._files[f"file: {scenario.name}"] = scenario
        self._choice = Select(title="Model", sizing_mode="stretch_width", css_classes=["model"])
        self._choice.update(
            options=[*self._files, *catalogue_names()], value=next(iter(self._files), scenario.name)
        )
        self._choice.on_change("value", lambda attribute, old, new: self._choose(new))
        self._upload = FileInput(
            accept=".toml,.txt", title="or open a scenario file", sizing_mode="stretch_width"
        )
        self._upload.on_change("value", lambda attribute, old, new: self._later(self._open_file))
        self._about, self._complaint = label(color="#525a63"), Complaint("complaint model")
        self._fields, self._plots = column(sizing_mode="stretch_width"), column(sizing_mode="stretch_width")
        self._r0, self._notes = label(name="r0", font_weight="600", font_size="14px"), label(color="#7a5a00")
        self._hybrid = HybridPanel(
            self._later, lambda: self._scenario, lambda solution: self._charts.show_hybrid(solution)
        )
        self._saving = Complaint("complaint download")
        self._saved = Div(visible=False)
        self._saved.js_on_change("tags", CustomJS(code=_SAVE))
        self._open(explorable(scenario), compute_view(explorable(scenario)))

        inputs = (self._choice, self._upload, self._complaint.div, self._about, self._fields)
        results = (
            self._r0,
            self._notes,
            self._plots,
            self._saving.div,
            self._saved,
            heading("Hybrid quantum solver"),
            self._hybrid.layout,
        )
        document.add_root(column(*inputs, name="controls", sizing_mode="stretch_width"))
        document.add_root(column(*results, name="results", sizing_mode="stretch_width"))
        document.title = "qzombie explorer"
        document.template = Path(__file__).with_name("index.html").read_text(encoding="utf-8")
        document.on_session_destroyed(lambda context, panel=self._hybrid: panel.stop())

    def _choose(self, name: str) -> None:
        try:
            if name in (*self._files, *catalogue_names()):
                scenario = explorable(self._files.get(name) or load(name))
                self._open(scenario, compute_view(scenario))
        except (InputError, SolverError) as error:
            self._complaint.show(str(error))

    def _open_file(self) -> None:
        try:
            scenario = load_upload(str(self._upload.filename), str(self._upload.value))
        except InputError as error:
            self._complaint.show(str(error))
            return
        name = f"file: {scenario.name}"
        self._files[name] = scenario
        if self._choice.value == name:  # The menu does not change then, so it calls nothing.
            self._choose(name)
        self._choice.update(options=[*self._files, *catalogue_names()], value=name)

    def _open(self, scenario: Scenario, view: View) -> None:
        self._hybrid.reset()
        self._complaint.show()
        self._charts = Charts(scenario)
        phases_note = " Parameters are those before the first phase." if scenario.phases else ""
        self._about.text = scenario.description + phases_note
        self._fields.children = self._input_widgets(scenario)
        self._plots.children = [self._charts.layout, wrapping(*self._charts.axes, *self._buttons())]
        self._display(view)

    def _input_widgets(self, scenario: Scenario) -> list[Any]:
        operator = Select(value=scenario.operator, options=OPERATORS.names, sizing_mode="stretch_width")
        complaint = Complaint("complaint operator")
        operator.on_change("value", lambda attribute, old, new: complaint.show(self._change("operator", new)))
        order, total = scenario.orders[0], sum(map(abs, scenario.initial))
        found = [heading("Derivative"), operator, complaint.div]
        found.append(self._field("order", "mixed" if isinstance(order, tuple) else order, (0.05, 1.0)))
        found.append(self._field("end", scenario.end, (scenario.end / 50, 3 * scenario.end)))
        initial: dict[str, float | str] = dict(zip(scenario.names, scenario.initial, strict=True))
        initial.update(scenario.initial_expressions)
        self._edits: dict[str, float | str] = {}
        for title, members, size in (
            ("Parameters", {**scenario.parameters, **scenario.model.numbers}, 1.0),
            ("Initial values", initial, total or 1.0),
        ):
            given, tabulated = editable_fields(members, scenario.model.strata)
            self._edits |= given
            found.append(heading(title + f" (the first {_MAX_FIELDS})" * (len(given) > _MAX_FIELDS)))
            if tabulated:
                found.append(label(f"Edit the table of {', '.join(tabulated)} in a file.", color="#525a63"))
            for name, value in list(given.items())[:_MAX_FIELDS]:
                found.append(self._field(name, value, _slider_span(value, size), is_value=True))
        return found

    def _field(self, name: str, value: float | str, span: tuple[float, float], is_value: bool = False) -> Any:
        def apply(new: float | str) -> str:
            return self._set(name, new) if is_value else self._change(name, new)

        return ValueField(name, value, span, apply, self._later).layout

    def _set(self, key: str, value: float | str) -> str:
        """With the family's other fields, so that a new usual value keeps the exceptions to it."""
        family = {other: each for other, each in self._edits.items() if family_of(other) == family_of(key)}
        complaint = self._change("set", family | {key: value})
        if not complaint:
            self._edits[key] = value
        return complaint

    def _buttons(self) -> list[Button]:
        actions = {
            "Pin curve": partial(self._charts.pin, True),
            "Clear pins": partial(self._charts.pin, False),
        }
        actions |= {
            f"Download {kind}": partial(self._download, kind) for kind in ("figure", "CSV", "scenario")
        }
        buttons = [Button(label=text) for text in actions]
        for button, action in zip(buttons, actions.values(), strict=True):
            button.on_click(lambda event, action=action: action())
        return buttons

    def _change(self, flag: str, value: Any) -> str:
        """Returns a complaint, and then leaves the last plot as it is."""
        try:
            view = compute_view(self._scenario.replace(**{flag: value}))
        except (InputError, SolverError) as error:
            return str(error).removeprefix("set: ")
        self._display(view)
        self._hybrid.reset()
        return ""

    def _display(self, view: View) -> None:
        self._scenario = view.scenario
        self._charts.show(view)
        self._r0.text = f"{view.r0}{'.' * (not view.r0.endswith('.'))} {view.stability}"
        self._notes.text = " ".join(f"Note: {warning}" for warning in view.warnings) or "\u00a0"

    def _download(self, kind: str) -> None:
        try:
            name, content = download(kind, self._scenario, self._hybrid.solution)
        except (InputError, SolverError) as error:
            self._saving.show(str(error))
            return
        self._saving.show()
        # The time makes a repeated download a change too.
        self._saved.tags = [name, base64.b64encode(content).decode(), time.time()]


def _slider_span(value: float | str, fallback: float) -> tuple[float, float]:
    """Up to three times the value, and as far below 0 if it is negative. 0 or an expression has no size."""
    if not (isinstance(value, float) and value):
        return 0.0, fallback
    reach = 3 * abs(value)
    return (-reach if value < 0 else 0.0), reach
