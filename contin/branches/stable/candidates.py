"""What may be stable at one value of the parameter: the equilibria that a proof lists, and the ends of simulations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.branches.equilibria.search import guess_beside, known_states
from contin.census.attractors import AT_AN_EQUILIBRIUM, LimitSet
from contin.census.bounds import Within, bounds_around, even_starts, starts_with_totals
from contin.census.equilibria import SAME_EQUILIBRIUM, Equilibria
from contin.census.fates import CYCLE_INTERVALS
from contin.census.scouting import Scout
from contin.census.survey import is_inside, points_in
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.numbering import write_out
from contin.diagram.records import closed_orbit
from contin.diagram.solutions import crossings
from contin.dynamics.history import disturbed
from contin.errors import InputError
from contin.intervals.arithmetic import Interval
from contin.intervals.roots import Roots
from contin.model.angles import angles_of
from contin.solutions.orbit import DEGREE
from contin.systems.start.populations import populations
from contin.systems.start.turning import totals_in
from contin.systems.system import Setup

DISTURBED_STATES = 2  # the least unstable ones of the diagram, from beside which the first runs start


class Candidates:
    """The states of an explorer's model at one value. `sizes` has an entry for each variable."""

    def __init__(self, explorer: Explorer, value: float, given: Within, sizes: Array) -> None:
        self.explorer, self.value, self.given, self.sizes = explorer, value, given, sizes
        varied = explorer.setup
        (name,) = varied.ranges
        self.model = replace(varied.model.with_parameters({name: value}), guess=None)
        for table in ("start", "initial"):
            try:
                self.model.state(table, 1.0)
            except InputError:  # its formulas are undefined at this value
                self.model = self.model.with_state(table, varied.model.state("start", 1.0))
        self.setup = Setup(self.model, {}, tuple(varied.equations.laws), varied.restoring_rate)
        self.setup.typical, self.setup.populations = sizes, populations(varied)
        self.setup.uniform_to_the_edge = varied.uniform_to_the_edge
        angles = angles_of(varied.model, varied.ranges).about(self.model.variables, given)
        self.equilibria = Equilibria(self.setup, np.tile(sizes, self.model.space.cells), angles)

    def add_roots(self, roots: Roots) -> None:
        """List the equilibria that interval arithmetic has enclosed, in all cells or in one."""
        for y in points_in(roots.found):
            if len(y) == self.model.unknowns:
                self.equilibria.add_proved(y)
            else:
                self.equilibria.add(self.equilibria.solved_from(np.tile(y, self.model.space.cells)))

    def _add_the_diagrams_states(self) -> Array:
        """List the diagram's own equilibria, and return them by solution, cell and variable."""
        states = known_states(self.explorer, self.value, with_images=False)
        if self.explorer.setup.forced:
            return states
        for state in states:
            if not self.equilibria.nearest(state.ravel(), SAME_EQUILIBRIUM):
                self.equilibria.add_proved(state.ravel())
                self.equilibria.known[-1].is_on_a_branch = True
        return states

    def _the_diagrams_cycles(self) -> Iterator[LimitSet]:
        """Yield the diagram's stable cycles, at even times."""
        explorer = self.explorer
        for branch in write_out(explorer, "trace").branches if "cycle" in explorer.kinds else ():
            if branch.kind != "cycle" or not branch.stable.any():
                continue
            for found in crossings(explorer.kinds["cycle"], branch, 0, self.value, []):
                if found.unstable[0]:
                    continue
                times, states = closed_orbit(found, 0)
                points = states[:, branch.classes].reshape(len(times), -1)
                if not explorer.setup.discrete:
                    from scipy.interpolate import CubicSpline

                    even = np.linspace(0, times[-1], CYCLE_INTERVALS * DEGREE + 1)
                    times, points = even, CubicSpline(times, points)(even)
                sizes, is_discrete = self.equilibria.sizes, explorer.setup.discrete
                yield LimitSet(
                    "cycle",
                    points,
                    sizes,
                    times,
                    is_discrete=is_discrete,
                    is_on_a_branch=True,
                    angles=self.equilibria.angles,
                )

    def _starts(self, count: int, known: Array, bounds: Interval, random: np.random.Generator) -> Array:
        """Return states from which to simulate, by start and unknown.

        The first lie just beside the least unstable equilibria, where a loss of stability leads, and at the model's
        own initial state. The others are spread evenly over the bounds, or are scattered about the known states, in
        turn. On a field only the latter are smooth.
        """
        setup, shape = self.setup, (self.model.space.cells, len(self.sizes))
        inside = [each for each in self.equilibria.known if is_inside(each.points, bounds, self.sizes)]
        unstable = sorted((each for each in inside if each.unstable), key=lambda each: each.unstable)
        starts = [disturbed(setup, each.points.reshape(shape)) for each in unstable[:DISTURBED_STATES]]
        start = self.model.state("start", 1.0)
        own = self.model.state("initial", start)
        if not self.equilibria.nearest(own.ravel(), AT_AN_EQUILIBRIUM):
            starts.append(disturbed(setup, start if totals_in(setup) else own))
        if laws := totals_in(setup):
            if is_inside(start, bounds, self.sizes):
                starts += list(starts_with_totals(bounds, laws, start, count, random))
            return np.reshape(starts[:count], (-1, self.model.unknowns))
        for attempt, even in enumerate(even_starts(bounds, shape[0], count, random)):
            if attempt % 2 == 0 and not setup.space.is_field:
                starts.append(even)
            else:
                scattered = guess_beside(setup, known, attempt // 2, random)
                starts.append(np.where(populations(setup), np.abs(scattered), scattered))
        return np.reshape(starts[:count], (count, -1))

    def scout(self, count: int, random: np.random.Generator) -> tuple[Scout, Array] | None:
        """Return a scout that knows the diagram's attractors, and up to so many starts for it; or None if none suit."""
        known = self._add_the_diagrams_states()
        cycles = list(self._the_diagrams_cycles())
        if not len(known):
            known = np.reshape([each.points[0] for each in cycles], (-1, *known.shape[1:]))
        states = [each.points for each in (*self.equilibria.known, *cycles)]
        bounds = bounds_around(self.setup, self.given, self.sizes, [np.abs(each).max(axis=0) for each in states])
        starts = self._starts(count, known, bounds, random)
        if not len(starts):
            return None
        of_each_unknown = bounds[np.resize(np.arange(len(self.sizes)), self.model.unknowns)]
        scout = Scout(self.model, self.equilibria, of_each_unknown, starts)
        scout.expect(cycles)
        return scout, starts
