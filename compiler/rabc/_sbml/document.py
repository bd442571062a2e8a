"""From a file to a libsbml document, and the refusals of what is in it."""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from rabc._errors import RabcError
from rabc._sbml.library import libsbml
from rabc._syntax import limits
from rabc._syntax.diagnostics import Fault

FILE_BYTES = 50_000_000
#: libsbml recurses on each level, and on each term of a sum.
DEPTH = 300
OPERANDS = 5_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
#: Faults in units, notes and annotations leave the mathematics as it is.
_HARMLESS = (range(10401, 10405), range(10501, 10600), range(10701, 10900))


class Unsupported(Exception):
    """The message completes "cannot import ...: "."""


class Refusals:
    """Collects all that cannot be imported, so that one run names it all."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._found: list[tuple[int, str]] = []
        #: What is being read.
        self.element: Any = None

    def add(self, element: Any, reason: str) -> None:
        self._found.append((element.getLine(), f"cannot import {named(element)}: {reason}"))

    @contextlib.contextmanager
    def at(self, element: Any) -> Iterator[None]:
        self.element = element
        try:
            yield
        except Unsupported as error:
            self.add(element, str(error))
        except Fault as fault:
            self.add(element, fault.message)

    def stop_if_any(self) -> None:
        _stop(self._file, self._found)


def named(element: Any) -> str:
    kind = re.sub("([A-Z])", r" \1", element.getElementName()).lower()
    if isinstance(element, libsbml.Rule | libsbml.InitialAssignment) and element.getId():
        return f"the {kind} for `{element.getId()}`"
    return f"the {kind} `{element.getId()}`" if element.getId() else f"the {kind}"


def read_document(path: Path) -> Any:
    with path.open("rb") as file:
        content = file.read(FILE_BYTES + 1)
    if len(content) > FILE_BYTES:
        raise RabcError(f"{path} is too large: the limit is {FILE_BYTES:,} bytes")
    text = _decoded(content, path)
    _check_xml(text, path)
    document = libsbml.readSBMLFromString(text)
    errors = map(document.getError, range(document.getNumErrors()))
    _stop(
        str(path),
        [
            (error.getLine(), f"not valid SBML: {_gist(error)}")
            for error in errors
            if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
            and not any(error.getErrorId() in span for span in _HARMLESS)
        ],
    )
    if document.getModel() is None:
        raise RabcError(f"{path} holds no model")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise RabcError(f"{path} is SBML Level 1, and libsbml cannot convert it to Level 2")
    return document


def _gist(error: Any) -> str:
    """libsbml gives the rule, a reference, and then the particulars."""
    particulars = re.split(r"Reference:[^\n]*\n", error.getMessage())[-1]
    return " ".join((particulars.strip() or error.getShortMessage()).split())[:300]


def _stop(file: str, found: list[tuple[int, str]]) -> None:
    listed = sorted(set(found))[: limits.DIAGNOSTICS]
    if listed:
        raise RabcError("\nerror: ".join(f"{file}:{line}: {text}" for line, text in listed))


def _decoded(content: bytes, path: Path) -> str:
    if content.startswith((b"PK\3\4", b"\x1f\x8b")):
        raise RabcError(f"{path} is an archive: unpack it, and import the SBML file inside")
    stated = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", content)
    # A declaration that reads as ASCII is wrong if it says UTF-16 or UTF-32.
    is_believed = stated and not stated[1].lower().startswith(b"utf")
    encoding = stated[1].decode() if stated and is_believed else "utf-8"
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise RabcError(f"{path}:{line}: cannot be read as {encoding}: save it as UTF-8") from None
    # Given no declaration, libsbml adds a line for one, and miscounts every line after it.
    rest = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    return '<?xml version="1.0" encoding="UTF-8"?>' + rest


def _check_xml(text: str, path: Path) -> None:
    """Runs before libsbml sees the text, which therefore never meets an entity."""
    parser = expat.ParserCreate(namespace_separator=" ")
    children: list[int] = []

    def refuse(reason: str) -> None:
        raise RabcError(f"{path}:{parser.CurrentLineNumber}: {reason}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if children:
            children[-1] += "MathML" in tag
        elif name == "COPASI":
            refuse("this is COPASI's own format: export the model from COPASI as SBML")
        elif name != "sbml":
            refuse(f"this is not SBML: it begins with <{name[:40]}>, not <sbml>")
        else:
            for key, value in attributes.items():
                if key.endswith(" required") and value.strip() in ("true", "1"):
                    package = (key.split("/")[-2:-1] or [key])[0]
                    refuse(f"cannot import a model that requires the SBML package `{package}`")
        children.append(0)
        if len(children) > DEPTH or sum(children) > OPERANDS:
            refuse(f"the XML is over {DEPTH} levels deep, or has a formula of {OPERANDS:,} terms")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: children.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("this is not SBML, which has no DOCTYPE")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise RabcError(f"{path}:{error.lineno}: damaged, or not XML: {reason}") from None
