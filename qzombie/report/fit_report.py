"""The report of `qzombie fit`."""

from pathlib import Path

from qzombie.fitting import Fit
from qzombie.report.figures.fit import fit_plot
from qzombie.report.page import Page
from qzombie.report.tables import Table
from qzombie.runs.outputs import OutputFolder

_VERDICTS = {
    "fractional": "Memory explains these data better than the ordinary model does",
    "neither": "The data do not choose between memory and the ordinary model",
    "ordinary": "Memory does not explain these data better than the ordinary model does",
}


def estimates_table(fit: Fit) -> Table:
    rows = [
        [name, f"{value:.6g}", "{:.4g} to {:.4g}".format(*fit.intervals[name])]
        for name, value in fit.estimates.items()
    ]
    return ["name", "estimate", "95% interval"], rows


def order_verdict(fit: Fit) -> str:
    comparison = fit.order_comparison or {}
    doubtful = comparison["preferred"] == "fractional" and fit.warnings
    return (
        f"{_VERDICTS[comparison['preferred']]}: AIC is {comparison['aic_free_order']:.1f} with "
        "the order free, "
        f"and {comparison['aic_order_1']:.1f} at order 1."
        + (" Weigh that against the warnings." if doubtful else "")
    )


def write_fit_report(folder: OutputFolder, fit: Fit, data: str, forecast: float) -> Path:
    facts = fit.to_dict()
    page = Page(f"{fit.scenario.name} fitted to {data}", fit.scenario.description)
    if fit.order_comparison:
        page.verdict("good", order_verdict(fit))
    for warning in fit.warnings:
        page.verdict("note", f"Warning: {warning}")
    page.table(*estimates_table(fit))
    dispersion = f", with dispersion k = {facts['dispersion']:.4g}" if facts["dispersion"] else ""
    page.text(
        f"{facts['observations']} observations, by {fit.loss}{dispersion}, under the "
        f"{fit.scenario.operator} operator. "
        f"Squared error {facts['squared_error']:.6g}; AIC {fit.aic:.1f}. Intervals come from the "
        "Fisher information."
    )
    page.heading("Fit and forecast" if forecast else "Fit")
    caption = "The bands hold if the model is right and its rates stay as they are."
    page.figure("fit", fit_plot(fit, forecast), caption)
    page.heading("The fitted scenario")
    page.text("This is fitted.toml, which `qzombie run` takes.")
    page.code(fit.scenario.to_toml())
    return page.write(folder)
