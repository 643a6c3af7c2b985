"""From a file to libsbml's model. libsbml can crash on what is too deep or too long, so expat looks first."""

import re
from contextlib import suppress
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

# Archives too, so that they are refused as such.
_SUFFIXES = (".xml", ".sbml", ".omex", ".zip", ".gz", ".bz2", ".xz")
_ARCHIVES = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"BZh": "bzip2", b"\xfd7zXZ": "xz"}
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*>")
_CODE_PAGE = re.compile(
    rb"""encoding\s*=\s*["']((?:iso|windows|cp|latin|koi|shift|euc|gb|big)[\w-]*)""", re.I
)
_WHOLE, _DECIMAL = r"\s*[-+]?[0-9]+\s*", r"\s*[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?\s*"
# By the type of a <cn>. libsbml would read 1,5 as 1.
_NUMBERS = {
    "real": rf"{_DECIMAL}|\s*(?:[-+]?inf|nan)\s*",
    "integer": _WHOLE,
    "rational": f"{_WHOLE}<sep/>{_WHOLE}",
    "e-notation": f"{_DECIMAL}<sep/>{_WHOLE}",
}
_PACKAGE = re.compile(r"/sbml/level3/version\d+/(\w+)/")
# libsbml's numbers for faults in notes and annotations, which say nothing of the dynamics.
_IN_PROSE = frozenset((*range(10401, 10405), *range(10801, 10806)))


def is_sbml(path: Path) -> bool:
    """By its name; or by its first bytes, since no TOML file starts as XML does."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    with suppress(OSError):
        if path.is_file():  # A pipe can be read only once.
            with path.open("rb") as file:
                head = file.read(200)
            return _decoded(head).lstrip().startswith("<")
    return False


def read_document(path: Path) -> Any:
    """libsbml's document. It owns its parts, so keep it for as long as they are in use."""
    data = read_bytes(path, MAX_BYTES)
    for mark, kind in _ARCHIVES.items():
        if data.startswith(mark):
            raise InputError(f"this is a {kind} archive. Unpack it, and give the SBML file inside.")
    text = _DECLARATION.sub(r"\1", _decoded(data))
    _Inspection().run(text)
    libsbml = import_extra("libsbml", "sbml", "reading SBML")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and error.getErrorId() not in _IN_PROSE:
            # A message gives the general rule first, and the particulars last.
            particulars = error.getMessage().strip().splitlines()[-1].strip()
            detail = "" if particulars.startswith("Reference") else f" {particulars[:300].rstrip('.')}."
            raise InputError(
                f"line {error.getLine()}: not valid SBML: {error.getShortMessage().rstrip('.')}.{detail} "
                "Mend that line, or export the model again."
            )
    if document.getModel() is None:
        raise InputError("it has no <model>. Export the model again.")
    return document


def _decoded(data: bytes) -> str:
    """Ids and numbers are ASCII, so a byte that cannot be decoded spoils only prose."""
    encoding = unicode_encoding(data)
    if encoding == "utf-8" and (declared := _CODE_PAGE.search(data[:200])):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    return data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")


class _Inspection:
    """One pass over the XML, which stops at the first thing that libsbml must not see or would misread."""

    def __init__(self) -> None:
        self.open: list[str] = []
        self.elements = 0
        self.math_began = 0
        self.number_type = "real"
        self.digits: list[str] = []

    def run(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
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

    def _doctype(self, *_: object) -> None:
        raise InputError(
            "a DOCTYPE is refused, since its entities could name other files or grow without bound. "
            "SBML needs none: remove it, or check that this is not a web page."
        )

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag = qualified.rpartition(" ")[2]
        if not self.open:
            _check_root(tag, attributes)
        self.open.append(tag)
        self.elements += 1
        if tag == "math":
            self.math_began = self.elements
        in_formula = self.elements - self.math_began if "math" in self.open else 0
        for count, limit, what in (
            (len(self.open), MAX_DEPTH, "levels of nested elements"),
            (self.elements, MAX_ELEMENTS, "elements"),
            (len(attributes), MAX_ATTRIBUTES, "attributes on one element"),
            (in_formula, MAX_FORMULA, "elements in one formula"),
        ):
            if count > limit:
                raise InputError(f"the file is past the limit of {limit:,} {what}. Simplify the model.")
        if "annotation" not in self.open and len(attributes.get("formula", "")) > MAX_FORMULA:
            raise InputError(f"a formula is past the limit of {MAX_FORMULA:,} characters. Name its parts.")
        if tag == "cn" and "annotation" not in self.open:
            self.number_type, self.digits = attributes.get("type", "real"), []
            if attributes.get("base", "10") != "10":
                raise InputError(
                    f"a number in base {shown(attributes['base'])} is not supported. Use base 10."
                )
        elif tag == "sep":
            self.digits.append("<sep/>")

    def _characters(self, text: str) -> None:
        if self.open[-1] == "cn":
            self.digits.append(text)

    def _end(self, _: str) -> None:
        if self.open.pop() == "cn" and "annotation" not in self.open:
            written = "".join(self.digits).strip()
            if not re.fullmatch(_NUMBERS.get(self.number_type, "(?!)"), written, re.IGNORECASE):
                raise InputError(
                    f"<cn> {shown(written)} is not a number of type {shown(self.number_type)}. "
                    "Write one such as <cn>0.5</cn>."
                )


def _check_root(tag: str, attributes: dict[str, str]) -> None:
    if tag != "sbml":
        raise InputError(f"the file starts with the element {shown(tag)}, not 'sbml'. Give an SBML file.")
    for name, value in attributes.items():
        if name.endswith(" required") and value.strip() in ("true", "1"):
            package = found[1] if (found := _PACKAGE.search(name)) else name.partition(" ")[0]
            raise InputError(
                f"the SBML package {shown(package)} is not supported. Export the model as core SBML"
                + (", flattened." if package == "comp" else ".")
            )
