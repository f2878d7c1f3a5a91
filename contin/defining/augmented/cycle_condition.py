"""The condition on the Floquet multipliers that makes a cycle a fold, a period doubling or a torus point.

    fold of cycles (LPC), branch point   a multiplier is m = 1       g = (m1 - m)(m2 - m)
    period doubling (flip)               a multiplier is m = -1      g = (m1 - m)(m2 - m)
    torus (Neimark-Sacker) point         a pair is on the circle     g = log|m1| + log|m2|

The trivial multiplier of an autonomous cycle has already been removed, by `stability.floquet` or its like.

m1 and m2 are the two multipliers nearest to m. Two that meet, as at a strong resonance, are not smooth functions of the
parameters, but their sum and product are, and so is g. If m2 is far from m, or the two are neither both real nor
conjugate, g = Re(m1 - m), which has the same zeros. Multipliers that symmetry repeats give the sum of their log|m_i|.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from contin.arrays import Array
from contin.solutions.cycle import REAL_ANGLE

PARTNER_DISTANCE = 0.5  # a second multiplier this near the critical one enters the condition
TWIN_DISTANCE = 1e-6  # multipliers this near each other are equal by symmetry


@dataclass
class CriticalMultipliers:
    """Which multipliers stay on the unit circle along a curve. What is not given is found at the first point."""

    type: str
    aim: complex | None = None  # one of them, at the last point
    mode: int | None = None  # the spatial mode that they belong to
    twins: int = 0  # how many are equal by symmetry
    way: Array | None = None  # the direction of a curve of folds in the plane. It keeps its orientation through a cusp
    across: Array = field(default_factory=lambda: np.zeros(2))  # a step across a curve of branch points

    @property
    def is_settled(self) -> bool:
        return self.mode is not None and self.twins > 0

    def _gaps(self, logs: Array) -> Array:
        """Return how far each multiplier is from being the critical one."""
        if self.aim is not None:
            return np.abs(np.exp(logs) - self.aim)
        angles = np.abs(logs.imag)
        if self.type == "torus":
            return np.abs(logs.real) + (np.sin(angles) < REAL_ANGLE)
        return np.abs(logs.real) + (np.pi - angles if self.type == "period-doubling" else angles)

    def settle(self, logs: Array, modes: Array) -> None:
        """Fill in what was not given, from the logarithms of all multipliers at the first point, and their modes."""
        is_candidate = (modes == self.mode) | (self.mode is None)
        index = int(np.argmin(np.where(is_candidate, self._gaps(logs), np.inf)))
        own = np.exp(logs[index])
        self.mode = int(modes[index])
        self.twins = self.twins or int(np.count_nonzero(np.abs(np.exp(logs[modes == self.mode]) - own) < TWIN_DISTANCE))
        self.aim = {"torus": own, "period-doubling": -1.0}.get(self.type, 1.0)

    def chosen(self, logs: Array) -> list[int]:
        """Return the indices of the critical multipliers, among the logarithms of those of their own mode."""
        values, aim = np.exp(logs), complex(self.aim or 0.0)
        nearest = np.argsort(np.hypot(values.real - aim.real, np.abs(values.imag) - abs(aim.imag)))
        if self.type != "torus":
            return nearest[: self.twins].tolist()
        if self.twins > 1:
            return nearest[: 2 * self.twins].tolist()

        def miss(pair: tuple[int, int]) -> float:
            return abs(values[list(pair)].prod() - 1) + abs(values[list(pair)].mean() - aim.real)

        return list(min(itertools.combinations(nearest[:4].tolist(), 2), key=miss))

    def value(self, logs: Array) -> float:
        """Return g, from the logarithms of the multipliers of the critical mode."""
        if self.type == "torus" or self.twins > 1:
            return float(logs[self.chosen(logs)].real.sum())
        gaps = np.exp(logs) - self.aim
        pair = gaps[np.argsort(np.abs(gaps))[:2]]
        is_pair = abs(pair[-1]) < PARTNER_DISTANCE and abs(pair.sum().imag) < REAL_ANGLE
        return float((pair.prod() if is_pair else pair[0]).real)
