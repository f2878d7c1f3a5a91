"""Remedies in the words of whoever reads them: commands on the command line, and calls in Python.

Every message is written once, with commands and flags, and is stored so. `spoken` translates it where it is shown.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_commands = ContextVar("in commands", default=False)

_COMMAND = re.compile(r"contin (\w+) (DIR|run)\b((?: --[a-z-]+(?: (?!--)[^\s;]+)?)*)")
_PASTED = re.compile(r": contin (?:trace|curve|simulate) ")  # a command that a run on the command line has completed
_FLAG = re.compile(r"--([a-z-]+)(?: (?!--)(\S+))?")
_SETTING = r"--set ([\w.]+)=(\[[^\]]*\]|[\w.+-]*\w)"
_SETTINGS = re.compile(rf"(?<![^\s(]){_SETTING}(?: {_SETTING})*")
_LOOSE_FLAG = re.compile(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)\b(?: (\w+)=([\w.+-]+(?::[\w.+-]*\w)+))?")
_SWITCHES = ("cycles", "search", "positive", "connected", "prove", "sensitivity")
_KEYWORDS = ("until", "tolerance", "time-limit", "through", "within", "over", "ramp", "budget", "depth", "max-branches")
_IN_PROSE = (
    {name: f"{name}=True" for name in _SWITCHES}
    | {name: f"`{name.replace('-', '_')}`" for name in _KEYWORDS}
    | {"all": "tables(everything=True)", "json": "to_dict()", "freeze": "model.freeze()", "set": "model.with_values()"}
    | {"from": "`start`", "out": "`out`", "vary": "the parameter"}
)


@contextmanager
def in_commands() -> Iterator[None]:
    """Leave remedies as commands within this context, as the command line and stored results have them."""
    token = _in_commands.set(True)
    try:
        yield
    finally:
        _in_commands.reset(token)


def _start(place: str, changed: dict[str, str]) -> str:
    """Return the expression for what `--from` names, with some of its parameters changed."""
    (kind, number), *values = (part.split("=") for part in place.split(","))
    start = f"result.point({number})"
    if kind == "branch":
        ((name, value),) = values
        start = f"next(s for s in result.at({{{name!r}: {value}}}) if s.branch == {number})"
    if changed:
        entries = ", ".join(f"{name!r}: {value}" for name, value in changed.items())
        start = f"dataclasses.replace({start}, parameters={{{entries}}})"
    return start


def _call(found: re.Match[str]) -> str:
    """Return the call that does what a command does. `result` stands for the result that holds the remedy."""
    job, source, rest = found.groups()
    flags = _FLAG.findall(rest)
    changed = dict(value.split("=") for flag, value in flags if flag == "set")
    ranges = (re.split("[=:]", value) for flag, value in flags if flag == "vary")
    arguments, kept = ["result" if source == "DIR" else source], ""
    if entries := ", ".join(f"{name!r}: ({lower}, {upper})" for name, lower, upper in ranges):
        arguments.append(f"{{{entries}}}")
    for flag, value in flags:
        if flag == "from":
            arguments.append(f"start={_start(value, changed)}")
        elif flag == "out":
            kept = f"{value} = "
        elif flag not in ("set", "vary"):
            arguments.append(f"{flag.replace('-', '_')}={value or True}")
    return f"{kept}contin.{job}({', '.join(arguments)})"


def _with_values(found: re.Match[str]) -> str:
    entries = (f"{name!r}: {value}" for name, value in re.findall(_SETTING, found[0]))
    return f"model.with_values({{{', '.join(entries)}}})"


def _argument(found: re.Match[str]) -> str:
    flag, name, numbers = found.groups()
    if flag not in _IN_PROSE:
        return found[0]
    return f"{flag}={{{name!r}: ({numbers.replace(':', ', ')})}}" if name else _IN_PROSE[flag]


def spoken(text: str) -> str:
    """Return a message with its commands and flags as Python, unless commands are wanted or it gives both forms.

    A result that the command line has stored keeps its commands, which name that run's own files.
    """
    if _in_commands.get() or "or in Python" in text:
        return text
    text = _COMMAND.sub(_call, text)
    if _PASTED.search(text):
        return text
    text = _SETTINGS.sub(_with_values, text)
    return _LOOSE_FLAG.sub(_argument, text)
