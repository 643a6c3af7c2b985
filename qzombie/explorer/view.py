"""What the page shows of one scenario. Nothing here knows of widgets."""

import base64
import dataclasses
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from qzombie.analysis import analyze
from qzombie.analysis.r0.over_time import RATES_CHANGE
from qzombie.analysis.response import simulate
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, located, shown
from qzombie.common.files import decode, parse_toml, require_within_limit
from qzombie.models.loading import catalogue_names, load
from qzombie.models.members import Value, by_family
from qzombie.models.scenario import Scenario
from qzombie.models.sources import refuse_files
from qzombie.models.strata import Strata, family_of
from qzombie.report.figures.exploring import smooth_times
from qzombie.report.strata_section import event_times
from qzombie.results.compartments import compartments_figure
from qzombie.results.solution import Solution
from qzombie.runs.folder import trajectory_lines
from qzombie.solving.solve import attempt

_PATIENCE_SECONDS = 5.0
# A family with more members than this does not get a field for each.
_MAX_MEMBER_FIELDS = 9
# With more compartments, the page keeps up with a slider by a looser tolerance and no analysis.
_LARGE = 128
_TOO_LARGE = f"Past {_LARGE} compartments, R0 is left to `qzombie analyze`."


class View(NamedTuple):
    scenario: Scenario
    t: Array
    y: Array
    r0: str
    stability: str
    warnings: list[str]


def explorable(scenario: Scenario) -> Scenario:
    """At its first order. Of its solver settings only the scheme stays, so a file cannot choose a device."""
    first = scenario.replace(order=scenario.order_value(scenario.orders[0]))
    return dataclasses.replace(first, solver={"scheme": scenario.settings.scheme})


def load_upload(name: str, encoded: str) -> Scenario:
    with located(name):
        content = parse_toml(decode(require_within_limit(base64.b64decode(encoded))))
        refuse_files(content)
        _require_catalogue_base(content)
        return load({"name": Path(name).stem} | content)


def _require_catalogue_base(content: Mapping[str, object]) -> None:
    """An upload comes without its folder, so a path would name one of the server's files."""
    for key, base in content.items():
        if key.strip().lower() == "base" and str(base).strip().lower() not in catalogue_names():
            raise InputError(
                f"base {shown(base)} is not in the catalogue, and an uploaded scenario cannot read a file. "
                "Name a model of the menu, upload what `qzombie show FILE` prints, or start with "
                "`qzombie explore FILE`."
            )


def editable_fields(members: Mapping[str, Value], strata: Strata) -> tuple[dict[str, Value], list[str]]:
    """The value of each field by its key, and the families whose values are too many for fields."""
    fields: dict[str, Value] = {}
    tabulated = []
    for key, value in by_family(members, strata).items():
        if not isinstance(value, list):
            fields[key] = value
            continue
        names = strata.members(family_of(key))
        if len(names) <= _MAX_MEMBER_FIELDS:
            fields |= {name: members[name] for name in names}
        else:
            tabulated.append(key)
    return fields, tabulated


def compute_view(scenario: Scenario) -> View:
    """Raises InputError or SolverError, so that the page can keep its last plot."""
    report_times: list[float] = []

    def watch(share: float) -> None:
        # Timed from the first report, which comes after any compilation.
        report_times.append(time.monotonic())
        if report_times[-1] - report_times[0] > _PATIENCE_SECONDS:
            raise SolverError(
                "these values take too long to solve here. Use `qzombie run --method adaptive`."
            )

    is_large = len(scenario.names) > _LARGE
    coarse = scenario.replace(method="adaptive", tol=1e-4 if is_large else 1e-6, step=scenario.end / 500)
    solution = attempt(coarse, scenario.orders[0], progress=watch)
    if not solution.statistics.converged:
        raise SolverError(solution.status)
    r0, stability = (_TOO_LARGE, "") if is_large else _verdict(scenario)
    t = smooth_times(scenario.end)
    return View(scenario, t, solution(t), r0, stability, list(map(str, solution.statistics.warnings)))


def _verdict(scenario: Scenario) -> tuple[str, str]:
    try:
        found = analyze(scenario, full=False)
    except InputError as error:
        return f"No R0: {error}", ""
    r0 = f"R0 = {found.r0:.4g}" if found.r0 is not None else f"No R0: {found.r0_reason}."
    if found.r0_at_start not in (None, found.r0):
        r0 = f"R0 = {found.r0_at_start:.4g} at the start. {r0}" + " at the equilibrium" * (
            found.r0 is not None
        )
    if found.r0_periodic is not None:
        r0 = f"R0 = {found.r0_periodic:.4g} over a period, at order 1"
    elif found.r0 is not None and any(each.startswith(RATES_CHANGE) for each in found.warnings):
        r0 += ", for the rates at t = 0"
    return r0, f"The disease-free equilibrium is {found.stability}." if found.stability else ""


def download(kind: str, scenario: Scenario, hybrid: Solution | None) -> tuple[str, bytes]:
    """A file's name and content: of the hybrid result if one is shown, and otherwise of the classical one."""
    if kind == "scenario":
        return f"{scenario.name}.toml", scenario.to_toml().encode()
    solution = hybrid or simulate(scenario, 1e-8)
    name = f"{scenario.name}-{solution.statistics.method}"
    if kind == "figure":
        figure = compartments_figure([solution], scenario.units, events=event_times(scenario))
        return f"{name}.png", figure.png()
    return f"{name}.csv", "".join(trajectory_lines([solution], scenario)).encode()
