"""Figures and HTML reports. Each public function but `save` returns a Matplotlib figure.

Each command's report has a module, such as `run_report` or `fit_report`. It makes `tables`, which are
printed too, takes its plots from `figures`, and sets both on a `page`. `strata_section` and
`trajectory_section` are parts of a run's report. `saving` writes the folder of a sensitivity analysis or of
a plan.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qzombie.report.figures.exploring import (
        final_value_plot,
        phase_portrait,
        side_by_side,
        threshold_diagram,
        time_to_fall_plot,
    )
    from qzombie.report.figures.fit import fit_plot
    from qzombie.report.figures.flows import flow_diagram
    from qzombie.report.figures.plan import plan_plot
    from qzombie.report.figures.sensitivity import band_plot, sensitivity_plot
    from qzombie.report.saving import save

__all__ = [
    "band_plot",
    "final_value_plot",
    "fit_plot",
    "flow_diagram",
    "phase_portrait",
    "plan_plot",
    "save",
    "sensitivity_plot",
    "side_by_side",
    "threshold_diagram",
    "time_to_fall_plot",
]

_HOMES = {
    "band_plot": "figures.sensitivity",
    "fit_plot": "figures.fit",
    "flow_diagram": "figures.flows",
    "plan_plot": "figures.plan",
    "save": "saving",
    "sensitivity_plot": "figures.sensitivity",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that a run without a report does not wait for Matplotlib."""
    if name not in __all__:
        raise AttributeError(f"module 'qzombie.report' has no attribute {name!r}")
    home = _HOMES.get(name, "figures.exploring")
    return getattr(import_module(f"qzombie.report.{home}"), name)
