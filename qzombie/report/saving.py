"""The folder of a sensitivity analysis or of a plan."""

from os import PathLike
from pathlib import Path

from qzombie.analysis import Sensitivity
from qzombie.common.errors import require_kind
from qzombie.common.files import FORMAT, to_json
from qzombie.control import Plan
from qzombie.models.scenario import Scenario
from qzombie.report.plan_report import plan_page, write_plan_tables
from qzombie.report.sensitivity_report import sensitivity_page, write_sensitivity_tables
from qzombie.runs.outputs import OutputFolder

# The first of each holds the result's `to_dict`.
_FILES = {
    Sensitivity: ("sensitivity.json", "samples.csv", "band.csv"),
    Plan: ("control.json", "controlled.toml", "plan.csv"),
}
_OVERWRITE = "--overwrite (in Python, overwrite=True) to replace it"


def _names(kind: type, with_page: bool) -> list[str]:
    return [*_FILES[kind], *["report.html"] * with_page]


def require_free_folder(
    kind: type, scenario: Scenario, out: Path, overwrite: bool, with_page: bool
) -> OutputFolder:
    """Refuses a folder that is in use or cannot be written, which a command asks before its work."""
    folder = OutputFolder(out, scenario.files)
    folder.require_ready(_names(kind, with_page), overwrite, _OVERWRITE)
    return folder


def save(
    result: Sensitivity | Plan, out: str | PathLike[str], *, overwrite: bool = False, report: bool = True
) -> Path:
    """Write the folder that `qzombie sensitivity` or `qzombie control` writes.

    Args:
        result: What `qzombie.sensitivity` or `qzombie.optimal_control` returned.
        out: The folder, which is created if need be.
        overwrite: Replace an earlier result there. Your own files, and those that the scenario was
            read from, are never replaced.
        report: False skips report.html and its figures.

    Returns:
        The path of report.html, or without one, of the folder.

    Raises:
        InputError: The folder holds a result, or a file of yours is in the way.

    Examples:
        >>> import tempfile
        >>> import qzombie
        >>> with tempfile.TemporaryDirectory() as out:
        ...     qzombie.report.save(qzombie.sensitivity("sirs", "R0"), out).name
        'report.html'
    """
    require_kind("result", result, Sensitivity, Plan)
    folder = require_free_folder(type(result), result.scenario, Path(out), overwrite, report)
    # Drawn first, so that a failure leaves an earlier result as it is.
    page = None
    if report:
        page = plan_page(result) if isinstance(result, Plan) else sensitivity_page(result)
    with folder.emptied(_names(type(result), report), overwrite, _OVERWRITE):
        folder.write_text(
            _FILES[type(result)][0], to_json({"format": FORMAT} | result.to_dict(), indent=1) + "\n"
        )
        if isinstance(result, Plan):
            write_plan_tables(folder, result)
        else:
            write_sensitivity_tables(folder, result)
        return page.write(folder) if page else folder.path
