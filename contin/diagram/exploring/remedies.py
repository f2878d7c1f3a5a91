"""The commands that diagnostics offer as their remedies."""

import math

from contin.arrays import Array
from contin.diagnostics import Command, Remedy
from contin.solutions.special_point import SpecialPoint
from contin.systems.system import Setup

NARROW_RANGE = 0.01  # of the whole range: how far a narrow one reaches to either side of a value
SIMULATED_PERIODS = 1000  # just beyond a bifurcation, growth is slow
RANGE_DIGITS = 8  # of the ends of a narrow range


def _job(setup: Setup) -> str:
    return "curve" if len(setup.ranges) == 2 else "trace"


def going_on(setup: Setup, **options: bool | float) -> Remedy:
    """Return the command that continues this diagram, with some options changed."""
    return (Command(_job(setup), options),)


def _narrow_width(setup: Setup, value: float) -> float:
    return NARROW_RANGE * min(float(setup.upper[0] - setup.lower[0]), abs(value) or math.inf)


def _narrow_range(setup: Setup, coordinates: Array) -> dict[str, tuple[float, float]]:
    value = float(coordinates[-len(setup.ranges)])
    width = _narrow_width(setup, value)
    lower, upper = (float(f"{end:.{RANGE_DIGITS}g}") for end in (value - width, value + width))
    return {next(iter(setup.ranges)): (lower, upper)}


def narrow_range_from_point(setup: Setup, coordinates: Array) -> Remedy:
    """Return the command that makes a new diagram on a narrow range, from the special point at these coordinates."""
    return (Command(_job(setup), ranges=_narrow_range(setup, coordinates), from_the_point=True),)


def narrow_range_from_branch(setup: Setup, parameters: Array) -> Remedy:
    """Return the command that makes a new diagram on a narrow range, from a branch's solution at these values."""
    start = {next(iter(setup.ranges)): float(parameters[0])}
    return (Command(_job(setup), ranges=_narrow_range(setup, parameters), from_the_branch_at=start),)


def simulating_beyond(setup: Setup, point: SpecialPoint) -> Remedy:
    """Return the commands that simulate on the unstable side of a point, and follow what the flow settles on."""
    (name,), value = setup.ranges, float(point.coordinates[-1])
    beyond = value + (point.unstable_side or 1.0) * _narrow_width(setup, value)
    period = point.period or (2 * math.pi / point.frequency if point.frequency else setup.model.period() or 1.0)
    until = float(f"{SIMULATED_PERIODS * period:.1g}")
    return (
        Command("simulate", {"until": until}, values={name: float(beyond)}, from_the_point=True),
        Command("trace", ranges=setup.ranges, on_the_last=True),
    )


def for_the_plane(remedy: Remedy) -> Remedy:
    """Adapt a remedy of the line from which curves start. That line is not stored, so only the whole run can go on."""
    if not remedy or remedy[0].from_the_point or remedy[0].from_the_branch_at:
        return ()
    return (Command("curve", remedy[0].options or {"budget": 4}),)
