"""Taking the census of a model: first its equilibria, and then the fates of many starts."""

import contextlib
from collections import Counter
from dataclasses import dataclass

import numpy as np

from contin import effort, progress
from contin.arrays import Array
from contin.census import proof
from contin.census.attractors import LimitSet
from contin.census.bounds import Within, bounds_around, even_starts, starts_with_totals, widest_bounds, with_one_turn
from contin.census.equilibria import Equilibria
from contin.census.fates import Fate, Fates
from contin.diagnostics import Detail, Diagnostic
from contin.diagram.records import Solution, named_state
from contin.errors import ComputationError
from contin.intervals.arithmetic import Interval
from contin.intervals.roots import Roots
from contin.model.angles import angles_of
from contin.model.definition import Definition
from contin.systems.start.first_state import first_equilibrium, prepare
from contin.systems.start.populations import populations
from contin.systems.start.turning import common_frequency, totals_in
from contin.systems.system import Setup

MOST_TRIED_BOXES = 12  # undecided boxes from which Newton's method is tried
BOUNDS_SLACK = 1e-9  # of a variable's size: a solved equilibrium so near the bounds lies on them
START_EFFORT = 10.0  # after which a run is given up as undecided: one near a heteroclinic cycle may never end
LARGE_START = 500  # for each so many unknowns, a run gets as much again
NO_SOLUTION = -1  # in place of the index of the solution on which a start ends


@dataclass(frozen=True, eq=False)
class Census:
    """The record of all states that were found at a model's values."""

    model: Definition
    within: Within
    proved: bool
    solutions: tuple[Solution, ...]
    starts: Array  # those that were followed, by start and variable: the mean over the cells
    ends: Array  # for each start, the index of its solution, or NO_SOLUTION
    seed: int
    warnings: tuple[str, ...] = ()
    complete: bool = True


def variable_sizes(setup: Setup, equilibrium: Array | None) -> Array:
    """Return each variable's size: the largest of its natural one and of the values that the model gives it."""
    model = setup.model
    given = [model.state("start", 0.0), model.state("initial", 0.0)]
    if equilibrium is not None:
        given += [setup.typical[None], equilibrium.reshape(-1, setup.variables)]
    sizes = np.abs(np.vstack(given)).max(axis=0)
    return np.where(sizes > 0, sizes, 1.0)


def points_in(boxes: Interval) -> Array:
    """Return a row for each box with a point in it, which has 0 wherever the box allows."""
    return np.where(boxes.holds(0.0), 0.0, boxes.middle).T


def is_inside(y: Array, bounds: Interval, sizes: Array) -> bool:
    """Return whether some states lie within the bounds in every cell, up to their rounding error."""
    slack = BOUNDS_SLACK * sizes
    return bool(Interval(bounds.lower - slack, bounds.upper + slack).holds(y.reshape(-1, len(slack))).all())


class Survey:
    """A census in progress. `census` gives what has been found so far, so an interrupted job loses nothing."""

    def __init__(self, model: Definition, given: Within, seed: int) -> None:
        self.model, self.seed = model, seed
        self.diagnostics: list[Diagnostic] = []
        self._is_autonomous = not (model.depends_on_time(()) or model.formulas.events)
        self._setup = prepare(model, {})
        angles = angles_of(model).about(model.variables, given)
        self.given = with_one_turn(self._setup, given, angles)
        self._first: Array | None = None  # the equilibrium that the model's start stands for
        with contextlib.suppress(ComputationError):  # it only gives sizes, and a guess
            if self._is_autonomous and (found := first_equilibrium(self._setup, np.zeros(0))):
                self._first = found.y
        self._sizes = variable_sizes(self._setup, self._first)
        self._bounds = bounds_around(self._setup, self.given, self._sizes, [])
        self._sizes = np.minimum(self._sizes, self._bounds.magnitude)
        self._setup.typical = self._sizes
        self._equilibria = Equilibria(self._setup, np.tile(self._sizes, model.space.cells), angles)
        self._proved_count: int | None = None  # how many equilibria the proof has listed, if it is finished
        self._starts = np.empty((0, model.space.cells, len(model.variables)))
        self._fates: list[Fate] = []

    def _roots(self, one_cell: bool) -> Roots:
        """Enumerate within the widest bounds, and then set the bounds around what was found.

        If something within those is undecided, they are searched again with a budget of their own.
        """
        setup, laws = self._setup, self._setup.equations.laws
        widest = widest_bounds(setup, self.given, self._sizes)
        roots = proof.enumerated(self.model, laws, widest, self._sizes, one_cell)
        first = [] if self._first is None or roots.is_complete else [self._first]
        states = [row for y in (*points_in(roots.found), *first) for row in y.reshape(-1, setup.variables)]
        self._bounds = bounds_around(setup, self.given, self._sizes, states)
        bounds = self._bounds[np.resize(np.arange(setup.variables), len(roots.found.lower))][:, None]
        undecided = roots.undecided & bounds
        roots = roots._replace(undecided=undecided[:, ~undecided.is_empty.any(axis=0)])
        if roots.is_exhausted and not roots.is_complete and (self._bounds.width < widest.width).any():
            return proof.enumerated(self.model, laws, self._bounds, self._sizes, one_cell)
        return roots

    def _where(self, boxes: Interval) -> str:
        """Return the hull of some boxes, over all cells, as the flag --within takes it."""
        names = self.model.variables
        lower = boxes.lower.min(axis=1).reshape(-1, len(names)).min(axis=0)
        upper = boxes.upper.max(axis=1).reshape(-1, len(names)).max(axis=0)
        lower, upper = (np.where(np.abs(end) < BOUNDS_SLACK * self._sizes, 0.0, end) for end in (lower, upper))
        return ", ".join(f"{name}={a:.6g}:{b:.6g}" for name, a, b in zip(names, lower, upper))

    def find_equilibria(self) -> None:
        """List the equilibria: all of them if the proof finishes, and else those that Newton's method reaches.

        Its guesses are then the undecided boxes, or in a large space the uniform states of one cell.
        """
        guesses = [] if self._first is None else [self._first]
        if reason := proof.obstacle(self.model):
            self.diagnostics.append(Diagnostic("no-proof", details={"reason": reason}))
            if not proof.obstacle(self.model, one_cell=True):
                guesses += [np.tile(y, self.model.space.cells) for y in points_in(self._roots(one_cell=True).found)]
        else:
            roots = self._roots(one_cell=False)
            for y in points_in(roots.found):
                self._equilibria.add_proved(y)
            if roots.is_complete:
                self._proved_count = len(self._equilibria.known)
            else:
                code = "proof-exhausted" if roots.is_exhausted else "proof-undecided"
                details: dict[str, Detail] = {"boxes": roots.boxes, "where": self._where(roots.undecided)}
                self.diagnostics.append(Diagnostic(code, details=details))
                left = points_in(roots.undecided)
                guesses += list(left[np.argsort(left[:, 0])][:: -(-len(left) // MOST_TRIED_BOXES)])
        for guess in guesses:
            found = self._equilibria.solved_from(guess)
            if found and found not in self._equilibria.known and is_inside(found.points, self._bounds, self._sizes):
                self._equilibria.known.append(found)

    def _spread_starts(self, count: int) -> Array:
        """Return the starts. With conserved totals they need one state in the box that has them, and else are none."""
        random, laws = np.random.default_rng(self.seed), totals_in(self._setup)
        if not laws:
            return even_starts(self._bounds, self.model.space.cells, count, random)
        start = self.model.state("start", 1.0)
        for state in (start, *(each.points.reshape(start.shape) for each in self._equilibria.known)):
            if is_inside(state, self._bounds, self._sizes):
                return starts_with_totals(self._bounds, laws, state, count, random)
        self.diagnostics.append(Diagnostic("no-starts"))
        return self._starts

    def follow_starts(self, count: int) -> None:
        """Simulate from so many starts, and note where each ends."""
        if totals_in(self._setup):
            self.diagnostics.append(Diagnostic("totals-held"))
        self._starts = self._spread_starts(count)
        if not len(self._starts):
            return
        starts = self._starts.reshape(count, -1)
        bounds = self._bounds[np.resize(np.arange(len(self._sizes)), starts.shape[1])]
        fates = Fates(self.model, self._equilibria, bounds, starts)
        most = START_EFFORT * (1 + starts.shape[1] / LARGE_START)
        for k, start in enumerate(starts):
            progress.update(f"start {k + 1} of {count}", k / count)
            began = effort.spent()
            self._fates.append(fates.within_effort(start, most))
            if effort.spent() - began > most:  # the next is likely to fare no better
                most /= 2

    def _solution(self, found: LimitSet, share: float) -> Solution:
        names, space = self.model.variables, self.model.space
        states = found.points.reshape(len(found.points), space.cells, len(names))
        over = 0 if found.is_discrete and not space.is_point else (0, 1)
        least, greatest = (extreme(states, axis=over).T.tolist() for extreme in (np.min, np.max))
        is_below = states.min(axis=(0, 1)) < -BOUNDS_SLACK * self._sizes
        turns, angles = found.turns, self._equilibria.angles
        rotates = np.zeros(len(names), bool) if turns is None else turns.any(axis=0)
        for k in np.flatnonzero(rotates):
            least[k], greatest[k] = (
                np.full(np.shape(least[k]), end * angles.periods[k]).tolist() for end in (-0.5, 0.5)
            )
        means = None
        if found.kind == "cycle":
            means = {names[k]: float(states[:-1, :, k].mean()) for k in np.flatnonzero(~rotates)}
        return Solution(
            parameters={},
            branch=0,
            kind=found.kind,
            stable=found.is_stable,
            unstable=found.unstable,
            negative=bool((is_below & populations(self._setup)).any()),
            state=named_state(names, states[0], space.is_point),
            minimum=dict(zip(names, least)),
            maximum=dict(zip(names, greatest)),
            period=float(found.times[-1]) if found.kind == "cycle" and found.times is not None else None,
            times=found.times,
            orbit=None if found.times is None else named_state(names, states, space.is_point),
            share=share,
            average=means,
            turns=angles.named(names, turns) if turns is not None and turns.any() else None,
            speed=common_frequency(self._setup, found.points[0]) if found.kind == "equilibrium" else None,
        )

    def _is_contradicted(self) -> bool:
        """Return whether Newton's method or a run has met an equilibrium within the bounds that the proof lacks."""
        later = [] if self._proved_count is None else self._equilibria.known[self._proved_count :]
        return any(is_inside(each.points, self._bounds, self._sizes) for each in later)

    def census(self) -> tuple[Census, list[Diagnostic]]:
        """Return the record, with the most frequent ends first, and all that has to be said about it."""
        counts, total = Counter(self._fates), max(1, len(self._fates))
        sets = [*self._equilibria.known, *(f for f in counts if isinstance(f, LimitSet) and f.kind != "equilibrium")]
        sets.sort(key=lambda each: (-counts[each], not each.is_stable, each.unstable, each.points[0].tolist()))
        diagnostics = self.diagnostics.copy()
        for code, count in counts.items():
            if isinstance(code, str):
                diagnostics.append(Diagnostic(code, details={"count": count, "total": total}))
        if undecided := [str(k) for k, each in enumerate(sets, 1) if not each.is_decided]:
            diagnostics.append(Diagnostic("stability-undecided", details={"numbers": ", ".join(undecided)}))
        if self._is_contradicted():
            diagnostics.append(Diagnostic("proof-contradicted"))
        index: dict[Fate, int] = {each: k for k, each in enumerate(sets)}
        census = Census(
            self.model,
            dict(zip(self.model.variables, zip(self._bounds.lower.tolist(), self._bounds.upper.tolist()))),
            self._proved_count is not None and not self._is_contradicted(),
            tuple(self._solution(each, counts[each] / total) for each in sets),
            self._starts[: len(self._fates)].mean(axis=1),
            np.array([index.get(fate, NO_SOLUTION) for fate in self._fates], int),
            self.seed,
        )
        return census, diagnostics
