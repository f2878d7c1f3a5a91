"""The account of a diagram: what a run must own up to.

Each branch says why it stopped, and located points must explain its every turn and change of stability. Each branch
that a point must have is in the diagram, or waits for a larger budget, or has a diagnostic.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from contin.bifurcations.arms import ARMS_UP_TO_SYMMETRY
from contin.diagnostics import STORED_TEXT, Detail, Diagnostic, passing
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass
from contin.diagram.exploring.remedies import going_on, narrow_range_from_branch, narrow_range_from_point
from contin.model.influence import idle_parameters
from contin.systems.faults import undefined_beyond
from contin.systems.start.confirmation import holds_as_written
from contin.systems.system import Setup

LISTED_CHANGES = 3  # unexplained changes of stability on one branch
CHECKED_ROWS = 12  # of a branch, spread evenly, that are put into the model's own equations besides its points
STORED_ERROR = 1e-8  # relative: the error of a stored state, which at a singular point has only half its digits
LISTED_POINTS = 4  # from which branches were not followed
# The ends that leave something undone. Each is also the code of its diagnostic.
TROUBLED_ENDS = frozenset(
    ["divergence", "destroyed", "inaccurate", "nonhyperbolic", "second-saddle", "unsettled"]
    + ["limit", "budget", "stalled", "crawling", "undefined"]
)
# The diagnostics of a point that are void once all its arms are there.
ABOUT_MISSING_ARMS = frozenset(
    ["not-taken-up", "missing-branch", "forced-doubling", "cycles-not-followed"]
    + ["second-curve-not-started", "orbit-curve-not-started", STORED_TEXT]
)


def _ends(explorer: Explorer, branch: FollowedBranch) -> Iterator[Diagnostic]:
    setup, samples = explorer.setup, branch.samples
    for end, rows in zip(branch.ends, ([1, 0], [-2, -1])):
        if end not in TROUBLED_ENDS:
            continue
        place, cause = setup.place(samples.parameters[rows[1]]), None
        if end in ("undefined", "stalled") and len(samples.unstable) > 1:
            points = (np.append(samples.states[row], samples.parameters[row]) for row in rows)
            cause = undefined_beyond(setup.system(branch.defining.classes), *points)
        if cause:
            yield Diagnostic("undefined-term", place, {"cause": cause})
        else:
            yield Diagnostic(end, place, remedy=going_on(setup) if end in ("limit", "budget") else ())


def _unexplained_changes(explorer: Explorer, branch: FollowedBranch, by_count: bool) -> Iterator[Diagnostic]:
    """Find the steps with no special point at either end in which the unstable count, or just stability, changes."""
    setup, samples, marked = explorer.setup, branch.samples, {mark.row for mark in branch.marks}
    counts = samples.unstable if by_count else samples.unstable > 0
    changes = [row for row in np.flatnonzero(np.diff(counts)).tolist() if marked.isdisjoint((row, row + 1))]
    for row in changes[:LISTED_CHANGES]:
        values = samples.parameters[row]
        details = {"before": int(samples.unstable[row]), "after": int(samples.unstable[row + 1])}
        yield Diagnostic("unexplained-change", setup.place(values), details, narrow_range_from_branch(setup, values))
    if len(changes) > LISTED_CHANGES:
        yield Diagnostic("more-unexplained-changes", details={"count": len(changes) - LISTED_CHANGES})


def _unexplained_turns(explorer: Explorer, branch: FollowedBranch, least: float) -> Iterator[Diagnostic]:
    """Find where the parameter goes back, by more than the share `least` of its size, between two special points."""
    setup, parameters = explorer.setup, branch.samples.parameters
    values = parameters[:, 0]
    slack = least * max(np.abs(values).max(), setup.parameter_floors()[0])
    cuts = sorted({0, len(values) - 1, *(mark.row for mark in branch.marks)})
    for first, last in itertools.pairwise(cuts):
        stretch = values[first : last + 1]
        onwards = stretch if stretch[-1] >= stretch[0] else -stretch
        setbacks = np.maximum.accumulate(onwards) - onwards
        if setbacks.max() > slack:
            row = first + int(np.argmax(setbacks > slack)) - 1
            remedy = narrow_range_from_branch(setup, parameters[max(row - 1, 0)])
            yield Diagnostic("unexplained-turn", setup.place(parameters[row]), remedy=remedy)


def _false_states(explorer: Explorer, branch: FollowedBranch) -> Iterator[Diagnostic]:
    """Find the first state on a branch of equilibria that solves the engine's equations, and not the model's own."""
    setup, samples = explorer.setup, branch.samples
    if samples.has_orbits or not (setup.equations.laws or (setup.uniform_to_the_edge and samples.states.shape[1] == 1)):
        return
    system = setup.descriptor.system(branch.defining.classes)
    spread = np.linspace(0, len(samples.states) - 1, CHECKED_ROWS).astype(int).tolist()
    for row in sorted({*spread, *(mark.row for mark in branch.marks)}):
        y = np.append(samples.states[row], samples.parameters[row])
        if not holds_as_written(system, y, max(explorer.settings.tolerance, STORED_ERROR)):
            place = setup.place(y)
            yield Diagnostic("false-total", place) if setup.equations.laws else Diagnostic("false-edges", place)
            return


def account_for_branch(explorer: Explorer, branch: FollowedBranch, number: int, audit: bool) -> list[Diagnostic]:
    """Return all diagnostics of the branch with this id. Without `audit`, only a loss of stability needs a point."""
    kind, derived = explorer.kinds[branch.defining.kind], [*_ends(explorer, branch), *_false_states(explorer, branch)]
    if kind.points_explain_stability:
        has_bands = explorer.setup.space.shape == "line" or explorer.setup.space.endless
        derived += _unexplained_changes(explorer, branch, by_count=audit and not has_bands)
    if kind.least_turn and audit:
        derived += _unexplained_turns(explorer, branch, kind.least_turn)
    return [replace(each, branch=number) for each in [*branch.diagnostics, *map(passing, derived)]]


def out_of_budget(explorer: Explorer, diagnostic: Diagnostic) -> Diagnostic:
    """Complete the diagnostic of something that was left undone, with the budget that ran out and the way to go on."""
    setup, most = explorer.setup, explorer.limits.max_branches
    if explorer.has_room():
        return replace(diagnostic, remedy=going_on(setup), lasting=False)
    details = {**diagnostic.details, "families": most}
    return replace(diagnostic, details=details, remedy=going_on(setup, max_branches=2 * most), lasting=False)


def _listing(explorer: Explorer, point_classes: list[PointClass]) -> dict[str, Detail]:
    distinct = list(dict.fromkeys(point_classes))
    places = [explorer.where(point_class.point.coordinates) for point_class in distinct[:LISTED_POINTS]]
    return {"count": len(distinct), "places": "; ".join(places + ["..."] * (len(distinct) > LISTED_POINTS))}


def _left_by_limits(explorer: Explorer) -> Iterator[Diagnostic]:
    setup, depth = explorer.setup, explorer.limits.depth
    if waiting := explorer.left_waiting():
        yield out_of_budget(explorer, Diagnostic("left-by-budget", details=_listing(explorer, waiting)))
    if explorer.unswitched:
        details = _listing(explorer, explorer.unswitched) | {"depth": depth}
        yield Diagnostic("left-by-depth", {}, details, going_on(setup, depth=depth + 1), lasting=False)
    if explorer.passed_over:
        yield Diagnostic("left-by-start", {}, _listing(explorer, explorer.passed_over), going_on(setup), lasting=False)


def _count_arms(explorer: Explorer) -> Counter[tuple[PointClass, str]]:
    """Count the arms of each kind of branch at each point, up to symmetry."""
    arms: Counter[tuple[PointClass, str]] = Counter()
    for branch in explorer.branches:
        last = len(branch.samples.unstable) - 1
        for mark in branch.marks:
            arms[mark.point_class, branch.defining.kind] += (mark.row > 0) + (mark.row < last)
    return arms


def _account_for_points(explorer: Explorer) -> None:
    """Compare the arms at each simple point with those that its type must have.

    A point that has them all loses its diagnostics of missing branches, however the branches were reached. A point
    that lacks one gains such a diagnostic, unless something else says why.
    """
    arms = _count_arms(explorer)
    excused = {*explorer.left_waiting(), *explorer.unswitched, *explorer.passed_over}
    for point_class in explorer.point_classes:
        point = point_class.point
        owed = {kind: count for kind in explorer.kinds.values() if (count := kind.arms_at(point_class))}
        if not owed or point.multiplicity > 1:
            continue
        if all(arms[point_class, kind.name] >= count for kind, count in owed.items()):
            point_class.diagnostics = [d for d in point_class.diagnostics if d.code not in ABOUT_MISSING_ARMS]
            continue
        lacks_an_arm = any(
            kind.arms_are_certain
            and arms[point_class, kind.name] < min(count, ARMS_UP_TO_SYMMETRY)
            and not explorer.is_near_an_end(point, kind.shortest_departure(point))
            for kind, count in owed.items()
        )
        if lacks_an_arm and not point_class.diagnostics and point_class not in excused:
            explorer.note_at(point_class, "missing-branch", narrow_range_from_point(explorer.setup, point.coordinates))


def without_influence(setup: Setup) -> list[Diagnostic]:
    """Return a diagnostic for each varied parameter that enters no equation, and sets no conserved total."""
    idle = idle_parameters(setup.model, setup.ranges, (law.total for law in setup.equations.laws))
    return [Diagnostic("idle-parameter", details={"name": name}, lasting=False) for name in idle]


def close_account(explorer: Explorer) -> None:
    """Add the diagnostics of all that was left unfollowed, once the work is over."""
    _account_for_points(explorer)
    explorer.diagnostics += _left_by_limits(explorer)
    explorer.diagnostics += without_influence(explorer.setup)
