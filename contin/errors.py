"""The exceptions by which a job is refused or cut short, and helpers for their messages.

Each message names the cause and the remedy.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from contin.dialect import spoken


class ContinError(Exception):
    """The base of the errors that contin raises on purpose.

    Examples
    --------
    >>> issubclass(contin.InputError, contin.ContinError)
    True
    """

    def __str__(self) -> str:
        return spoken(super().__str__())


class InputError(ContinError, ValueError):
    """A model, an option or a stored result cannot be used as it is. The command line exits with status 2.

    Examples
    --------
    >>> contin.critical("holling-patches", "D2")
    Traceback (most recent call last):
    contin.errors.InputError: holling-patches has no parameter 'D2'. Did you mean 'd2'?
    """


class ComputationError(ContinError, RuntimeError):
    """The input is sound, but the computation could not do what was asked. The command line exits with status 1.

    Attributes
    ----------
    result
        What was done before the failure, where that is of use, and None otherwise.

    Examples
    --------
    >>> try:
    ...     contin.simulate(contin.Model({"x": "x^2"}, initial={"x": 1}), until=2)
    ... except contin.ComputationError as error:
    ...     print(round(error.result.time, 3))
    1.0
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def suggest(name: object, known: Iterable[str], labels: Mapping[str, str] | None = None) -> str:
    """Return a sentence that offers the `known` names most like a misspelt one, or else lists those that exist.

    `labels` are descriptions of some of the names. They are shown beside them, and a misspelt label finds its name too.
    """
    import difflib

    names = list(known)
    wrong = str(name)[:80]
    labels = labels or {}
    meant = {labels[other]: other for other in names if other in labels} | {other: other for other in names}
    close = [text for text in meant if text.lower() == wrong.lower()]
    close = close or difflib.get_close_matches(wrong, list(meant)[:4000], n=3, cutoff=0.5)
    shown = {other: f" ({labels[other][:60]})" if other in labels else "" for other in names}
    if close:
        offers = [f"'{other}'{shown[other]}" for other in sorted({meant[text] for text in close})]
        return f"Did you mean {' or '.join(offers)}?"
    if not names:
        return "There are none to choose from."
    listed = [other + shown[other] for other in names[:20]]
    if len(names) > 20:
        listed.append("...")
    return f"Choose from: {', '.join(listed)}."


def brief(value: object) -> str:
    """Return a value as it is quoted in a message: its repr, cut to 60 characters."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "a very large value"
    return text if len(text) <= 60 else text[:57] + "..."


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a job.

    Attributes
    ----------
    result
        What was done, marked as incomplete.

    Examples
    --------
    >>> try:
    ...     diagram = contin.trace("holling-patches", d2=(900, 1100))
    ... except contin.Interrupted as stop:
    ...     diagram = stop.result
    """

    def __init__(self, result: Any) -> None:
        super().__init__("interrupted; what was done is in this exception's `result`")
        self.result = result
