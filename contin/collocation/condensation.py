"""Gauss collocation with condensation of parameters, as in AUTO (Doedel, Keller and Kernévez, 1991), in compiled code.

It solves the problem of problem.py, with the equations of equations.py written out as loops. The unknowns end with the
period T = y[-2] and the parameter p = y[-1]. The Jacobian is condensed in two stages:

    a block, for each interval                  a link of the chain, for each mesh point after the first
      interior  x_j  x_j+1  T p                   x_j  x_0  x_j+1  T p
    [    *       *     *    * * ]  4n rows      [  *    *          * * ]  n rows, carried from the last link
    [    *       *              ]  2 dense      [  *          *    * * ]  n rows, left over from block j
                                                [  *    *     *    * * ]  2 dense: the phase and the step

Each block eliminates its interior, each link its x_j, and the last link closes on x_0.
"""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import HUGE, Array
from contin.collocation.end_of_family import nearness_to_an_end
from contin.collocation.problem import MULTIPLIER_NOISE, NO_DIGITS
from contin.collocation.tableau import GAUSS_LEGENDRE, GAUSS_WEIGHTS
from contin.continuation.stepper import advance
from contin.continuation.workspace import Work
from contin.jit import compiled, inlined, reference, shared, unspecialised
from contin.linalg.dense import backward, eliminate, forward
from contin.solutions.mesh import EFFORT_PER_INTERVAL, FEWEST_INTERVALS, MOST_INTERVALS, equidistribute, measure_effort
from contin.solutions.orbit import DEGREE, resample
from contin.stability.floquet import Frames, multipliers
from contin.stability.small_spectrum import keep_rightmost
from contin.systems.assembly import Cells, assemble, run_kernels, subtract_diffusion

_UNIFORM, _NODES = unspecialised(0), unspecialised(DEGREE)
_POINTS, _VALUE, _SLOPE = GAUSS_LEGENDRE
FASTEST_RATE, FASTEST_GROWTH = range(2)  # the rows of `stiffness`
CANARD_GROWTH = 8.0  # the logarithm of the growth along an orbit, from which on the mesh follows the fastest rate too
MOST_CANARD_INTERVALS = 600  # that are added for that
UNEVEN_EFFORT = 1.25  # the mesh is graded anew once an interval has so many times the mean effort


@inlined
def _column(node: int, n: int) -> int:
    """Return the first column of an interval's node in its block. The three interior nodes come first."""
    return 3 * n if node == 0 else 4 * n if node == DEGREE else (node - 1) * n


@shared
def _fill_block(self: "Condensation", j: int, period: float, mode: int, block: Array) -> None:
    """Write the collocation rows of interval j for one mode, each divided by its variable's size."""
    n, per_time, width = len(self.sizes), self.per_time, self.mesh[j + 1] - self.mesh[j]
    jacobian, rates, sizes = self.jacobian, self.rates, self.sizes
    for g in range(DEGREE):
        point = DEGREE * j + g
        inner, outer = self.cells.inner[point * per_time :], self.cells.outer[point * per_time :]
        assemble(inner, outer, self.table, jacobian)
        if mode:
            assemble(inner, outer, self.diffusion_table, self.diffusion)
            subtract_diffusion(jacobian, n, self.modes[mode], self.diffusion)
        if g == 1 and not mode:
            fastest = growth = 0.0
            for i in range(n):
                fastest, growth = max(fastest, abs(jacobian[i * (n + 2)])), max(growth, jacobian[i * (n + 2)])
            self.stiffness[FASTEST_RATE, j] = period * width * fastest
            self.stiffness[FASTEST_GROWTH, j] = period * width * growth
        for i in range(n):
            row, unit = block[g * n + i], 1 / sizes[i]
            for k in range(n):
                entry, own = -period * width * unit * jacobian[i * (n + 1) + k], unit if k == i else 0.0
                for node in range(DEGREE + 1):
                    row[np.uint64(_column(node, n) + k)] = entry * _VALUE[g, node] + own * _SLOPE[g, node]
            row[5 * n] = -width * unit * rates[point * n + i]
            row[5 * n + 1] = -width * unit * period * jacobian[i * (n + 1) + n]


@shared
def _transfer(self: "Condensation", block: Array, transfer: Array) -> None:
    """Write the transfer matrix -B^-1 A, in scaled variables, from a condensed block's rows A x_j + B x_j+1 = 0."""
    n, pair, sizes = len(self.sizes), self.pair, self.sizes
    for i in range(n):
        for k in range(n):
            pair[i, k], pair[i, n + k] = block[3 * n + i, 4 * n + k] * sizes[k], -block[3 * n + i, 3 * n + k] * sizes[k]
    eliminate(pair, self.link_pivots[0], n)
    for i in range(n - 1, -1, -1):
        for k in range(n):
            total = pair[i, n + k]
            for c in range(i + 1, n):
                total -= pair[i, c] * transfer[c, k]
            transfer[i, k] = total * pair[i, i]


@shared
def _jump(saltation: Array, transfer: Array, scratch: Array) -> None:
    """Multiply a transfer matrix from the left by the saltation matrix at its interval's end."""
    n = len(transfer)
    for k in range(n):
        for i in range(n):
            scratch[i] = transfer[i, k]
        for i in range(n):
            total = 0.0
            for c in range(n):
                total += saltation[i, c] * scratch[c]
            transfer[i, k] = total


@shared
def _run_model(self: "Condensation", states: Array) -> bool:
    """Compute the rates and their derivatives at all these states, and return whether they are finite."""
    cells, variables, total = self.cells, len(self.sizes) // self.per_time, 0.0
    outer, rates = cells.outer, self.rates
    run_kernels(cells, states, 1, outer)
    for c in range(len(outer)):
        for k in range(outer.shape[1]):
            total += outer[c, k]
        for k in range(variables):
            rates[c * variables + k] = outer[c, k]
    return math.isfinite(total)


@shared
def _at_mesh_points(self: "Condensation", y: Array, states: Array) -> None:
    """Write for each node the state at the beginning of its interval."""
    n = len(self.sizes)
    for node in range(DEGREE * (len(self.mesh) - 1)):
        j = node // DEGREE
        for i in range(n):
            states[node * n + i] = y[DEGREE * j * n + i] + self.advance[i] * self.mesh[j]


class Condensation(NamedTuple):
    """The stepper's `Problem` for a cycle of a small flow, with all the arrays that it works in.

    Under forcing, time is measured in periods, T = 1 replaces the phase condition, and no multiplier is trivial.
    """

    cells: Cells  # for all cells at all Gauss points
    per_time: int
    phase_column: int  # of cells.local under forcing, else -1
    table: Array
    diffusion_table: Array
    modes: Array  # the uniform one first
    mesh: Array
    sizes: Array  # of the unknowns at one time
    advance: Array  # of those unknowns over a period. The unknowns of a rotation are its periodic part
    common_turns: int
    last: Array  # the orbit of the last step, which fixes the phase
    states: Array  # at the Gauss points
    rates: Array
    phase_row: Array  # by interval, node and unknown
    jacobian: Array
    diffusion: Array
    blocks: Array  # one more than there are intervals, as scratch
    block_pivots: Array
    links: Array  # links[0] holds only what is carried
    link_pivots: Array
    closing: Array
    closing_pivots: Array
    block_vectors: Array
    link_vectors: Array
    pair: Array
    transfers: Array  # for each interval, the matrix that takes a perturbation across it
    saltations: Array  # for each interval, the jump of a perturbation at its end. It is empty for smooth equations
    flow: Array  # the rates at the mesh points
    frames: Frames
    angles: Array
    stiffness: Array  # for each interval, its length times the fastest rate, and times the fastest growth
    wanted: Array  # how many intervals the last orbit needs
    spare: Array  # two rows, each as long as the unknowns

    def evaluate(self, y: Array, residual: Array) -> bool:
        n, mesh, states, rates, period = len(self.sizes), self.mesh, self.states, self.rates, y[-2]
        last, phase_row, phase = self.last, self.phase_row, 0.0
        for j in range(len(mesh) - 1):
            first, wrapped = DEGREE * j * n, DEGREE * (j + 1) * n % len(states)
            for i in range(n):
                for node in range(DEGREE + 1):
                    index = (first + node * n if node < DEGREE else wrapped) + i
                    phase += phase_row[j, node, i] * (y[index] - last[index])
                for g in range(DEGREE):
                    value = slope = 0.0
                    for node in range(1, DEGREE + 1):
                        rise = y[(first + node * n if node < DEGREE else wrapped) + i] - y[first + i]
                        value, slope = value + _VALUE[g, node] * rise, slope + _SLOPE[g, node] * rise
                    states[first + g * n + i], residual[first + g * n + i] = y[first + i] + value, slope
                if self.advance[i]:
                    for g in range(DEGREE):
                        width = mesh[j + 1] - mesh[j]
                        states[first + g * n + i] += self.advance[i] * (mesh[j] + width * _POINTS[g])
                        residual[first + g * n + i] += self.advance[i] * width
            if self.phase_column >= 0:
                for c in range(DEGREE * self.per_time):
                    time = mesh[j] + (mesh[j + 1] - mesh[j]) * _POINTS[c // self.per_time]
                    self.cells.local[DEGREE * j * self.per_time + c, self.phase_column] = time * period
        self.cells.shared[0], self.spare[1, -2] = y[-1], period
        residual[-2] = phase if self.phase_column < 0 else period - last[-2]
        defined = _run_model(self, states)
        for j in range(len(mesh) - 1):
            for k in range(DEGREE * j * n, DEGREE * (j + 1) * n):
                residual[k] -= period * (mesh[j + 1] - mesh[j]) * rates[k]
        return defined

    def factor(self, row: Array, scale: Array) -> float:
        n, count, links, closing, sign = len(self.sizes), len(self.mesh) - 1, self.links, self.closing, 1.0
        phase_row = self.phase_row
        for i in range(n):
            self.sizes[i] = scale[i] / math.sqrt(DEGREE * count * self.per_time)
        for k in range(links.size):
            links.flat[k] = 0.0
        for j in range(count):
            block, link = self.blocks[j], links[j]
            _fill_block(self, j, self.spare[1, -2], _UNIFORM, block)
            for i in range(n):
                for node in range(DEGREE + 1):
                    block[4 * n, _column(node, n) + i] = phase_row[j, node, i]
                    block[4 * n + 1, _column(node, n) + i] = row[(DEGREE * j + node) * n + i] if node < DEGREE else 0.0
            block[4 * n, 5 * n] = 1.0 if j == 0 and self.phase_column >= 0 else 0.0
            block[4 * n, 5 * n + 1] = 0.0
            for k in range(2):
                block[4 * n + 1, 5 * n + k] = row[k - 2] if j == 0 else 0.0
            sign *= eliminate(block, self.block_pivots[j], 4 * n)

            for i in range(n + 2):
                for k in range(n):
                    link[n + i, k if j else n + k] = block[3 * n + i, 3 * n + k]
                for k in range(n + 2):
                    link[n + i, 2 * n + k] = block[3 * n + i, 4 * n + k]
                if j:
                    carried, target = links[j - 1, n + i], link[i if i < n else n + i]
                    for k in range(n):
                        target[k] += carried[2 * n + k]
                        target[n + k] += carried[n + k]
                    target[3 * n] += carried[3 * n]
                    target[3 * n + 1] += carried[3 * n + 1]
            if j:
                sign *= eliminate(link, self.link_pivots[j], 2 * n)
        for i in range(n + 2):
            for k in range(n + 2):
                closing[i, k] = links[count - 1, n + i, 2 * n + k] + (links[count - 1, n + i, n + k] if k < n else 0.0)
        return sign * eliminate(closing, self.closing_pivots, n + 2)

    def solve(self, vector: Array) -> None:
        n, count, blocks, links = len(self.sizes), len(self.mesh) - 1, self.block_vectors, self.link_vectors
        sizes = self.sizes
        for j in range(count):
            for i in range(n):
                unit = 1 / sizes[i]
                for g in range(DEGREE):
                    blocks[j, g * n + i] = vector[(DEGREE * j + g) * n + i] * unit
            blocks[j, 4 * n] = blocks[j, 4 * n + 1] = 0.0
            forward(self.blocks[j], self.block_pivots[j], blocks[j])
        for j in range(count):  # apart from the loop above, whose rounds need not wait for each other
            for i in range(n + 2):
                links[j, n + i] = blocks[j, 3 * n + i]
            for k in range(2):
                links[j, 2 * n + k] += links[j - 1, 2 * n + k] if j else vector[k - 2]
            if j:
                for i in range(n):
                    links[j, i] = links[j - 1, n + i]
                forward(self.links[j], self.link_pivots[j], links[j])
        ends = links[count]  # x_0, T and p
        for i in range(n + 2):
            ends[i] = links[count - 1, n + i]
        forward(self.closing, self.closing_pivots, ends)
        backward(self.closing, n + 2, ends)
        for j in range(count - 1, -1, -1):
            for i in range(n):
                links[j, n + i] = ends[i]
                blocks[j, 4 * n + i] = links[j, 2 * n + i] = links[j + 1, i] if j < count - 1 else ends[i]
            for k in range(2):
                blocks[j, 5 * n + k] = links[j, 3 * n + k] = vector[k - 2] = ends[n + k]
            if j:
                backward(self.links[j], n, links[j])
            for i in range(n):
                vector[DEGREE * j * n + i] = blocks[j, 3 * n + i] = links[j, i] if j else ends[i]
        for j in range(count):
            backward(self.blocks[j], 3 * n, blocks[j])
            for i in range(3 * n):
                vector[(DEGREE * j + 1) * n + i] = blocks[j, i]

    def measure(self, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
        """Find each mode's multipliers from its transfer matrices. Those of the uniform mode come from `factor`."""
        n, count, error = len(self.sizes), len(self.mesh) - 1, 0.0
        skip = 1 if self.phase_column < 0 else 0
        for mode in range(len(self.modes) - 1, -1, -1):
            for j in range(count):
                if mode:
                    _fill_block(self, j, y[-2], mode, self.blocks[count])
                    eliminate(self.blocks[count], self.block_pivots[count], 4 * n)
                _transfer(self, self.blocks[count if mode else j], self.transfers[j])
                if len(self.saltations):
                    _jump(self.saltations[j], self.transfers[j], self.pair[0])
            if mode == 0 and skip:
                _at_mesh_points(self, y, self.spare[0])
                _run_model(self, self.spare[0])
                for j in range(count):
                    for i in range(n):
                        self.flow[j, i] = self.rates[DEGREE * j * n + i] / self.sizes[i]
            first, end = max(mode * n - skip, 0), (mode + 1) * n - skip
            error = multipliers(self.transfers, self.flow, self.frames, test_values[first:end], self.angles[first:end])
        total = 0.0
        for k in range(len(test_values) - 1):
            noise[k], total = max(MULTIPLIER_NOISE, 10 * error) if error < NO_DIGITS else HUGE, total + test_values[k]
        test_values[-1] = nearness_to_an_end(
            self.mesh, y, self.last, self.sizes, self.per_time, not skip, self.common_turns
        )
        stored[0] = error
        for j in range(count + 1):
            stored[1 + j] = self.mesh[j]
        keep_rightmost(test_values[:-1], self.angles, stored[count + 2 :])
        return math.isfinite(total)

    def adapt(self, y: Array, tangent: Array, scale: Array) -> bool:
        """Equidistribute the error over the mesh, and return whether the number of intervals still suits."""
        n, mesh, count = len(self.sizes), self.mesh, len(self.mesh) - 1
        effort, target, moved = self.spare[1, :count], self.spare[1, count : 2 * count + 1], self.spare[0]
        total, greatest = measure_effort(mesh, y, n, self.sizes, effort), 0.0
        fast = growing = 0.0
        for j in range(count):
            fast, growing = fast + self.stiffness[FASTEST_RATE, j], growing + self.stiffness[FASTEST_GROWTH, j]
        # On a canard, growth and decay nearly cancel in the multipliers, so the mesh must resolve both.
        share = min(max(growing / CANARD_GROWTH - 1, 0.0), 1.0) * EFFORT_PER_INTERVAL
        share *= min(0.5, MOST_CANARD_INTERVALS / (fast + 1))
        total += share * fast
        for j in range(count):
            effort[j] += share * self.stiffness[FASTEST_RATE, j]
            greatest = max(greatest, effort[j])
        if greatest > UNEVEN_EFFORT * total / count:
            equidistribute(mesh, effort, total, target)
            for vector in (y, tangent):
                resample(mesh, vector, target, _NODES, n, moved)
                for k in range(len(y) - 2):
                    vector[k] = moved[k]
            for j in range(count + 1):
                mesh[j] = target[j]
        set_phase(self, y)
        needed = self.wanted[0] = min(max(total / EFFORT_PER_INTERVAL, FEWEST_INTERVALS), MOST_INTERVALS)
        return 0.5 * count < needed < 1.3 * count


@compiled
def set_phase(self: Condensation, y: Array) -> None:
    """Make y the orbit against which the phase is fixed: the integral of (x - y).y' is zero."""
    n, total = len(self.sizes), len(self.states)
    for k in range(len(y)):
        self.last[k] = y[k]
    for j in range(len(self.mesh) - 1 if self.phase_column < 0 else 0):
        first, wrapped = DEGREE * j * n, DEGREE * (j + 1) * n % total
        for i in range(n):
            weight = 1 / self.sizes[i] ** 2
            for node in range(DEGREE + 1):
                self.phase_row[j, node, i] = 0.0
            for g in range(DEGREE):
                slope = self.advance[i] * (self.mesh[j + 1] - self.mesh[j])
                for node in range(1, DEGREE + 1):
                    slope += _SLOPE[g, node] * (y[(first + node * n if node < DEGREE else wrapped) + i] - y[first + i])
                for node in range(DEGREE + 1):
                    self.phase_row[j, node, i] += weight * slope * (GAUSS_WEIGHTS[g] * _VALUE[g, node])


@compiled
def advance_cycles(problem: Condensation, work: Work, rows: Array) -> int:
    return advance(reference(problem), reference(work), rows)


# The ways in for Python. Called directly, the methods would run uncompiled.


@compiled
def call_evaluate(problem: Condensation, y: Array, residual: Array) -> bool:
    return reference(problem).evaluate(y, residual)


@compiled
def call_factor(problem: Condensation, row: Array, scale: Array) -> float:
    return reference(problem).factor(row, scale)


@compiled
def call_solve(problem: Condensation, vector: Array) -> None:
    reference(problem).solve(vector)


@compiled
def call_measure(problem: Condensation, y: Array, test_values: Array, noise: Array, stored: Array) -> bool:
    return reference(problem).measure(y, test_values, noise, stored)


@compiled
def call_adapt(problem: Condensation, y: Array, tangent: Array, scale: Array) -> bool:
    return reference(problem).adapt(y, tangent, scale)
