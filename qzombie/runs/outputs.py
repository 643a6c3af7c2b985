"""An output folder. Nothing in it is deleted or replaced unless it can be shown to be qzombie's own."""

import csv
import hashlib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import metadata
from itertools import count
from pathlib import Path
from platform import python_version
from typing import IO, Any

from filelock import FileLock, Timeout

import qzombie
from qzombie.common.errors import InputError
from qzombie.common.files import FORMAT, free_path, read_stored, replacing, write_json
from qzombie.models.scenario import Scenario
from qzombie.runs.recognition import RESULT_NAMES, is_bookkeeping, is_result

logger = logging.getLogger(__name__)

RESULTS = Path("results")
_RECORD, _LOCK = ".qzombie.json", ".qzombie.lock"
_LOCK_SECONDS = 1
_OVERWRITE = "--overwrite to replace it"
# In bytes, on the usual file systems.
_LONGEST_NAME = 255
_LIBRARIES = ("numpy", "scipy", "numba", "nlopt", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "pennylane")


def default_folder(name: str, latest: bool = False, unused: bool = False) -> Path:
    """results/NAME, or results/NAME-2 and so on if that is taken; with `latest`, the last that is.

    A folder is taken if it holds a result; with `unused`, if it exists at all.
    """
    stem = "".join(c if c.isalnum() or c in "-_" else "-" for c in name)[:80] or "run"
    previous = RESULTS / stem
    for number in count(1):
        path = RESULTS / (stem if number == 1 else f"{stem}-{number}")
        if not (os.path.lexists(path) if unused else any((path / each).exists() for each in RESULT_NAMES)):
            break
        previous = path
    return previous if latest else path


def inputs_of(scenario: Scenario) -> list[Path]:
    """Its files, with any ansatz file or earlier run that its settings name."""
    named = (scenario.solver.get(setting) for setting in ("ansatz", "from_"))
    return [
        *scenario.files,
        *(Path(each) for each in named if isinstance(each, str) and os.path.lexists(each)),
    ]


class OutputFolder:
    """The folder's record holds the SHA-256 of each result written, so one that was edited is the user's.

    So is one that is among the `inputs` of the work at hand, or in a folder that is. Names are relative to
    the folder, with / between their parts.
    """

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self.path = path
        self._inputs = {each.resolve() for each in inputs}

    def _is_input(self, name: str) -> bool:
        return bool(self._inputs) and not self._inputs.isdisjoint(
            ((self.path / name).resolve(), self.path.resolve())
        )

    def owns(self, name: str) -> bool:
        path = self.path / name
        if path.is_symlink() or not path.is_file() or self._is_input(name):
            return False
        if is_bookkeeping(self.path, name):
            return True
        recorded = self._record().get(name)
        return _digest(path) in recorded if recorded else is_result(self.path, name)

    def own_files(self, subfolder: str = "") -> list[str]:
        if not (self.path / subfolder).is_dir():
            return []
        names = (path.relative_to(self.path).as_posix() for path in sorted((self.path / subfolder).iterdir()))
        return [name for name in names if self.owns(name)]

    def results(self) -> list[str]:
        """Checkpoints come first, and so go before run.json, which alone says what they belong to."""
        return [*self.own_files("checkpoints"), *self.own_files("cases"), *self.own_files()]

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse, before any work, if something of the user's stands where one of `names` must go."""
        self._record()
        for name in names:
            first_part = name.partition("/")[0]
            place = name if (self.path / first_part).is_dir() else first_part
            if self._is_foreign(place):
                why = "qzombie did not write it, or it has been edited since"
                if self._is_input(place):
                    why = "it is an input of this very command"
                raise InputError(
                    f"{self.path / place} is in the way: {why}, so it is never replaced. Move it, or choose "
                    "another --out."
                )

    def require_ready(self, names: Iterable[str], overwrite: bool, remedies: str = _OVERWRITE) -> None:
        """Refuse a folder that could not take these results, without creating it."""
        existing = next(each for each in (self.path, *self.path.absolute().parents) if os.path.lexists(each))
        if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
            why = "cannot be written to" if existing.is_dir() else "is no folder"
            raise InputError(
                f"--out {self.path}: cannot write there, as {existing} {why}. Choose another folder."
            )
        if any(len(os.fsencode(part)) > _LONGEST_NAME for part in self.path.parts):
            raise InputError(
                f"--out {self.path}: cannot write there, as the name is too long. Choose another."
            )
        self._require_room(names, overwrite, remedies)
        if (self.path / _LOCK).exists():
            with self.claimed():  # It refuses a folder that another run is writing to.
                pass

    @contextmanager
    def emptied(self, names: Iterable[str], overwrite: bool, remedies: str = _OVERWRITE) -> Iterator[None]:
        """Claim the folder and remove its results. It is checked again, as the work may be long."""
        with self.claimed():
            self._require_room(names, overwrite, remedies)
            self.remove(self.results())
            yield

    def _require_room(self, names: Iterable[str], overwrite: bool, remedies: str) -> None:
        self.require_free(names)
        if not overwrite:
            self.refuse_overwrite(remedies)

    def refuse_overwrite(self, remedies: str = _OVERWRITE) -> None:
        found = self.results()
        if found:
            raise InputError(
                f"{self.path} already holds a result ({found[-1]}). Choose another --out, or add {remedies}."
            )

    def remove(self, names: Sequence[str]) -> None:
        """`names` are from `results` or `own_files`. A subfolder goes too if that empties it."""
        for name in names:
            (self.path / name).unlink(missing_ok=True)
        for subfolder in {(self.path / name).parent for name in names} - {self.path}:
            with suppress(OSError):
                subfolder.rmdir()

    def free_name(self, wanted: str) -> str:
        """STEM.SUFFIX, or STEM-2.SUFFIX and so on if the user has a file of that name."""
        stem, _, suffix = wanted.rpartition(".")
        names = (wanted if number == 1 else f"{stem}-{number}.{suffix}" for number in count(1))
        name = next(name for name in names if not self._is_foreign(name))
        if name != wanted:
            logger.warning("%s is not qzombie's, so that result is %s.", self.path / wanted, name)
        return name

    @contextmanager
    def writing(self, name: str, mode: str = "w") -> Iterator[IO[Any]]:
        """Open a result, which takes the place of an earlier one only once it is whole."""

        def book(whole: Path) -> None:
            self.require_free([name])
            # Both versions are on record first, so that a crash leaves neither unaccounted for.
            earlier = [_digest(self.path / name)] if (self.path / name).exists() else []
            files = self._record() | {name: [_digest(whole), *earlier]}
            write_json(self.path / _RECORD, {"format": FORMAT, "files": files}, indent=1)

        with replacing(self.path / name, mode, book) as file:
            yield file

    def write_text(self, name: str, text: str) -> None:
        with self.writing(name) as file:
            file.write(text)

    def write_table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """CSV in full precision. Text that a spreadsheet would run as a formula gets a ' in front."""

        def cell(value: object) -> object:
            is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            return f"'{value}" if is_formula else value

        with self.writing(name) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(cell, header))
            writer.writerows(map(cell, row) for row in rows)

    def move_aside(self, subfolder: str) -> None:
        """Move qzombie's files in `subfolder` to SUBFOLDER-earlier-1, or the next free number."""
        names, source = self.own_files(subfolder), self.path / subfolder
        if not names:
            return
        target = free_path(self.path / f"{subfolder}-earlier")
        if len(names) == len(list(source.iterdir())) and not source.is_symlink():
            source.rename(target)
            return
        target.mkdir()
        for name in names:
            (self.path / name).rename(target / Path(name).name)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder, and keep other runs out of it meanwhile."""
        lock = FileLock(self.path / _LOCK)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=_LOCK_SECONDS)
        except Timeout:
            raise InputError(
                f"another run is writing to {self.path}. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out {self.path}: cannot write there ({error.strerror}). Choose another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def _is_foreign(self, name: str) -> bool:
        return os.path.lexists(self.path / name) and not self.owns(name)

    def _record(self) -> dict[str, list[str]]:
        path = self.path / _RECORD
        return read_stored(path).get("files", {}) if os.path.lexists(path) else {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def versions() -> dict[str, str]:
    found = {"qzombie": qzombie.__version__, "python": python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return found
