"""Branches that leave the range and come back, as an S-shaped one does in a current that begins at 0.

Beyond each end of the range a branch is followed blindly, for a bounded way. Only what lies inside is reported.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import FLOOR, Settings
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.diagnostics import Diagnostic
from contin.diagram.exploring.account import out_of_budget
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.negative import negative_rows
from contin.diagram.exploring.point_classes import FollowedBranch
from contin.following.equilibria import EquilibriumIterator
from contin.systems.rounding import is_solution
from contin.systems.system import Setup

REACH = 3.0  # how far beyond, in widths of the range or in sizes of its ends, whichever is more
LONGEST_STEP = 0.2  # nothing is located or drawn out there
MOST_STEPS = 2000, 100  # for compiled problems, and for the others
SAME_GATE = 1e-6  # relative, between two states at the same end of the range
SAME_SLID_GATE = 1e-2  # the same for patterns that slide, which the grid distorts
COARSE = 1e-5  # relative: a state that has come back is no further than this from a solution
TRIAL = 0.3  # of their scales: how far from a solution the unknowns are moved, to compare rates that are not zero
REPEATS = 1e-6  # relative, between those rates a period apart


class _Gate(NamedTuple):
    """Where a path reaches an end of the range."""

    branch: FollowedBranch
    y: Array
    outwards: Array  # the path's last step


def _gates(explorer: Explorer, branch: FollowedBranch) -> Iterator[_Gate]:
    samples, bounds = branch.samples, (explorer.setup.lower[0], explorer.setup.upper[0])
    for end, rows in zip(branch.ends, ([0, 1], [-1, -2])):
        if end == "range" and branch.defining.kind == "equilibrium" and samples.parameters[rows[0], 0] in bounds:
            y, before = (samples.coordinates(row % len(samples.states), branch.defining.classes) for row in rows)
            yield _Gate(branch, y, y - before)


def _beyond(explorer: Explorer, gate: _Gate) -> EquilibriumIterator | None:
    """The walk outside, if it comes back and no population is negative on the way."""
    setup, edge = explorer.setup, gate.y[-1]
    reach = REACH * max(setup.upper[0] - setup.lower[0], abs(setup.lower[0]), abs(setup.upper[0]))
    outwards = 1.0 if edge == setup.upper[0] else -1.0
    ends = sorted([edge, edge + outwards * reach])
    if next(iter(setup.ranges)) in setup.space.length_names:
        ends[0] = max(ends[0], edge / (1 + REACH))
    dense = setup.system(gate.branch.defining.classes).dense
    settings = Settings(max_step=LONGEST_STEP, max_steps=MOST_STEPS[0 if dense else 1])
    direction = gate.outwards if gate.outwards.any() else np.append(0 * gate.y[:-1], outwards)
    for blind in (True, False):  # a blind walk may leap over a fold at small values, and land on no solution
        defining = EquilibriumSystem(setup, gate.branch.defining.classes, settings, blind)
        bounds = np.array(ends[:1]), np.array(ends[1:])
        run = EquilibriumIterator(defining, defining.continuation(gate.y, direction, bounds), bounds)
        if run.run_to_the_end() != "range" or run.continuation.count < 3 or run.continuation.y[-1] != edge:
            return None
        sizes = np.abs(run.continuation.y[:-1]).reshape(-1, setup.variables).max(axis=0)
        own_scale = np.append(np.tile(sizes, defining.system.count), abs(edge))
        if not dense or is_solution(defining.system, run.continuation.y, own_scale, COARSE):
            break
    return None if negative_rows(setup, run.samples()).any() else run


def _same_gate(explorer: Explorer, gate: _Gate, y: Array, classes: Array) -> bool:
    sizes = np.maximum(np.abs(y[:-1]).reshape(len(classes), -1).max(axis=0), SAME_GATE * explorer.setup.typical)
    scale = np.append(np.tile(sizes, len(classes)) * len(classes) ** 0.5, 1.0)
    within = SAME_SLID_GATE if explorer.symmetry.is_translation_invariant and classes.any() else SAME_GATE
    return gate.y[-1] == y[-1] and explorer.metric.distance(classes, y, gate.y, scale) < within


def _is_a_period(setup: Setup, y: Array, shift: Array) -> bool:
    """Whether the rates round y stay the same when the state is shifted, as by a whole turn of an angle."""
    system, scale = setup.whole(), setup.scale(y)
    for change in TRIAL * np.random.default_rng(0).uniform(-1, 1, (3, len(y))) * scale:
        here, there = system.evaluate(y + change), system.evaluate(y + change + shift)
        if here is None or there is None or np.abs(there - here).max() > REPEATS * np.abs(here).max():
            return False
    return True


def _repetition(explorer: Explorer, gates: list[_Gate], y: Array) -> Diagnostic | None:
    """A diagnostic, if a branch comes back as a shifted copy of a known one. There would be no end of those."""
    setup = explorer.setup
    for shift in (y - gate.y for gate in gates if gate.y[-1] == y[-1]):
        if _is_a_period(setup, y, shift):
            moves = np.abs(shift[:-1]).reshape(-1, setup.variables).max(axis=0)
            k = int(np.argmax(moves / setup.typical))
            return Diagnostic(
                "repeating-diagram", details={"variable": setup.model.variables[k], "period": float(moves[k])}
            )
    return None


def follow_returns(explorer: Explorer) -> None:
    """Add the parts of the diagram's branches that join the rest only outside the range."""
    gates, waiting, seen = list[_Gate](), list[_Gate](), 0
    while True:
        new = [gate for branch in explorer.branches[seen:] for gate in _gates(explorer, branch)]
        gates, waiting, seen = gates + new, waiting + new, len(explorer.branches)
        if not waiting:
            return
        gate = waiting.pop(0)
        if not (run := _beyond(explorer, gate)):
            continue
        continuation, classes, lift = run.continuation, gate.branch.defining.classes, run.defining.system.lift
        met = [other for other in gates if _same_gate(explorer, other, lift(continuation.y), classes)]
        waiting = [other for other in waiting if not any(other is each for each in met)]
        if met:
            continue
        if repetition := _repetition(explorer, gates, lift(continuation.y)):
            explorer.diagnostics.append(repetition)
            continue
        if not explorer.has_budget():
            explorer.diagnostics.append(
                out_of_budget(explorer, Diagnostic("return-left", explorer.setup.place(gate.y)))
            )
            return
        floors = continuation.work.sizes[FLOOR].copy()
        floors[-1] = explorer.setup.parameter_floors()[0]
        defining = EquilibriumSystem(explorer.setup, classes, explorer.settings)
        inwards = defining.continuation(lift(continuation.y), lift(continuation.tangent), None, floors)
        explorer.follow_inwards(EquilibriumIterator(defining, inwards), gate.branch.depth)
        explorer.grow()
