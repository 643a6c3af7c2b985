"""The record of every job: what it cost, how to find it again, and its result."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any

from qzombie.common.files import FORMAT, read_stored, write_json


def is_entry(path: Path) -> bool:
    """Whether a file is named as the ledger names its own. The folder may hold the user's too."""
    return bool(
        re.fullmatch(r"(device|job-[0-9a-f]{16}-\d+-\d+x\d+|(session|stray)-qzombie-\w+)\.json", path.name)
    )


class Ledger:
    """A file for each entry in `folder`, on disk before `write` returns. Without a folder, memory alone."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    @cached_property
    def entries(self) -> dict[str, dict[str, Any]]:
        """Read on first use, by when the run holds the folder's lock."""
        paths = filter(is_entry, self._folder.glob("*.json")) if self._folder else ()
        return {path.stem: read_stored(path) for path in paths}

    def read(self, key: str) -> dict[str, Any]:
        return self.entries.get(key, {})

    def write(self, key: str, **changes: Any) -> None:
        entry = {"format": FORMAT} | self.read(key) | changes
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            write_json(self._folder / f"{key}.json", entry)
        self.entries[key] = entry

    @property
    def spent(self) -> float:
        """Processor seconds: as IBM has settled them, and otherwise the most that they can be."""
        return sum(entry.get("seconds", 0.0) + entry.get("wasted", 0.0) for entry in self.entries.values())

    def unsettled(self) -> dict[str, dict[str, Any]]:
        """The entries whose seconds may still change."""
        entries = self.entries.items()
        return {
            key: each
            for key, each in entries
            if each.get("tag") and each["seconds"] and not each.get("settled")
        }

    def open_keys(self) -> list[str]:
        """Of the entries that are unsettled, or may still have a twin. Release 0.1 marked none as closed."""
        entries = self.entries.items()
        return [
            key
            for key, each in entries
            if each.get("tag") and not (each.get("settled") and each.get("listed"))
        ]
