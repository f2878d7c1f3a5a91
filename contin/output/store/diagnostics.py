"""Diagnostics in a stored diagram. Format 2 holds them as data; format 1 holds only their sentences."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

from contin.diagnostics import STORED_TEXT, Command, Diagnostic
from contin.diagram.records import Point
from contin.output.text.sentences import TEMPLATES, place_text, sentence

# How the sentences of format 1 begin that every run derives anew.
_DERIVED_ANEW = re.compile(
    r"Branch \d+ (stopped at|goes from|turns back|comes up to|passes \S+ = )|Branches were not followed"
    r"|The run (was interrupted|reached)|The search stopped|From the .* points were left|A branch comes back"
    r"|In the diagram at|The stored|The grid is"
)
_OF_A_BRANCH = re.compile(r"Branch (\d+) ")
_OF_A_POINT = re.compile(r"What appears at|Cycles from the|Patterns from|The second curve|A curve of|A branch that")


def diagnostic_entry(diagnostic: Diagnostic) -> dict[str, Any]:
    """Return a diagnostic as JSON, without its sentence and its empty fields."""
    return {key: value for key, value in asdict(replace(diagnostic, text="")).items() if value or key == "lasting"}


def _command(entry: Mapping[str, Any]) -> Command:
    ranges = {name: (float(lower), float(upper)) for name, (lower, upper) in entry["ranges"].items()}
    return Command(**{**entry, "ranges": ranges})


def _from_data(entry: Mapping[str, Any], text: str) -> Diagnostic:
    diagnostic = Diagnostic(**{**entry, "remedy": tuple(map(_command, entry.get("remedy", ())))})
    if diagnostic.code not in TEMPLATES:  # a later release wrote it
        diagnostic = replace(diagnostic, code=STORED_TEXT, details={"text": text})
    sentence(diagnostic)  # so that damaged details fail here, where that is reported as damage
    return replace(diagnostic, text=text)


def _from_sentence(text: str, points: Iterable[Point]) -> Diagnostic:
    """Recover the subject of a warning of format 1, and whether it lasts, from its words."""
    diagnostic = Diagnostic(STORED_TEXT, details={"text": text}, lasting=not _DERIVED_ANEW.match(text))
    if of_a_branch := _OF_A_BRANCH.match(text):
        return replace(diagnostic, branch=int(of_a_branch[1]))
    if _OF_A_POINT.match(text):
        named = (point.id for point in points if re.search(rf" {re.escape(place_text(point.parameters))} ", text))
        return replace(diagnostic, point=next(named, None))
    return diagnostic


def read_diagnostics(header: Mapping[str, Any], points: tuple[Point, ...]) -> tuple[Diagnostic, ...]:
    """Return the diagnostics of a stored diagram, each with the sentence that was stored."""
    texts = [str(text) for text in header["warnings"]]
    if header["version"] == 1:
        return tuple(_from_sentence(text, points) for text in texts)
    return tuple(_from_data(entry, text) for entry, text in zip(header["diagnostics"], texts, strict=True))
