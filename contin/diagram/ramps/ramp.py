"""A parameter that moves on straight lines through some values, at equal times."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contin.arrays import Array


class Ramp(NamedTuple):
    """A parameter that takes its first value at `begin` and its last at `end`. Outside that time it is constant."""

    parameter: str
    values: tuple[float, ...]
    begin: float
    end: float

    @property
    def corners(self) -> Array:
        """The time at which each of the values is reached."""
        return np.linspace(self.begin, self.end, len(self.values))

    def at(self, times: Array | float) -> Array:
        return np.asarray(np.interp(times, self.corners, self.values))

    def last_passage(self, value: float, before: float) -> float | None:
        """Return the latest time, up to `before`, at which the parameter moves through a value; or None."""
        times = [
            early + (late - early) * (value - first) / (second - first)
            for (early, first), (late, second) in pairwise(zip(self.corners.tolist(), self.values))
            if first != second and min(first, second) <= value <= max(first, second)
        ]
        return max((time for time in times if time <= before), default=None)

    def formula(self, clock: str) -> str:
        """Return the parameter as a model's expression of the time, whose name is `clock`.

        Each leg is switched on by step functions, so the integrator knows the corners in advance and stops at each.
        """
        corners = self.corners.tolist()
        steps = [f"heaviside({clock} - ({corner!r}))" for corner in corners]
        terms = [f"(1 - {steps[0]})*({self.values[0]!r})", f"{steps[-1]}*({self.values[-1]!r})"]
        for k, (early, late) in enumerate(pairwise(corners)):
            line = f"({self.values[k]!r})*(({late!r}) - {clock}) + ({self.values[k + 1]!r})*({clock} - ({early!r}))"
            terms.append(f"({steps[k]} - {steps[k + 1]})*({line})/{late - early!r}")
        return " + ".join(terms)
