"""What is said of a ramped simulation: its warnings, and its table of jumps."""

import math
from collections.abc import Sequence

from contin.diagram.ramps.jumps import Course, Jump
from contin.diagram.ramps.ramp import Ramp
from contin.diagram.records import State
from contin.output.text.table import Table

MOST_SHOWN_VARIABLES = 3  # in a row of the table of jumps


def _shown(value: float, ramp: Ramp) -> str:
    """Return a value of the parameter as text. One that is lost in the rounding of the ramp's range is 0."""
    return "0" if abs(value) < math.ulp(max(ramp.values) - min(ramp.values)) else f"{value:.8g}"


def ramp_warnings(course: Course, ramp: Ramp, tolerance: float | None) -> list[str]:
    """Return the doubts about the jumps of a run whose steps have this relative error; None for a map."""
    floor = "the integrator's tolerance" if tolerance else "rounding error"
    advice = " Compare a run with another --tolerance." if tolerance else ""
    warnings = []
    if not course.has_followed:
        warnings.append(
            "The run never comes near a stable solution of its diagram, so no jumps were sought. If the ramp is too "
            "fast for that, give a later --until."
        )
    for jump, growth in zip(course.jumps, course.growths):
        if jump.to_branch is None:
            warnings.append(
                f"The jump at t = {jump.time:.6g} leads to no other stable solution of the diagram. The ramp may be "
                "too fast, or the diagram may lack what the run goes to."
            )
        if growth > -math.log(tolerance or math.ulp(1.0)):
            warnings.append(
                f"The jump at t = {jump.time:.6g} grew from a disturbance below {floor}, so its delay may be set by "
                f"that. Any noise would shorten it.{advice}"
            )
    if point := course.overdue:
        value = point.parameters[ramp.parameter]
        warnings.append(
            f"The run has passed the {point.type} point at {ramp.parameter} = {_shown(value, ramp)}, "
            "and has not jumped by its end. Ramp further or more slowly; or if it lies exactly on an unstable "
            "solution, change [initial]."
        )
    elif course.has_followed and not course.has_arrived:
        warnings.append(
            "The run ends away from the stable solutions of its diagram, so a jump may be unfinished or missed. For a "
            "slower ramp, give a later --until."
        )
    return warnings


def _solution_words(kind: str | None, state: State) -> str:
    """Describe one side of a jump. With a space, each variable is given by its mean."""
    if kind == "cycle":
        return "a cycle"
    shown = list(state.items())[:MOST_SHOWN_VARIABLES]
    words = [f"{name} = {v:.4g}" if isinstance(v, float) else f"mean {name} = {v.mean():.4g}" for name, v in shown]
    return ", ".join(words) + ", ..." * (len(state) > len(shown))


def jump_table(jumps: Sequence[Jump], ramp: Ramp) -> Table:
    rows = [
        [
            f"{jump.time:.6g}",
            f"{jump.parameters[ramp.parameter]:.6g}",
            _solution_words(jump.from_kind, jump.before),
            _solution_words(jump.to_kind, jump.after),
            "none" if jump.threshold is None else f"{jump.type} at {_shown(jump.threshold, ramp)}",
            "" if jump.delay is None else f"{jump.delay:.4g}",
        ]
        for jump in jumps
    ]
    return Table(["jump at t", ramp.parameter, "from", "to", "point passed", "delay"], rows)
