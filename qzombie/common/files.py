"""Reading text as people save it, and writing files so that a crash leaves the old one whole."""

import codecs
import json
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import IO, Any

from qzombie.common.errors import InputError, shown

MAX_TEXT_BYTES = 1_000_000
# A scenario is stored with its matrices and series inside.
MAX_TOML_BYTES = 20_000_000
# The format number of run folders, checkpoints, job records and sweep cases.
FORMAT = 1

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Text without a mark is taken for UTF-16 if over a quarter of its first bytes are zero. UTF-8 has none.
_SNIFFED_BYTES = 2000

_TOML_WIDTH = 100
# A list of numbers or texts as tomli_w writes it, with a line for each item. A text never spans lines there.
_FLAT_LIST = re.compile(
    r"^(?P<opening>.*\[)\n(?P<items>(?: +[^ \n\[\]{].*,\n)+)(?P<indent> *)\]", re.MULTILINE
)
# A key or heading with 32 dots between its bare or quoted parts.
_TOO_DEEP_KEY = re.compile(r"^[ \t\[]*(?:(?:[\w-]+|\"[^\"\n]*\"|'[^'\n]*')[ \t]*\.[ \t]*){32}", re.MULTILINE)


_files_read: ContextVar[list[Path] | None] = ContextVar("files_read", default=None)


@contextmanager
def noting_files_read() -> Iterator[list[Path]]:
    """Collects the user's files that are read meanwhile, so that no result is written over one of them."""
    found: list[Path] = []
    token = _files_read.set(found)
    try:
        yield found
    finally:
        _files_read.reset(token)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A user's file, of which no more is read than shows it to be too large."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}). Check the path.") from None
    noted = _files_read.get()
    if noted is not None:
        noted.append(path.resolve())
    return require_within_limit(data, limit)


def require_within_limit(data: bytes, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A file's content, unless it is too large."""
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes. Is it the right one?")
    return data


def unicode_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark or UTF-16's zero bytes show; otherwise UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SNIFFED_BYTES]
    if head.count(0) > len(head) // 4:
        # An ASCII character's zero byte comes second in little-endian order.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(data: bytes, comment: str = "#") -> str:
    """Decode source text, with \\n line ends. Comments may be in any code page, since they are not used."""
    text = data.decode(unicode_encoding(data), errors="replace")
    text = re.sub(r"\r+\n|\r", "\n", text)
    # Byte-order marks of files that were joined, no-break spaces from a web page, and DOS's end of file.
    text = text.replace("\ufeff", "").replace("\u00a0", " ").rstrip("\x1a")
    for index, line in enumerate(text.split("\n"), start=1):
        if "\ufffd" in line.partition(comment)[0]:  # It stands for bytes that could not be decoded.
            raise InputError(
                f"line {index}: {shown(line)} is not UTF-8, and its code page cannot be told. "
                "Save the file as UTF-8."
            )
    return text


def toml_text(tables: Mapping[str, Any]) -> str:
    """TOML with a list's items side by side, where tomli_w gives each a line."""
    import tomli_w

    return _FLAT_LIST.sub(_side_by_side, tomli_w.dumps(tables))


def _side_by_side(flat_list: re.Match[str]) -> str:
    """The list on one line if it fits, and otherwise with as many items on each line as do."""
    opening, indent = flat_list["opening"], flat_list["indent"]
    items = flat_list["items"].split("\n")[:-1]  # Each is indented, and ends in a comma.
    joined = " ".join(item.strip() for item in items).removesuffix(",")
    one_line = f"{opening}{joined}]"
    if len(one_line) < _TOML_WIDTH:  # A list within a list is followed by a comma.
        return one_line
    lines = items[:1]
    for item in items[1:]:
        longer = f"{lines[-1]} {item.strip()}"
        if len(longer) <= _TOML_WIDTH:
            lines[-1] = longer
        else:
            lines.append(item)
    return "\n".join((opening, *lines, f"{indent}]"))


def parse_toml(text: str) -> dict[str, Any]:
    """Its tables, or a refusal that quotes the faulty line."""
    if _TOO_DEEP_KEY.search(text):  # tomllib's time grows with the square of a dotted key's depth.
        raise InputError("a dotted key is nested deeper than the limit of 32. Flatten it.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its arrays or tables are nested too deeply. Flatten them.") from None
    except ValueError as error:
        place = ""
        if number := re.search(r"line (\d+)", str(error)):
            line = text.split("\n")[int(number[1]) - 1]
            place = f" in {shown(line.strip())}"
        raise InputError(
            f"not valid TOML: {error}{place}. Numbers take a decimal point; expressions, and names "
            'with other characters than ASCII letters, digits and _, take straight "quotes".'
        ) from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(decode(read_bytes(path, MAX_TOML_BYTES)))


@contextmanager
def replacing(
    path: Path, mode: str = "w", when_whole: Callable[[Path], None] | None = None
) -> Iterator[IO[Any]]:
    """Open a file that replaces `path` atomically once the block has ended without an error.

    `when_whole` gets the temporary file when all of it is on disk, and can still stop the replacement by
    raising.
    """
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
    # The encoder has no hook for floats that are not finite, but the decoder has.
    with_constants = json.dumps(content, default=lambda array: array.tolist())
    with_nulls = json.loads(with_constants, parse_constant=lambda _: None)
    return json.dumps(with_nulls, indent=indent, ensure_ascii=False)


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
