"""The files and the report of a sensitivity analysis."""

import math

from qzombie.analysis import Sensitivity
from qzombie.analysis.sensitivities.targets import R0_KINDS
from qzombie.models.naming import summarize_names
from qzombie.report.figures.sensitivity import (
    MAX_BARS,
    band_plot,
    input_label,
    names_by_size,
    scatter_figure,
    sensitivity_plot,
)
from qzombie.report.page import Page
from qzombie.report.tables import Table, derivative_label
from qzombie.runs.outputs import OutputFolder


def sensitivity_headline(found: Sensitivity) -> str:
    value = "has no value" if math.isnan(found.value) else f"is {found.value:.6g}"
    infected = (
        f", with {summarize_names(found.infected, found.scenario.names)} infected" if found.infected else ""
    )
    subject = f"R0 {R0_KINDS[found.of]}" if found.of in R0_KINDS else found.of
    return f"{subject} {value} at {derivative_label(found.scenario)}{infected}."


def elasticity_table(found: Sensitivity) -> Table:
    """The largest first, and those that do not exist last."""
    names = dict.fromkeys([*names_by_size(found.elasticities), *found.elasticities])
    rows = [[input_label(found, name), _number(found.elasticities[name], "+.4g")] for name in names]
    return ["input", "elasticity"], rows


def index_table(found: Sensitivity) -> Table:
    rows = []
    for name in dict.fromkeys([*names_by_size(found.sobol_total), *found.ranges]):
        low, high, spacing = found.ranges[name]
        row: list[str | None] = [
            input_label(found, name),
            f"{low:g} to {high:g}" + (", log" if spacing == "log" else ""),
        ]
        for kind, intervals in found.intervals.items():
            value, (least, most) = _number(getattr(found, kind)[name], "z.3f"), intervals[name]
            row.append(value and f"{value} ({least:z.3f} to {most:z.3f})")
        rows.append(row)
    return ["input", "range", "PRCC", "first-order Sobol", "total Sobol"], rows


def spread_line(found: Sensitivity) -> str:
    # Four digits, and then formatted again so that 12340 is not written as 1.234e+04.
    low, median, high = (f"{float(f'{found.spread[key]:.4g}'):g}" for key in ("5%", "median", "95%"))
    count = (
        f"Of {found.samples:,} samples, {found.failed_samples:,} had no value."
        if found.failed_samples
        else f"All {found.samples:,} samples had a value."
    )
    return f"Over the ranges, its median is {median}, and 90% of it lies from {low} to {high}. {count}"


def _number(value: float, form: str) -> str | None:
    if math.isnan(value):
        return None
    return format(value, form) if value else "0"


def write_sensitivity_tables(folder: OutputFolder, found: Sensitivity) -> None:
    if found.ranges:
        samples, band = found.to_dataframe(), found.band()
        folder.write_table(
            "samples.csv", list(samples), samples.astype(object).where(samples.notna(), "").values.tolist()
        )
        if len(band):
            folder.write_table("band.csv", list(band), band.itertuples(index=False))


def sensitivity_page(found: Sensitivity) -> Page:
    page = Page(f"{found.scenario.name}: what {found.of} depends on", found.scenario.description)
    page.verdict("note" if math.isnan(found.value) else "good", sensitivity_headline(found))
    for text in found.warnings:
        page.verdict("note", f"Warning: {text}")
    shown = f" The {MAX_BARS} largest are drawn." if len(found.elasticities) > MAX_BARS else ""
    caption = f"Elasticities hold at the scenario's own values only.{shown}"
    page.figure(
        "indices", sensitivity_plot(found), caption + " Lines are 95% intervals." * bool(found.ranges)
    )
    if found.ranges:
        page.heading("Over the ranges")
        page.text(
            f"{spread_line(found)} Inputs are drawn independently. A partial rank correlation (PRCC) shows "
            "an effect's direction, if it is monotone. A first-order Sobol index is the share of the "
            "variance that an input explains alone, and a total one adds its interactions. Brackets hold "
            "95% intervals."
        )
        page.table(*index_table(found))
        failed = " Orange marks are samples without a value." if found.failed_samples else ""
        page.figure("samples", scatter_figure(found), f"Some of the samples, against each input.{failed}")
        if len(found.band()):
            caption = "Quantiles at each time. The median is not itself a trajectory, and flattens a peak."
            page.figure("band", band_plot(found), caption)
    page.heading("At the scenario's own values")
    page.text(
        f"An elasticity of 2 says that {found.of} grows by 2% when the input grows by 1%. An input that is 0 "
        "has elasticity 0, whatever its effect."
    )
    page.table(*elasticity_table(found))
    page.heading("The scenario")
    page.code(found.scenario.to_toml())
    return page
