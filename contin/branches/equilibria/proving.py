"""Proving that a diagram holds every equilibrium within some bounds, over the whole range of its parameter.

Bounds times range are covered with boxes that hold no equilibrium, and with tubes that hold one at each value. The
diagram grows from every tube that no branch holds. No tube can pass a fold or a branch point, so the boxes about those
are left, and their values of the parameter are the gaps of the proof.
"""

import numpy as np

from contin.arrays import Array
from contin.branches.equilibria.matching import Unmatched, equilibrium_branches, points_of, unmatched
from contin.branches.equilibria.search import follow_if_new, values_to_search
from contin.census import proof
from contin.census.bounds import Within, bounds_around, widest_bounds, with_one_turn
from contin.diagnostics import Detail, Diagnostic
from contin.diagram.census import Completeness
from contin.diagram.exploring.explorer import Explorer
from contin.intervals.arithmetic import Interval, side_by_side, with_row
from contin.intervals.roots import NARROWEST_BOX, Search, lies_within
from contin.intervals.tubes import Arcs, merged
from contin.model.angles import Angles
from contin.systems.start.newton import Found

MOST_GAPS = 1e-3  # of the range: a proof leaves out less than this in all
BRANCH_GAPS = 0.8 * MOST_GAPS  # shared among the branch points, beside which the cost grows as a gap narrows
FOLD_GAP = 1e-6  # of the range, about each fold, where a narrow gap costs little
GAP_REACH = 0.1  # of each unknown's size: further from the special point, its gap is searched like any other place
FIRST_MATCH = 4_000  # boxes, after which the tubes are first matched with the diagram
MATCH_GROWTH = 3  # and again whenever their count has grown by this factor
ARCS_MATCHED_EARLY, MOST_ARCS = 16, 2000  # that are compared with the diagram: during the search, and at its end
RANGE_BUDGET = 20  # times that of a proof at one value


def _points(boxes: Interval) -> Array:
    """Return a row for each box with a point in it, which has 0 wherever the box allows."""
    return np.where(boxes.holds(0.0), 0.0, boxes.middle).T


def _bounds_and_sizes(explorer: Explorer, given: Within, angles: Angles) -> tuple[Interval, Array]:
    """Return bounds that hold the diagram and the equilibria at some values across the range, and the sizes."""
    setup, (name,) = explorer.setup, explorer.setup.ranges
    model = setup.model
    sizes = np.abs(np.vstack([model.state("start", 0.0), model.state("initial", 0.0), setup.typical])).max(axis=0)
    states = [points_of(branch)[:-1].T for branch in equilibrium_branches(explorer, angles)]
    widest = widest_bounds(setup, given, sizes)
    if given.keys() < set(model.variables):
        values, limit = values_to_search(setup, ()), proof.MOST_BOX_OPERATIONS / RANGE_BUDGET
        probes = proof.enumerated_at(model, name, values, setup.equations.laws, widest, sizes, most_operations=limit)
        states += [_points(roots.found) for roots in probes]
    rows = [row for each in states for row in each.reshape(-1, setup.variables)]
    bounds = bounds_around(setup, given, sizes, rows)
    return bounds, np.minimum(sizes, bounds.magnitude)


class _Covering:
    """A proof in progress. `bounds` and `sizes` have an entry for each variable."""

    def __init__(self, explorer: Explorer, bounds: Interval, sizes: Array, angles: Angles) -> None:
        self.angles = angles
        setup, (self.name,) = explorer.setup, explorer.setup.ranges
        self.explorer, self.width = explorer, float(setup.upper[0] - setup.lower[0])
        self.equations = proof.RestEquations(setup.model, setup.equations.laws, varied=self.name)
        self.sizes = np.append(sizes[self.equations.variables], self.width)
        self.box = with_row(bounds[self.equations.variables, None], Interval(setup.lower, setup.upper))
        self.search = Search(self.equations.system, self.box, self.sizes, self.equations.symmetry)
        self.arcs = Arcs(self.equations.system, self.sizes)
        self.most_boxes = self.equations.most_boxes(proof.MOST_BOX_OPERATIONS, RANGE_BUDGET)
        self.spared = self._about_special_points()
        self.missing = Unmatched(self.arcs.spans, self.box[:, :0])
        self.unchecked = self.arcs.spans  # of the arcs that have not been compared with the diagram
        self._tried: set[tuple[float, ...]] = set()  # the equilibria from which the diagram was to grow

    def _about_special_points(self) -> Interval:
        """Return a box about each fold and branch point of the diagram, within which nothing need be decided."""
        folds, others = [], []
        kinds = {
            float(mark.coordinates[-1]): mark.point_class.point.type
            for branch in self.explorer.branches
            if branch.defining.kind == "equilibrium"
            for mark in branch.marks
        }
        for branch in equilibrium_branches(self.explorer, self.angles):
            for point in points_of(branch)[:, list(branch.marks)].T:
                nearest = min(kinds, key=lambda value: abs(value - point[-1]))
                if kinds[nearest] == "fold":
                    folds.append(point)
                elif kinds[nearest] == "branch":
                    others.append(point)
        points = np.reshape([*folds, *others], (-1, len(self.sizes))).T
        values = {round(point[-1] / (FOLD_GAP * self.width)) for point in others}
        reach = GAP_REACH * (np.abs(points) + self.sizes[:, None])
        reach[-1, : len(folds)] = FOLD_GAP * self.width / 2
        reach[-1, len(folds) :] = BRANCH_GAPS * self.width / 2 / max(1, len(values))
        return Interval(points - reach, points + reach)

    def _is_spared(self, boxes: Interval) -> Array:
        is_spared = np.zeros(boxes.lower.shape[1], bool)
        for k in range(self.spared.lower.shape[1]):
            is_spared |= lies_within(boxes, self.spared[:, [k]])
        return is_spared

    def _has_grown(self) -> bool:
        """Follow the branch through each part of an arc that has none, and return whether the diagram has grown."""
        known = len(self.explorer.branches)
        for y in _points(self.missing.roots):
            if tuple(y) not in self._tried and self.explorer.has_budget():
                self._tried.add(tuple(y))
                follow_if_new(self.explorer, Found(y, regular=True))
        return len(self.explorer.branches) > known

    def _match(self) -> None:
        """Take in the new tubes, and grow the diagram until it holds all arcs, or can grow no more.

        An unfinished search leaves its arcs in countless pieces, of which only the longest are worth comparing.
        """
        roots, regions = self.search.take_proofs()
        is_wanted = ~(roots & self.box).is_empty.any(axis=0) & self.equations.may_rest(roots)
        self.arcs.add(roots[:, is_wanted], regions[:, is_wanted])
        longest = np.argsort(-self.arcs.spans.width, kind="stable")
        count = ARCS_MATCHED_EARLY if self.is_unfinished() else MOST_ARCS
        self.unchecked = self.arcs.spans[longest[count:]]
        while True:
            self.spared = self._about_special_points()
            self.missing = unmatched(self.explorer, self.arcs, longest[:count], self.spared[-1], self.angles)
            if not self._has_grown():
                break

    def _is_due(self) -> Array:
        """Return which waiting boxes are still to be searched.

        One whose parameter cannot be cut again is left as a gap. It may hold a whole line of equilibria, as where a
        rate is zero at one value.
        """
        waiting = self.search.waiting
        return ~self._is_spared(waiting) & (waiting[-1].width > NARROWEST_BOX * self.width)

    def is_unfinished(self) -> bool:
        return bool(self._is_due().any())

    def cover(self) -> None:
        """Search and match in turn, since each new branch shows special points about which the search can stop."""
        search = self.search
        while self.is_unfinished() and search.count < self.most_boxes:
            next_match = min(self.most_boxes, max(FIRST_MATCH, MATCH_GROWTH * search.count))
            while self.is_unfinished() and search.count < next_match:
                search.sweep(self._is_due(), self.most_boxes)
            self._match()
        if self.unchecked.lower.size and not self.is_unfinished():  # the last new branch has made it finish
            self._match()

    def _where(self, boxes: Interval) -> str:
        """Return the hull of some boxes, over all cells, as the flags take it."""
        names = [*self.explorer.setup.model.variables, self.name]
        rows = np.append(self.equations.variables, len(names) - 1)
        hulls = ((name, boxes[rows == k]) for k, name in enumerate(names))
        return ", ".join(f"{name}={hull.lower.min():.8g}:{hull.upper.max():.8g}" for name, hull in hulls)

    def outcome(self) -> tuple[bool, Interval, list[Diagnostic]]:
        """Return whether the diagram is proved complete, the gaps, and what has to be said about them."""
        search, said = self.search, list[tuple[str, dict[str, Detail]]]()
        left = side_by_side(list(search.left()))
        stray = left[:, ~self._is_spared(left)]
        unheld = with_row(self.missing.roots[:-1], self.missing.spans)
        gaps = merged(side_by_side([left[-1], unheld[-1], self.unchecked]))
        share = float(gaps.width.sum()) / self.width
        unheld = unheld[:, ~self._is_spared(unheld)]
        is_proved = share < MOST_GAPS and not (unheld.lower.size or self.unchecked.lower.size)
        if unheld.lower.size:
            said.append(("range-proof-unmatched", {"where": self._where(unheld)}))
        if self.is_unfinished():
            said.append(("range-proof-exhausted", {"boxes": search.count, "where": self._where(stray)}))
        elif stray.lower.size:
            said.append(("range-proof-undecided", {"where": self._where(stray)}))
        elif not (is_proved or said):
            said.append(("range-proof-gaps", {"share": share}))
        return is_proved, gaps, [Diagnostic(code, details=details, lasting=False) for code, details in said]


def prove_complete(explorer: Explorer, within: Within) -> Completeness:
    """Add every equilibrium within the bounds to a diagram in one parameter, and prove that there is no other.

    `within` holds the bounds that the user gave. If the proof cannot be tried or finished, a diagnostic says why.
    """
    setup = explorer.setup
    if reason := proof.obstacle(setup.model, varied=list(setup.ranges)):
        explorer.diagnostics.append(Diagnostic("no-range-proof", details={"reason": reason}, lasting=False))
        return Completeness(False, dict(within), tuple(setup.ranges.values()))
    angles = explorer.metric.angles.about(setup.model.variables, within)
    one_turn = with_one_turn(setup, {}, angles)
    narrower = {name: ends for name, ends in within.items() if np.ptp(ends) < np.ptp(one_turn.get(name, (0, np.inf)))}
    bounds, sizes = _bounds_and_sizes(explorer, {**within, **one_turn, **narrower}, angles)
    covering = _Covering(explorer, bounds, sizes, angles)
    covering.cover()
    is_proved, gaps, diagnostics = covering.outcome()
    explorer.diagnostics += diagnostics
    used = dict(zip(setup.model.variables, zip(bounds.lower.tolist(), bounds.upper.tolist())))
    return Completeness(is_proved, used, tuple(zip(gaps.lower.tolist(), gaps.upper.tolist())))
