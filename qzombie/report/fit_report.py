"""The report of `qzombie fit`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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


def estimates_table(facts: Mapping[str, Any]) -> Table:
    """From `Fit.to_dict`: the fitted values, and then those that follow from them."""
    fitted = {
        name: {"estimate": value, "interval": facts["intervals"][name]}
        for name, value in facts["estimates"].items()
    }
    if facts["start_dates"]:
        fitted["start"]["dates"] = facts["start_dates"]
    rows = [_row(name, each, digits=6) for name, each in fitted.items()]
    rows += [_row(name, each, digits=4) for name, each in facts["derived"].items()]
    return ["name", "estimate", "95% interval"], rows


def _row(name: str, value: Mapping[str, Any], digits: int) -> list[str]:
    estimate = f"{value['estimate']:.{digits}g}"
    ends = [f"{each:.4g}" if math.isfinite(each) else "unbounded" for each in value["interval"]]
    dates = value.get("dates")
    if dates:  # An end that lies outside the calendar has none.
        return [name, dates[0], " to ".join(day or end for day, end in zip(dates[1:], ends, strict=True))]
    return [name, estimate, " to ".join(ends)]


def derived_notes(facts: Mapping[str, Any]) -> list[str]:
    return [each["note"] for each in facts["derived"].values() if "note" in each]


def score_lines(facts: Mapping[str, Any]) -> list[str]:
    return [
        f"After --until, {each['within_band']} of {each['values']} values of {each['column']} lie within "
        f"the 95% band. Mean absolute error {each['mean_absolute_error']:.4g}; "
        f"interval score {each['interval_score']:.4g}."
        for each in facts["held_out"]
    ]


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
    facts = fit.to_dict(forecast or None)
    page = Page(f"{fit.scenario.name} fitted to {data}", fit.scenario.description)
    if fit.order_comparison:
        page.verdict("good", order_verdict(fit))
    for warning in facts["warnings"]:
        page.verdict("note", f"Warning: {warning}")
    for each in fit.series:
        page.text(each["line"])
    page.table(*estimates_table(facts))
    for line in derived_notes(facts):
        page.text(line)
    dispersion = f", with dispersion k = {facts['dispersion']:.4g}" if facts["dispersion"] else ""
    page.text(
        f"{facts['observations']} observations, by {fit.loss}{dispersion}, under the "
        f"{fit.scenario.operator} operator. "
        f"Squared error {facts['squared_error']:.6g}; AIC {fit.aic:.1f}. Intervals come from the "
        f"{facts['method']}."
    )
    page.heading("Fit and forecast" if forecast or facts["held_out"] else "Fit")
    caption = "The bands hold if the model is right and its rates stay as they are."
    page.figure("fit", fit_plot(fit, forecast), caption)
    for line in score_lines(facts):
        page.text(line)
    page.heading("The fitted scenario")
    page.text("This is fitted.toml. To solve it, use: qzombie run fitted.toml")
    page.code(fit.scenario.to_toml())
    return page.write(folder)
