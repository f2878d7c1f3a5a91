"""Where a cycle crosses a kink or a jump of its equations, and meshes that have a point at each crossing.

A *switch* is a function h(x, t, p) whose sign chooses between two smooth pieces of the equations: the argument of an
abs or of a step, or the gap between the arguments of a min or a max.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.expressions.graph import TIME, Expr, apply, evaluate, names_in, symbol, walk
from contin.expressions.operators import operators_in
from contin.expressions.step_limits import limiting_terms_and_switches
from contin.linalg.vectors import generic
from contin.model.definition import Formulas
from contin.solutions.cycle import Cycle
from contin.solutions.orbit import states_on_mesh
from contin.systems.orbit_rates import is_forced
from contin.systems.system import System

SWITCH_SAMPLES = 16  # in each interval, between which a switch is taken to be straight
SWITCH_NOISE = 1e-8  # a switch has no sign while so small a relative change of the state could reverse it
CHORD_STEPS = 3  # of the chord method between two samples, each of which gains about three digits
SHORTEST_PIECE = 1e-4  # of the period: crossings that are nearer than this count as one, and have one mesh point


class Crossings(NamedTuple):
    """The crossings of a cycle, in the order of time."""

    times: Array  # as shares of the period
    switches: Array  # the column of `Switches.levels` that vanishes at each


def _switches_of(formulas: Formulas) -> list[Expr]:
    """Return the switches that can be evaluated in one cell. That of floor(a) is sin(pi a)."""
    if "switches of cycles" not in formulas.memo:
        unknowns = [TIME, *map(symbol, formulas.variables)]
        found = [value for value, _ in limiting_terms_and_switches(formulas.rates, unknowns)[1]]
        found += [apply("sin", np.pi * node.args[0]) for node in walk(formulas.rates) if node.op == "floor"]
        moving = {node.value for node in unknowns}
        kept = [value for value in dict.fromkeys(found) if names_in([value]) & moving and not operators_in([value])]
        formulas.memo["switches of cycles"] = kept
    return formulas.memo["switches of cycles"]


class Switches:
    """The switches of a system: those of the time alone and, if `of_the_state`, all others too. A map has none."""

    def __init__(self, system: System, values: Mapping[str, float], of_the_state: bool) -> None:
        self.system, self.is_forced = system, is_forced(system) or system.setup.forced
        self.changed = dict(values)  # parameters that have other values than the model's or the cycle's
        model = system.setup.model
        self.expressions, reads_state = [], []
        for switch in [] if system.setup.discrete else _switches_of(model.formulas):
            is_of_the_state = not names_in([switch]).isdisjoint(model.variables)
            if of_the_state if is_of_the_state else self.is_forced:
                self.expressions.append(switch)
                reads_state.append(is_of_the_state)
        self.reads_state = np.repeat(np.array(reads_state, bool), system.count)  # for each column of `levels`

    def levels(self, states: Array, phases: Array, parameter: float) -> Array:
        """Return the switches at some states, with a column for each switch and cell. Phases count forcing periods."""
        system, model = self.system, self.system.setup.model
        values = dict.fromkeys(system.setup.ranges, parameter) | self.changed
        names = model.environment(values)
        if system.count < len(system.classes):
            cells = system.structure.first
            names = {name: value[cells] if np.ndim(value) else value for name, value in names.items()}
        if self.is_forced:
            names[TIME.value] = phases[:, None] * (model.period(values) or 1.0)
        by_cell = states.reshape(len(states), system.count, -1)
        names |= dict(zip(model.variables, np.moveaxis(by_cell, -1, 0)))
        effort.spend(effort.CALL * (1 + len(self.expressions)))
        return np.hstack([np.broadcast_to(level, by_cell.shape[:2]) for level in evaluate(self.expressions, names)])

    def crossings(self, cycle: Cycle, sizes: Array) -> Crossings:
        """Return where a switch passes through zero along a cycle, but for the start, which is a mesh point anyway."""
        mesh = cycle.orbit.mesh
        times = np.append(mesh[:-1, None] + np.diff(mesh)[:, None] * np.arange(SWITCH_SAMPLES) / SWITCH_SAMPLES, 1.0)
        states = states_on_mesh(cycle.orbit, mesh, SWITCH_SAMPLES).reshape(len(times) - 1, -1)
        states = np.vstack([states, states[:1] + cycle.orbit.advance.ravel()])
        levels = self.levels(states, cycle.period * times, cycle.parameter)
        found = []
        for column in np.flatnonzero((levels > 0).any(axis=0) & (levels < 0).any(axis=0)).tolist():
            found += [(time, column) for time in self._zeros(cycle, sizes, times, states, levels[:, column], column)]
        kept = [(0.0, 0)]
        for time, column in sorted(found):
            if kept[-1][0] + SHORTEST_PIECE < time < 1 - SHORTEST_PIECE:
                kept.append((time, column))
        return Crossings(np.array([time for time, _ in kept[1:]]), np.array([column for _, column in kept[1:]], int))

    def _zeros(self, cycle: Cycle, sizes: Array, times: Array, states: Array, level: Array, column: int) -> Array:
        """Return the zeros of one switch, from its sampled `level`.

        Changes of sign within its noise do not count. Nor do those at which it jumps, as t - floor(t) - 1/2 does at
        t = 1: the switch of that jump marks them.
        """
        nudge = SWITCH_NOISE * np.resize(sizes, states.shape[1]) * generic(states.shape[1], 1)[:, 0]
        nudged = self.levels(states + nudge, cycle.period * times, cycle.parameter)[:, column]
        noise = np.nanmedian(np.abs(nudged - level)) + SWITCH_NOISE * np.nanmax(np.abs(level))
        clear = np.flatnonzero(np.abs(level) > noise)
        changes = (level[clear[:-1]] * level[clear[1:]] < 0) & (np.diff(clear) <= 2)
        before, after = clear[:-1][changes], clear[1:][changes]
        if not len(before):
            return np.zeros(0)

        def level_at(shares: Array) -> Array:
            between = states[before] + shares[:, None] * (states[after] - states[before])
            phases = cycle.period * (times[before] + shares * (times[after] - times[before]))
            return self.levels(between, phases, cycle.parameter)[:, column]

        rise = level[after] - level[before]
        shares = -level[before] / rise
        is_a_zero = np.abs(level_at(shares)) < np.minimum(np.abs(level[before]), np.abs(level[after])) / 2
        for _ in range(CHORD_STEPS):
            shares = np.clip(shares - level_at(shares) / rise, 0.0, 1.0)
        return (times[before] + shares * (times[after] - times[before]))[is_a_zero]


def mesh_through(mesh: Array, times: Array, same_count: bool = False) -> tuple[Array, Array]:
    """Return a mesh that is graded like this one and has a point at each of some times, and those points' indices.

    No interval grows, unless the mesh is to keep the `same_count` of intervals, which must exceed that of the times.
    """
    count, order = len(mesh) - 1, np.arange(len(times))
    places = np.interp([0.0, *times, 1.0], mesh, np.arange(count + 1))  # as fractional indices
    if same_count:
        inner = np.maximum.accumulate(np.clip(np.round(places[1:-1]) - order, 1, count - len(times))) + order
        indices = np.array([0, *inner, count], int)
    else:
        indices = np.append(0, np.cumsum(np.ceil(np.diff(places)))).astype(int)
    new_places = np.interp(np.arange(indices[-1] + 1), indices, places)
    return np.interp(new_places, np.arange(count + 1), mesh), indices[1:-1]
