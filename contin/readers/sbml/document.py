"""Parsing the text of an SBML file with libSBML, and refusing files that contin cannot use."""

import re
from collections.abc import Mapping
from typing import Any, NoReturn, TypeAlias
from xml.parsers import expat

from contin import limits
from contin.errors import InputError, brief

PASSED_OVER = ("layout", "render")  # packages that say nothing of the equations

# libSBML is optional and has no type annotations.
SbmlElement: TypeAlias = Any  # a libsbml.SBase: the document, its model, a reaction, an event, ...
MathNode: TypeAlias = Any  # a libsbml.ASTNode


def _refuse_declarations(*_: object) -> NoReturn:
    raise InputError("declares a document type or entities, which SBML never does. Check that it is the model itself.")


def _check_root(tag: str, attributes: Mapping[str, str]) -> None:
    """Refuse a root element that is not <sbml>, or that requires a package which affects the equations."""
    if tag.rpartition(":")[2] != "sbml":
        raise InputError(f"is XML that begins with {brief(tag)}, and no SBML. Export the model as SBML.")
    for name, value in attributes.items():
        prefix, _, key = name.partition(":")
        address = attributes.get(f"xmlns:{prefix}", "").split("/")
        package = address[-2] if len(address) > 2 else prefix
        if key == "required" and value in ("true", "1") and package not in ("comp", *PASSED_OVER):
            raise InputError(f"needs the SBML package {brief(package)}, which contin lacks. Export it as plain SBML.")


def _check_xml(text: str) -> None:
    """Refuse XML that is malformed, declares entities, is nested too deeply or is not SBML.

    This runs before libSBML sees the text, because entities and deep nesting can exhaust a parser's memory or stack.
    """
    parser, depth = expat.ParserCreate(), 0

    def enter(tag: str, attributes: Mapping[str, str]) -> None:
        nonlocal depth
        if not depth:
            _check_root(tag, attributes)
        if (depth := depth + 1) > limits.XML_NESTING:
            raise InputError(f"is nested over {limits.XML_NESTING} deep. Give its inner formulas names of their own.")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = _refuse_declarations
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"is not well-formed XML ({error}). Download or export it again.") from None


def read_document(text: str) -> SbmlElement:
    """Parse SBML text into libSBML's document, which must be kept for as long as its model is used.

    The text is already decoded, so its XML declaration is replaced by one for UTF-8. Only fatal errors and those in the
    XML or MathML are refused here; others, such as those of units, need not affect the equations.
    """
    if re.search(r"(?i)<(!doctype\s+)?html\b", text[:2000].partition("<sbml")[0]):
        raise InputError("is a web page, and no SBML. Download the model's own file, not the page that shows it.")
    text = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
    _check_xml(text)
    try:
        import libsbml
    except ImportError:
        raise InputError('SBML needs python-libsbml. Install contin with its extra: pip install ".[sbml]".') from None
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    if document.getLevel() not in (2, 3):
        raise InputError(f"is SBML Level {document.getLevel()}. Export it as Level 2 or 3.")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isFatal() or (
            error.isError() and (error.isXML() or error.getCategory() == libsbml.LIBSBML_CAT_MATHML_CONSISTENCY)
        ):
            raise InputError(f"line {error.getLine()} is not valid SBML ({error.getShortMessage()}). Export it again.")
    if document.getModel() is None:
        raise InputError("holds no model. Export it again.")
    return document
