"""Cycles that cross kinks or jumps of their equations, with a mesh point held on each crossing.

Collocation keeps its order only if the equations are smooth within each interval. So the time s_k of each crossing is
one more unknown, the mesh between two crossings is stretched evenly, and the switch h_k must vanish at that mesh point:

    G(y, s) = 0        [ G_y  G_s ] [ dy ]   [ G ]
    h(y, s) = 0        [ h_y  h_s ] [ ds ] = [ h ]

Any solver for G_y solves this by block elimination. The stepper need not know of s, because the nodes determine it: a
switch of the time alone gives its s directly, and the others have the s that makes G least. That leaves G normal to
their columns of G_s, so G + G_s h holds both residuals in one vector of the usual length.

Where the rates jump from f- to f+, a perturbation jumps by the saltation matrix, which enters the multipliers:

    S = I + (f+ - f-) h_x / (h_x . f- + h_t)

See di Bernardo, Budd, Champneys and Kowalczyk, *Piecewise-smooth Dynamical Systems* (2008). Sliding is not followed.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.collocation.condensed import CondensedProblem
from contin.collocation.equations import Multipliers
from contin.collocation.problem import ARCLENGTH_CONDITION, ORBIT_NODES, PARAMETER, PERIOD, PeriodicOrbitProblem
from contin.continuation.stepper import advance
from contin.continuation.workspace import MORE, REBUILD, Work
from contin.solutions.cycle import Cycle
from contin.solutions.interpolation import stencil_at
from contin.solutions.mesh import suits
from contin.solutions.orbit import DEGREE, node_times
from contin.solutions.switches import Crossings, Switches, mesh_through
from contin.systems.orbit_rates import OrbitRates

MOST_CROSSINGS = 40  # each costs one more solve; a cycle with more has no mesh points held
CROSSING_DIFFERENCE = 1e-6  # relative, for the derivatives of the switches, and of G by the crossings' times
CROSSING_TOLERANCE = 1e-11  # of the period, for the crossings' times
MOST_CROSSING_ITERATIONS = 6  # Without forcing G is linear in those times, and two are enough
BESIDE_CROSSING = 1e-9  # of the period: the rates on its two sides are taken so far from a crossing
CROSSING_MESH_SLACK = 2.0  # an interval may be stretched to so many times its proper width


class _Gradients(NamedTuple):
    """The derivatives of each crossing's switch."""

    state: Array
    time: Array  # by the share of the period
    parameter: Array


def _on(cycle: Cycle, mesh: Array) -> Cycle:
    """Return the same nodes on another mesh."""
    return cycle._replace(orbit=cycle.orbit._replace(mesh=mesh.copy()))


class PiecewiseSmoothProblem:
    """A `PeriodicOrbitProblem` that adds the crossings to another, and passes on to it all that they do not affect.

    It asks for a new problem whenever the number of crossings changes. While there are none, it only watches for them.
    """

    def __init__(self, smooth: PeriodicOrbitProblem, switches: Switches, cycle: Cycle) -> None:
        self.smooth, self.switches = smooth, switches
        self.is_first_point = True
        self.gain = cycle.orbit.advance.ravel()  # of a rotation in a period. Its nodes hold only the periodic part
        crossings = self._crossings(cycle)
        if len(crossings.times) >= len(cycle.orbit.mesh) - 1:  # the next mesh will have room
            crossings = Crossings(np.zeros(0), np.zeros(0, int))
        mesh, self.points = mesh_through(cycle.orbit.mesh, crossings.times, same_count=True)
        self.columns = crossings.switches
        self.of_state = switches.reads_state[self.columns]
        if self.points.size:
            self.sides = OrbitRates(smooth.system, 2 * len(self.points))
            self.set_reference(cycle.moved_to(mesh), smooth.sizes.copy())
        for name, value in switches.changed.items():
            self.set_value(name, value)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.smooth, name)

    def _crossings(self, cycle: Cycle) -> Crossings:
        found = self.switches.crossings(cycle, self.smooth.sizes)
        return found if len(found.times) <= MOST_CROSSINGS else Crossings(found.times[:0], found.switches[:0])

    @property
    def reference(self) -> Cycle:
        return self._reference if self.points.size else self.smooth.reference

    def set_reference(self, cycle: Cycle, sizes: Array) -> None:
        self.smooth.set_reference(cycle, sizes)
        if not self.points.size:
            return
        self._reference = self.smooth.reference
        y, times = cycle.flat(), cycle.orbit.mesh[self.points]
        self.units = np.resize(self.smooth.sizes, len(y[ORBIT_NODES]))
        gradients = self._gradients(y, times)
        # Each h is divided by this speed at which it passes zero, which makes it a time.
        self.speeds = (gradients.state * self._slopes(cycle, times)).sum(axis=1) + gradients.time

    def set_value(self, name: str, value: float) -> None:
        self.smooth.set_value(name, value)
        self.switches.changed[name] = value
        if self.points.size:
            self.sides.set_value(name, value)

    # The switches at the crossings.

    def _states(self, y: Array) -> Array:
        return y[ORBIT_NODES].reshape(-1, self.smooth.system.size)[DEGREE * self.points]

    def _slopes(self, cycle: Cycle, times: Array) -> Array:
        """Return the orbit's derivative just after some times."""
        values = cycle.orbit.values.reshape(-1, self.smooth.system.size)
        return stencil_at(cycle.orbit.mesh, times, slope=True).of(values)

    def _levels(self, y: Array, states: Array, times: Array, parameter_change: float = 0.0) -> Array:
        """Return each crossing's own switch. The states and times are by crossing, after any other axes."""
        phases = y[PERIOD] * np.broadcast_to(times, states.shape[:-1]).ravel()
        states = states + times[..., None] * self.gain
        levels = self.switches.levels(states.reshape(len(phases), -1), phases, y[PARAMETER] + parameter_change)
        return levels[np.arange(len(phases)), np.resize(self.columns, len(phases))].reshape(states.shape[:-1])

    def _gradients(self, y: Array, times: Array) -> _Gradients:
        """Differentiate the switches by central differences."""
        states, setup = self._states(y), self.smooth.system.setup
        steps = CROSSING_DIFFERENCE * np.append(self.smooth.sizes, 1.0)
        moves = np.array([np.diag(steps), -np.diag(steps)])[:, :, None]
        ahead, behind = self._levels(y, states + moves[..., :-1], times + moves[..., -1])
        slopes = (ahead - behind).T / (2 * steps)
        step = CROSSING_DIFFERENCE * max(abs(y[PARAMETER]), setup.parameter_floors()[0])
        by_parameter = (self._levels(y, states, times, step) - self._levels(y, states, times, -step)) / (2 * step)
        return _Gradients(slopes[:, :-1], slopes[:, -1], by_parameter)

    # The equations.

    def _residual_with(self, y: Array, times: Array) -> Array:
        """Stretch the mesh so that the crossings are at these times, and return G there. It is nan if undefined."""
        mesh, residual = self._reference.orbit.mesh, np.zeros(len(y))
        self.smooth.mesh[:] = np.interp(mesh, [0.0, *mesh[self.points], 1.0], [0.0, *times, 1.0])
        effort.spend(effort.CALL)
        return residual if self.smooth.evaluate(y, residual) else residual + np.nan

    def _times_of_forcing(self, y: Array) -> Array:
        """Return the crossings' last times, with those of the switches of time alone put right by Newton's method."""
        times, states = self._reference.orbit.mesh[self.points], self._states(y)
        for _ in range(0 if self.of_state.all() else MOST_CROSSING_ITERATIONS):
            moves = CROSSING_DIFFERENCE * np.array([[0.0], [1.0], [-1.0]])
            level, ahead, behind = self._levels(y, np.array([states] * 3), times + moves)
            shifts = np.where(self.of_state, 0.0, 2 * CROSSING_DIFFERENCE * level / (ahead - behind))
            times = times - shifts
            if np.abs(shifts).max() < CROSSING_TOLERANCE:
                break
        return times

    def evaluate(self, y: Array, residual: Array) -> bool:
        """Find the crossings' times by the Gauss-Newton method, and write G + G_s h."""
        if not self.points.size:
            return self.smooth.evaluate(y, residual)
        times = self._times_of_forcing(y)
        for _ in range(MOST_CROSSING_ITERATIONS):
            self.y, self.times = y.copy(), times.copy()
            step = CROSSING_DIFFERENCE * np.diff([0.0, *times, 1.0]).min()
            if not step > 0:
                return False
            # Backward differences keep a collocation point that ends an interval on its own side of a jump.
            earlier = np.array([self._residual_with(y, times - move) for move in step * np.eye(len(times))])
            found = self._residual_with(y, times)
            self.by_times = (found - earlier) / step
            if not np.isfinite(self.by_times).all():
                return False
            weighted = self.by_times[self.of_state, ORBIT_NODES] / self.units
            self.least_squares = np.zeros((len(times), len(self.units)))
            self.least_squares[self.of_state] = np.linalg.pinv(weighted @ weighted.T) @ weighted / self.units
            shifts = self.least_squares @ found[ORBIT_NODES]
            if np.abs(shifts).max() < CROSSING_TOLERANCE:
                break
            times = times - shifts
        gaps = np.where(self.of_state, self._levels(y, self._states(y), self.times) / self.speeds, 0.0)
        residual[:ARCLENGTH_CONDITION] = (found + (gaps - shifts) @ self.by_times)[:ARCLENGTH_CONDITION]
        return bool(np.isfinite(gaps).all())

    def factor(self, row: Array, scale: Array) -> float:
        sign = self.smooth.factor(row, scale)
        if not self.points.size:
            return sign
        self.gradients = self._gradients(self.y, self.times)
        self.responses = self.by_times.copy()
        for response in self.responses:
            self.smooth.solve(response)
        changes = np.array([self._change_of_gaps(response) for response in self.responses]).T
        self.schur = np.diag(self.gradients.time / self.speeds) - changes
        return sign * float(np.sign(np.linalg.det(self.schur)))

    def _change_of_gaps(self, change: Array) -> Array:
        """Return h_y times a change of the unknowns."""
        by_state = (self.gradients.state * self._states(change)).sum(axis=1)
        return (by_state + self.gradients.parameter * change[PARAMETER]) / self.speeds

    def solve(self, vector: Array) -> None:
        if not self.points.size:
            self.smooth.solve(vector)
            return
        gaps = self.least_squares @ vector[ORBIT_NODES]
        vector -= gaps @ self.by_times
        self.smooth.solve(vector)
        try:
            vector -= np.linalg.solve(self.schur, gaps - self._change_of_gaps(vector)) @ self.responses
        except np.linalg.LinAlgError:
            vector[:] = np.nan

    # The multipliers.

    def _with_saltations(self, y: Array) -> Array:
        """Give the solver its saltation matrices, and return y with the crossings' nodes just beyond their switches.

        The direction of the flow at such a node is then the one with which the next interval begins.
        """
        if not self.of_state.any():
            return y
        gradients, states, times = self.gradients, self._states(y), self.times
        slopes = self._slopes(_on(self._reference.like(y), self.smooth.mesh), times)
        speeds = (gradients.state * slopes).sum(axis=1) + gradients.time
        for _ in range(2):  # onto the switch, which Newton's method may not yet have reached
            gaps = self._levels(y, states, times) / speeds
            states, times = states - gaps[:, None] * slopes, times - gaps
        states, slopes = states + np.outer(times, self.gain), slopes + self.gain
        after = states + BESIDE_CROSSING * slopes
        self.sides.set_phases(y[PERIOD] * np.append(times - BESIDE_CROSSING, times + BESIDE_CROSSING))
        self.sides.evaluate(np.vstack([states - BESIDE_CROSSING * slopes, after]), np.array([y[PARAMETER]]))
        arriving, leaving = np.split(y[PERIOD] * self.sides.rates, 2)
        normals = gradients.state / ((gradients.state * (arriving - self.gain)).sum(axis=1) + gradients.time)[:, None]
        saltations = np.eye(states.shape[1]) + (leaving - arriving)[:, :, None] * normals[:, None]
        cast(CondensedProblem, self.smooth).set_saltations(self.points, saltations)  # no other has such switches
        beyond = y.copy()
        beyond[ORBIT_NODES].reshape(-1, states.shape[1])[DEGREE * self.points] = after - np.outer(self.times, self.gain)
        return beyond

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        return self.smooth.measure(self._with_saltations(y), test_values, noise, stored)

    def multipliers(self, y: Array, near: complex | None = None) -> Multipliers | None:
        return self.smooth.multipliers(self._with_saltations(y), near)

    # The mesh.

    def advance(self, work: Work, rows: Array) -> int:
        """Run the stepper. Until there are crossings, the smooth problem takes the steps, one at a time."""
        if self.points.size:
            return advance(cast(PeriodicOrbitProblem, self), work, rows)
        has_begun = bool(work.control["begun"][0])
        status = self.smooth.advance(work, rows[:2])
        if status != MORE or not self._crossings(self.smooth.reference).times.size:
            return status
        if has_begun:  # this step's point had no mesh points on its crossings, and the next problem solves it again
            work.control["rows"] = 0
        return REBUILD

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        """Accept a point. At the first, a lost crossing is no reason for a new problem, which might find it again."""
        if not self.points.size:
            return self.smooth.adapt(y, tangent, scale) and not self._crossings(self.smooth.reference).times.size
        self.evaluate(y, np.empty(len(y)))
        cycle = _on(self._reference.like(y.copy()), self.smooth.mesh)
        self.smooth.adapt(y.copy(), tangent.copy(), scale)  # only to learn which mesh it would like
        self.wanted = self.smooth.next_mesh()
        self.set_reference(cycle, self.smooth.sizes.copy())
        gained = len(self._crossings(cycle).times) - len(self.points)
        was_first_point, self.is_first_point = self.is_first_point, False
        if was_first_point and gained < 0:
            return True
        return gained == 0 and suits(cycle.orbit.mesh, self.wanted, CROSSING_MESH_SLACK)

    def _drift(self, cycle: Cycle, shifts: Array) -> Array:
        """Return how the unknowns change if the crossings move along a fixed orbit, and take the mesh with them."""
        mesh = cycle.orbit.mesh
        times = node_times(mesh)
        moves = np.interp(times, [0.0, *mesh[self.points], 1.0], [0.0, *shifts, 0.0])
        return np.append(self._slopes(cycle, times) * moves[:, None], (0.0, 0.0))

    def first_point(self, cycle: Cycle, direction: Cycle) -> tuple[Cycle, Cycle]:
        """Return the cycle on a mesh through its crossings, and the direction with the drift that keeps them there."""
        if not self.points.size:
            return cycle, direction
        cycle = self._reference
        change = direction.moved_to(cycle.orbit.mesh).flat()
        self.gradients = self._gradients(cycle.flat(), cycle.orbit.mesh[self.points])
        return cycle, cycle.like(change + self._drift(cycle, -self._change_of_gaps(change)))

    def remeshed(self, cycle: Cycle, tangent: Cycle) -> tuple[Cycle, Cycle]:
        """Return the cycle on a mesh through all its crossings, and the tangent without their drift.

        Where the orbit grazes a switch the drift grows without bound, and would hide the direction of the branch.
        """
        if self.points.size:
            y, change = cycle.flat(), tangent.flat()
            self.evaluate(y + CROSSING_DIFFERENCE * change, np.empty(len(y)))
            shifts = (self.times - cycle.orbit.mesh[self.points]) / CROSSING_DIFFERENCE
            tangent = tangent.like(change - self._drift(cycle, shifts))
        wanted = self.wanted if self.points.size else self.smooth.next_mesh()
        mesh = mesh_through(wanted, self._crossings(cycle).times)[0]
        return cycle.moved_to(mesh), tangent.moved_to(mesh)
