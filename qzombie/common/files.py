"""Reading text as people save it, and writing files so that a crash leaves the old one whole."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import IO, Any

from qzombie.common.errors import InputError, shown

MAX_TEXT_BYTES = 1_000_000
# A scenario is stored with its matrices and series inside.
MAX_TOML_BYTES = 20_000_000
# Of run folders, checkpoints, job records and sweep cases.
FORMAT = 1

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOML_WIDTH = 100
# As tomli_w writes a list of numbers or texts. A text never spans lines there.
_FLAT_LIST = re.compile(
    r"^(?P<opening>.*\[)\n(?P<items>(?: +[^ \n\[\]{].*,\n)+)(?P<indent> *)\]", re.MULTILINE
)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Check the path.") from None
    return within(data, limit)


def within(data: bytes, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content, unless it is too large."""
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes. Is it the right one?")
    return data


def unicode_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark or UTF-16's zero bytes show; otherwise UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(data: bytes, comment: str = "#") -> str:
    """Decode source text, with \\n line ends. Comments may be in any code page, since they are not used."""
    text = data.decode(unicode_encoding(data), errors="replace")
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a")
    for index, line in enumerate(text.split("\n"), start=1):
        if "\ufffd" in line.partition(comment)[0]:
            raise InputError(
                f"line {index}: {shown(line)} is not UTF-8, and its code page cannot be told. "
                "Save the file as UTF-8."
            )
    return text


def toml_text(tables: Mapping[str, Any]) -> str:
    """With a list's items side by side, where tomli_w gives each a line."""
    import tomli_w

    def side_by_side(found: re.Match[str]) -> str:
        opening, items, indent = found["opening"], found["items"].split("\n")[:-1], found["indent"]
        if len(line := f"{opening}{' '.join(map(str.strip, items))[:-1]}]") < _TOML_WIDTH:
            return line
        lines = items[:1]
        for item in items[1:]:
            if len(longer := f"{lines[-1]} {item.strip()}") <= _TOML_WIDTH:
                lines[-1] = longer
            else:
                lines.append(item)
        return "\n".join((opening, *lines, f"{indent}]"))

    return _FLAT_LIST.sub(side_by_side, tomli_w.dumps(tables))


def parse_toml(text: str) -> dict[str, Any]:
    # tomllib's time grows with the square of a dotted key's depth.
    if re.search(r"^[ \t\[]*(?:(?:[\w-]+|\"[^\"\n]*\"|'[^'\n]*')[ \t]*\.[ \t]*){32}", text, re.MULTILINE):
        raise InputError("a dotted key is nested deeper than the limit of 32. Flatten it.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its arrays or tables are nested too deeply. Flatten them.") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = f" in {shown(text.split(chr(10))[int(found[1]) - 1].strip())}" if found else ""
        raise InputError(
            f"not valid TOML: {error}{line}. Numbers take a decimal point; expressions, and names "
            'with other characters than ASCII letters, digits and _, take straight "quotes".'
        ) from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(decode(read_bytes(path, MAX_TOML_BYTES)))


@contextmanager
def replacing(
    path: Path, mode: str = "w", when_whole: Callable[[Path], None] | None = None
) -> Iterator[IO[Any]]:
    """Open a file that takes the place of `path` only once it is whole, on disk and seen by `when_whole`."""
    partial = path.with_name(f".qzombie-partial-{path.name}")
    encoding, newline = (None, None) if "b" in mode else ("utf-8", "")
    try:
        with partial.open(mode, encoding=encoding, newline=newline) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if when_whole:
            when_whole(partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def free_path(path: Path) -> Path:
    """The first of NAME-1, NAME-2 and so on that is not taken, with the suffix of `path`."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(each for each in numbered if not os.path.lexists(each))


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def to_json(content: object, indent: int | None = None) -> str:
    """Strict JSON. Arrays become lists, and inf and NaN become null."""
    loose = json.dumps(content, default=lambda array: array.tolist())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=indent, ensure_ascii=False)


def write_json(path: Path, content: object, indent: int | None = None) -> None:
    write_text(path, to_json(content, indent) + "\n")


def read_stored(path: Path) -> dict[str, Any]:
    """A JSON file that this program wrote, in a format that this release knows."""
    content = _read_json(path)
    if content.get("format") != FORMAT:
        raise InputError(
            f"{path} has format {shown(content.get('format'))}, and this release reads format {FORMAT}. "
            "Upgrade qzombie, or choose another --out."
        )
    return content


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it, or choose another --out.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} was not written by qzombie. Restore it, or choose another --out.")
    return content
