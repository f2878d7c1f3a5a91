"""What a run left undone or is unsure of, as data.

The engine never writes or parses a warning's sentence. It records a `Diagnostic`, and `output.text.sentences` words
it. So a run that goes on from a stored result can tell which diagnostics still hold, and a remedy can be shown as a
shell command or as Python.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

Place = Mapping[str, float]  # values of the varied parameters, by name
Detail = str | int | float


@dataclass(frozen=True)
class Command:
    """One job of a remedy. Unless it is `on_the_last`, it takes the result that holds the diagnostic."""

    job: str
    options: Mapping[str, bool | float] = field(default_factory=dict)  # by the name of the Python argument
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    values: Place = field(default_factory=dict)  # of parameters that are set anew
    from_the_point: bool = False  # whether it begins at the diagnostic's point
    from_the_branch_at: Place = field(default_factory=dict)  # or on the diagnostic's branch, at this value
    on_the_last: bool = False  # whether it takes the result of the command before it


Remedy = tuple[Command, ...]


@dataclass(frozen=True)
class Diagnostic:
    """One thing that was not followed, located or explained.

    Its subject is a `branch`, a `point` or, with neither, the whole run. One that is `lasting` stays with its subject
    when a later run goes on from the result. The others follow from the diagram as it stands, or from the limits of
    one run, and each run derives them anew.
    """

    code: str
    place: Place = field(default_factory=dict)
    details: Mapping[str, Detail] = field(default_factory=dict)  # whatever else its sentence needs
    remedy: Remedy = ()
    branch: int | None = None
    point: int | None = None
    lasting: bool = True
    line: Place = field(default_factory=dict)  # if it is of the one-parameter diagram from which curves start
    text: str = ""  # the sentence, once that has been fixed for a reader


def without_repeats(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """Return the first of each set of equal diagnostics, in order."""
    return list({repr(diagnostic): diagnostic for diagnostic in diagnostics}.values())


def passing(diagnostic: Diagnostic) -> Diagnostic:
    """Return the diagnostic, marked as one that a later run derives anew."""
    return replace(diagnostic, lasting=False)


STORED_TEXT = "stored-text"  # the code of a warning that is known only by its sentence, which is its detail "text"
