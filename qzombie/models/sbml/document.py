"""From a file to libsbml's document.

libsbml can crash on XML that is too deep or too long, and it misreads some malformed numbers without a word.
So expat makes one pass first, and refuses such a file with its line. That pass also finds the markup of
diagrams, which is taken out, since its faults say nothing of the model.
"""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.parsers import expat

from qzombie.common.errors import InputError, import_extra, shown
from qzombie.common.files import read_bytes, unicode_encoding

MAX_BYTES = 5_000_000
MAX_ELEMENTS = 100_000
MAX_DEPTH = 200
MAX_ATTRIBUTES = 100
# The elements of a <math>, or the characters of a Level 1 formula.
MAX_FORMULA = 5_000

# Enough to hold the XML declaration.
_HEAD_BYTES = 200
# Of what libsbml says about a fault.
_MOST_QUOTED_CHARACTERS = 300
# Archives too, so that they are refused as such.
_SUFFIXES = (".xml", ".sbml", ".omex", ".zip", ".gz", ".bz2", ".xz")
# By the bytes that they start with.
_ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*>")
_CODE_PAGE = re.compile(
    rb"""encoding\s*=\s*["']((?:iso|windows|cp|latin|koi|shift|euc|gb|big)[\w-]*)""", re.I
)
_WHOLE = r"\s*[-+]?[0-9]+\s*"
_DECIMAL = r"\s*[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?\s*"
# What a <cn>, which is MathML's number, may hold, by its type. libsbml would read 1,5 as 1.
_NUMBERS = {
    "real": rf"{_DECIMAL}|\s*(?:[-+]?inf|nan)\s*",
    "integer": _WHOLE,
    "rational": f"{_WHOLE}<sep/>{_WHOLE}",
    "e-notation": f"{_DECIMAL}<sep/>{_WHOLE}",
}
_PACKAGE = re.compile(r"/sbml/level3/version\d+/(\w+)/")
_DRAWING_PACKAGES = ("layout", "render")
# libsbml's numbers for faults in notes and annotations, which say nothing of the dynamics.
_IN_PROSE = frozenset((*range(10401, 10405), *range(10801, 10806)))


def is_sbml(path: Path) -> bool:
    """By its name; or by its first bytes, since no TOML file starts as XML does."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    with suppress(OSError):
        if path.is_file():  # A pipe can be read only once.
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
            return _decode(head).lstrip().startswith("<")
    return False


def read_document(path: Path) -> Any:
    """libsbml's document. It owns its parts, so keep it for as long as they are in use."""
    data = read_bytes(path, MAX_BYTES)
    for mark, kind in _ARCHIVES.items():
        if data.startswith(mark):
            raise InputError(f"this is a {kind} archive. Unpack it, and give the SBML file inside.")
    # The file's declaration may name any encoding, and libsbml is given UTF-8.
    text = _DECLARATION.sub(r"\1", _decode(data))
    text = _Inspection().run(text)
    libsbml = import_extra("libsbml", "sbml", "reading SBML")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    _refuse_invalid(document)
    if document.getModel() is None:
        raise InputError("it has no <model>. Export the model again.")
    return document


def _refuse_invalid(document: Any) -> None:
    """Raise the first of the errors that libsbml met in reading, if one bears on the model."""
    for error in map(document.getError, range(document.getNumErrors())):
        # A package that the model requires was refused already, and no other changes what it means.
        is_of_a_package = error.getPackage() not in ("", "core") or "The L3 package" in error.getMessage()
        if (
            (error.isError() or error.isFatal())
            and error.getErrorId() not in _IN_PROSE
            and not is_of_a_package
        ):
            rule = error.getShortMessage().rstrip(".")
            # The full message ends with the particulars, or else with a reference to the specification.
            last_line = error.getMessage().strip().splitlines()[-1].strip()
            particulars = last_line[:_MOST_QUOTED_CHARACTERS].rstrip(".")
            detail = "" if last_line.startswith("Reference") else f" {particulars}."
            raise InputError(
                f"line {error.getLine()}: not valid SBML: {rule}.{detail} "
                "Mend that line, or export the model again."
            )


def _decode(data: bytes) -> str:
    """Ids and numbers are ASCII, so a byte that cannot be decoded spoils only prose."""
    encoding = unicode_encoding(data)
    code_page = _CODE_PAGE.search(data[:_HEAD_BYTES])
    if encoding == "utf-8" and code_page:
        with suppress(LookupError, UnicodeError):
            return data.decode(code_page[1].decode())
    text = data.decode(encoding, errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a")  # A byte order mark, and DOS's mark for the end of a file.


class _Inspection:
    """One pass over the XML, which stops at the first thing that libsbml must not see or would misread."""

    def __init__(self) -> None:
        self.open_tags: list[str] = []
        self.elements = 0
        self.elements_before_formula = 0
        # Of the <cn> that is being read.
        self.number_type = "real"
        self.number_parts: list[str] = []
        self.parser = expat.ParserCreate(namespace_separator=" ")
        # The bytes at which each drawing starts and ends, in turn; and how many tags are open around one.
        self.drawing_edges: list[int] = []
        self.around_drawing: int | None = None

    def run(self, text: str) -> str:
        """Returns the text without its drawings, with the lines where they were."""
        parser = self.parser
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(
                f"line {error.lineno}: not valid XML ({expat.ErrorString(error.code)}). "
                "Mend that line, or get the file again."
            ) from None
        except InputError as error:
            raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
        data = text.encode()
        parts = [data[low:high] for low, high in pairwise([0, *self.drawing_edges, len(data)])]
        parts[1::2] = [b"\n" * drawing.count(b"\n") for drawing in parts[1::2]]
        return b"".join(parts).decode()

    def _close_drawing(self) -> None:
        """expat tells only where something starts, so a drawing ends where the next thing does."""
        if self.around_drawing is not None and len(self.open_tags) == self.around_drawing:
            self.drawing_edges.append(self.parser.CurrentByteIndex)
            self.around_drawing = None

    def _doctype(self, *_: object) -> None:
        raise InputError(
            "a DOCTYPE is refused, since its entities could name other files or grow without bound. "
            "SBML needs none: remove it, or check that this is not a web page."
        )

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(" ")[2]  # After its namespace.
        if not self.open_tags:
            _check_root(tag, attributes)
        self._close_drawing()
        if self.open_tags and self.around_drawing is None and _package_of(qualified) in _DRAWING_PACKAGES:
            self.drawing_edges.append(self.parser.CurrentByteIndex)
            self.around_drawing = len(self.open_tags)
        self.open_tags.append(tag)
        self.elements += 1
        if tag == "math":
            self.elements_before_formula = self.elements
        self._check_limits(attributes)
        if tag == "cn" and not self._is_in_annotation():
            self.number_type, self.number_parts = attributes.get("type", "real"), []
            if attributes.get("base", "10") != "10":
                raise InputError(
                    f"a number in base {shown(attributes['base'])} is not supported. Use base 10."
                )
        elif tag == "sep":
            self.number_parts.append("<sep/>")

    def _characters(self, text: str) -> None:
        if self.open_tags[-1] == "cn":
            self.number_parts.append(text)

    def _end(self, _: str) -> None:
        self._close_drawing()
        tag = self.open_tags.pop()
        if tag == "cn" and not self._is_in_annotation():
            number = "".join(self.number_parts).strip()
            pattern = _NUMBERS.get(self.number_type)
            if pattern is None or not re.fullmatch(pattern, number, re.IGNORECASE):
                raise InputError(
                    f"<cn> {shown(number)} is not a number of type {shown(self.number_type)}. "
                    "Write one such as <cn>0.5</cn>."
                )

    def _check_limits(self, attributes: dict[str, str]) -> None:
        in_formula = self.elements - self.elements_before_formula if "math" in self.open_tags else 0
        for count, limit, what in (
            (len(self.open_tags), MAX_DEPTH, "levels of nested elements"),
            (self.elements, MAX_ELEMENTS, "elements"),
            (len(attributes), MAX_ATTRIBUTES, "attributes on one element"),
            (in_formula, MAX_FORMULA, "elements in one formula"),
        ):
            if count > limit:
                raise InputError(f"the file is past the limit of {limit:,} {what}. Simplify the model.")
        if len(attributes.get("formula", "")) > MAX_FORMULA and not self._is_in_annotation():
            raise InputError(f"a formula is past the limit of {MAX_FORMULA:,} characters. Name its parts.")

    def _is_in_annotation(self) -> bool:
        """An annotation holds a tool's own data, whose numbers and formulas are not read."""
        return "annotation" in self.open_tags


def _package_of(qualified: str) -> str:
    """The package of a tag or an attribute, or else its whole namespace."""
    found = _PACKAGE.search(qualified)
    return found[1] if found else qualified.partition(" ")[0]


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    """It must be <sbml>, and require no package: a required one changes what the model means."""
    if tag != "sbml":
        raise InputError(f"the file starts with the element {shown(tag)}, not 'sbml'. Give an SBML file.")
    for name, value in attributes.items():
        package = _package_of(name)
        if name.endswith(" required") and value.strip() in ("true", "1") and package not in _DRAWING_PACKAGES:
            raise InputError(
                f"the SBML package {shown(package)} is not supported. Export the model as core SBML"
                + (", flattened." if package == "comp" else ".")
            )
