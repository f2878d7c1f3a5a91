"""Diagnostics as the sentences that users read. No other part of contin words one.

Each module of this package maps codes to templates for `str.format`. A template may use a diagnostic's details, and:

    {branch}    "Branch 3"
    {place}     "d2 = 1008.3571"
    {points}    a list of special points, from the details "count" and "places"
    {remedy}    the commands that put the matter right
    {budget}    which budget was used up, and how to go on
"""

from collections.abc import Iterable

from contin.diagnostics import STORED_TEXT, Command, Diagnostic, Place
from contin.output.text.sentences import diagram, equilibria, fronts, maps, orbits, proof, sensitivity, states

TEMPLATES = {STORED_TEXT: "{text}"} | diagram.TEMPLATES | equilibria.TEMPLATES | fronts.TEMPLATES | orbits.TEMPLATES
TEMPLATES |= maps.TEMPLATES | proof.TEMPLATES | states.TEMPLATES
TEMPLATES |= sensitivity.TEMPLATES
RESULT = "DIR"  # stands for the stored result in a command, until the command line knows its folder
SIMULATION = "run"  # the folder in which a remedy's first command stores its result for the second


def place_text(place: Place, digits: int = 8) -> str:
    """Return the values of some parameters as "a = 1, b = 2"."""
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in place.items())


def _shell_command(command: Command, diagnostic: Diagnostic, is_last: bool) -> str:
    words = ["contin", command.job, SIMULATION if command.on_the_last else RESULT]
    if command.from_the_point:
        words.append(f"--from point={diagnostic.point}")
    for name, value in command.from_the_branch_at.items():
        words.append(f"--from branch={diagnostic.branch},{name}={value:.8g}")
    words += [f"--set {name}={value:.8g}" for name, value in command.values.items()]
    words += [f"--vary {name}={lower:.10g}:{upper:.10g}" for name, (lower, upper) in command.ranges.items()]
    for name, setting in command.options.items():
        flag = "--" + name.replace("_", "-")
        words.append(flag if setting is True else f"{flag} {setting:g}")
    if not is_last:
        words.append(f"--out {SIMULATION}")
    return " ".join(words)


def sentence(diagnostic: Diagnostic) -> str:
    """Return the warning that a diagnostic stands for."""
    if diagnostic.text:
        return diagnostic.text
    commands = diagnostic.remedy
    remedy = "; ".join(_shell_command(each, diagnostic, each is commands[-1]) for each in commands)
    families = diagnostic.details.get("families")
    budget = f"the budget of {families} families of branches" if families else "the budget of work"
    count, places = diagnostic.details.get("count"), diagnostic.details.get("places")
    fields = {
        "points": f"the point at {places}" if count == 1 else f"{count} points ({places})",
        "branch": "A branch" if diagnostic.branch is None else f"Branch {diagnostic.branch}",
        "place": place_text(diagnostic.place),
        "remedy": remedy,
        "budget": f"{budget} was used up. To go on: {remedy}",
    }
    text = TEMPLATES[diagnostic.code].format_map({**diagnostic.details, **fields})
    if text.endswith(": "):  # there is no command to offer
        text = text.removesuffix(": ") + "."
    return f"In the diagram at {place_text(diagnostic.line, 6)}: {text}" if diagnostic.line else text


def sentences(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """Return the warnings that some diagnostics stand for."""
    return [sentence(diagnostic) for diagnostic in diagnostics]
