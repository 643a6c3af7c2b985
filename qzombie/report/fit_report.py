"""The report of `qzombie fit`."""

from pathlib import Path
from typing import Any

from qzombie.fitting import Fit
from qzombie.report.page import Page
from qzombie.report.tables import Table
from qzombie.results.plotting import PALETTE, Plot, legend_below, literal, panels, time_label, title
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


def fit_plot(fit: Fit, forecast: float = 0.0) -> Plot:
    """Each series with its fit, 95% bands and forecast, beside its residuals."""
    data, curves = fit.to_dataframe(), fit.predict(forecast)
    models = list(dict.fromkeys(data["model"]))
    figure, plots = panels(2 * len(models), size=(4.6, 3.0))
    for model, left, right in zip(models, plots[::2], plots[1::2], strict=True):
        seen, curve = data[data["model"] == model], curves[curves["model"] == model]
        for prefix, alpha, label in (
            ("count_", 0.12, "95% of observations"),
            ("", 0.3, "95% band of the fit"),
        ):
            low, high = curve[f"{prefix}low"], curve[f"{prefix}high"]
            left.fill_between(curve["t"], low, high, color=PALETTE[0], alpha=alpha, linewidth=0, label=label)
        left.plot(curve["t"], curve["fitted"], color=PALETTE[0], linewidth=1.5, label="fit")
        dots: dict[str, Any] = {"color": "#222222", "markersize": 4 if len(seen) < 60 else 2}
        left.plot(seen["t"], seen["observed"], "o", label="data", **dots)
        if forecast:
            left.axvline(data["t"].max(), color="#777777", linestyle=":", label="forecast begins")
        right.axhline(0, color="#777777", linewidth=0.8)
        right.plot(seen["t"], seen["residual"], "o", **dots)
        title(left, f"{seen['series'].iloc[0]}, as {model}"[:48])
        title(right, "Residuals")
        start = fit.to_dict()["start"]
        for axes, label in ((left, fit.scenario.units.get("population", "")), (right, "standard deviations")):
            axes.set(
                xlabel=time_label(fit.scenario.units) + (f", from {start}" if start else ""),
                ylabel=literal(label),
            )
    legend_below(figure, plots[0].get_legend_handles_labels()[0][::-1], 5)
    return figure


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
