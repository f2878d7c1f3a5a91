"""Following a branch of travelling waves, each of which is an equilibrium in its own moving frame."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from contin.bifurcations.cycle.classification import shrunk_to_a_point
from contin.bifurcations.equilibrium.classification import REAL_PAIR
from contin.continuation.zeros import LocatedZero
from contin.defining.travelling_wave import WAVE_VELOCITY, TravellingWaveSystem
from contin.following.iterator import BranchIterator
from contin.solutions.coordinates import cycle_coordinates, cycle_tangent
from contin.solutions.cycle import SpecialCycle
from contin.solutions.special_point import SpecialPoint


class WaveIterator(BranchIterator[TravellingWaveSystem]):
    """The rules for waves. Their points are named as those of the cycles that they are in the fixed frame."""

    def _classify(self, zero: LocatedZero, row: int) -> Iterator[SpecialPoint]:
        """A real eigenvalue in the moving frame gives a fold or a branch point of cycles, and a pair a torus point.

        The last test function is the wave's amplitude, which falls to zero at a Hopf point.
        """
        defining, cycle = self.defining, self.defining.cycle_at(zero.y)
        if zero.crossed[-1]:
            if not zero.rising[-1]:
                self.end = "equilibrium"
                yield shrunk_to_a_point(defining, row, cycle)
            return
        crossed = zero.crossed[:-1]
        is_real = np.abs(self.continuation.problem.imaginary) <= REAL_PAIR * zero.size_beside[:-1]
        counts = {"cycle-branch": (crossed & is_real).sum(), "torus": (crossed & ~is_real).sum() // 2}
        if zero.turns and not zero.singular:
            counts |= {"cycle-fold": 1, "cycle-branch": 0}
        tangent = defining.direction_at(zero.y, zero.tangent)
        found = SpecialCycle(
            "",
            row,
            cycle_coordinates(cycle, defining.classes),
            cycle_tangent(cycle, tangent, defining.classes),
            defining.coordinates(cycle)[1],
            cycle=cycle,
            cycle_tangent=tangent,
        )
        for name, count in counts.items():
            if count:
                yield replace(found, type=name, multiplicity=int(count), period=cycle.period)

    def _finish(self) -> Iterable[SpecialPoint]:
        layout, speed = self.continuation.layout, self.continuation.y[WAVE_VELOCITY]
        if self.end == "range" and speed in (layout.lower[0], layout.upper[0]):
            self.end = "infinite-period"
            self.note(self.count, self._diagnostic("standing-wave", self.continuation.y))
        return ()
