"""The figure of a fit."""

from typing import Any

from qzombie.fitting import Fit
from qzombie.results.plotting import PALETTE, Plot, legend_below, literal, panels, time_label, title


def fit_plot(fit: Fit, forecast: float = 0.0) -> Plot:
    """Each series with its fit, 95% bands and forecast, beside its residuals.

    Args:
        fit: What `qzombie.fit` returned.
        forecast: How far to go past the data.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: The forecast is negative.
        SolverError: The fitted model has no solution that far.

    Examples:
        >>> import qzombie
        >>> school = qzombie.load("sir-boarding-school")
        >>> found = qzombie.fit(school, "boarding-school", observe={"I": "in_bed"}, free="beta")
        >>> len(qzombie.report.fit_plot(found, forecast=7).axes)
        2
    """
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
