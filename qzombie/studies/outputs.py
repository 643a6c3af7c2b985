"""What all output folders share: never overwriting a result unasked, and tables that stay text."""

import csv
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from itertools import count
from pathlib import Path
from platform import python_version

from filelock import FileLock, Timeout

import qzombie
from qzombie.common.errors import InputError
from qzombie.common.files import replacing

RESULTS = Path("results")
# Any of these marks a folder as holding a result, of whichever command.
_RESULT_FILES = (
    "run.json",
    "trajectory.csv",
    "report.html",
    "results.csv",
    "fit.json",
    "fitted.toml",
    "checkpoints",
    "cases",
)
_LIBRARIES = ("numpy", "scipy", "numba", "nlopt", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "pennylane")


def default_folder(name: str, latest: bool = False) -> Path:
    """results/NAME, or results/NAME-2 and so on if that is taken; with `latest`, the last that is."""
    stem = "".join(c if c.isalnum() or c in "-_" else "-" for c in name)[:80] or "run"
    previous = RESULTS / stem
    for number in count(1):
        path = RESULTS / (stem if number == 1 else f"{stem}-{number}")
        if not earlier_results(path):
            break
        previous = path
    return previous if latest else path


def earlier_results(folder: Path) -> list[Path]:
    return [folder / name for name in _RESULT_FILES if (folder / name).exists()]


def refuse_overwrite(folder: Path, remedies: str = "--overwrite to replace it") -> None:
    if found := earlier_results(folder):
        raise InputError(
            f"{folder} already holds a result ({found[0].name}). Choose another --out, or add {remedies}."
        )


def remove_results(folder: Path, figures: Iterable[str] = ()) -> None:
    # Checkpoints go before run.json, which alone says what settings they belong to.
    for path in (*reversed(earlier_results(folder)), *(folder / f"{name}.png" for name in figures)):
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create the folder, and keep other runs out of it meanwhile."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)
    except Timeout:
        raise InputError(
            f"another run is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"--out {folder}: cannot write there ({error.strerror}). Choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def versions() -> dict[str, str]:
    found = {"qzombie": qzombie.__version__, "python": python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return found


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """CSV in full precision. Text that a spreadsheet would run as a formula gets a ' in front."""

    def cell(value: object) -> object:
        return (
            f"'{value}"
            if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            else value
        )

    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
