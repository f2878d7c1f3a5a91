"""The commands with which warnings end. DIR stands for the stored result, until the command line knows better."""

import math

from contin.arrays import Array
from contin.solutions.samples import SpecialPoint
from contin.systems.system import Setup

POINT = "POINT"  # stands for a site's id, until the sites are numbered
NEARBY = 0.01  # of the range: how far a narrow range reaches to either side of a value


def going_on(setup: Setup, flags: str = "") -> str:
    """The command that continues this diagram."""
    command = "curve" if len(setup.ranges) == 2 else "trace"
    return f"contin {command} DIR {flags}".rstrip()


def _width(setup: Setup, value: float) -> float:
    return NEARBY * min(setup.upper[0] - setup.lower[0], abs(value) or math.inf)


def looking_closely(setup: Setup, start: str, values: Array) -> str:
    """The command that makes a new diagram about these values of the parameters, from a point or a solution."""
    name, value = next(iter(setup.ranges)), float(values[-len(setup.ranges)])
    low, high = value - _width(setup, value), value + _width(setup, value)
    return going_on(setup, f"--from {start} --vary {name}={low:.8g}:{high:.8g}")


def simulating_beyond(setup: Setup, point: SpecialPoint) -> str:
    """The commands that find what a point leads to, and follow it."""
    (name, (lower, upper)), value = next(iter(setup.ranges.items())), float(point.coordinates[-1])
    beyond = value + (point.gains or 1.0) * _width(setup, value)
    period = point.period or (2 * math.pi / point.frequency if point.frequency else setup.model.period() or 1.0)
    return (
        f"contin simulate DIR --from point={POINT} --set {name}={beyond:.6g} --until {1000 * period:.1g} --out run; "
        f"contin trace run --vary {name}={lower:.10g}:{upper:.10g}"
    )


def for_the_plane(warning: str) -> str:
    """A warning of the line from which curves start. That line is not stored, so only the whole run can go further."""
    text, found, command = warning.partition(": contin ")
    if not found:
        return warning
    if "--from" in command:
        return text + "."
    flags = command.removeprefix("trace DIR").strip() or "--budget 4"
    return f"{text}: contin curve DIR {flags}"
