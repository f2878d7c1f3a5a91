"""An account of a branch: why it stopped, and whether located points explain every turn and change of stability."""

import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from contin.arrays import Array
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import FollowedBranch, PointClass
from contin.diagram.exploring.remedies import going_on, looking_closely
from contin.systems.faults import undefined_beyond

LISTED = 3  # unexplained changes on one branch
_REASONS = {
    "divergence": "the state grows without bound. Narrow the range to leave that part out",
    "destroyed": "the branch point comes apart beyond it",
    "inaccurate": "the multipliers lose their accuracy beyond it",
    "nonhyperbolic": "an eigenvalue of the orbit's saddle reaches the axis there, and what goes on was not started",
    "second-saddle": "the orbit comes to rest at another equilibrium on its way, and its two parts were not followed",
    "unsettled": "it has more roots near the axis than contin can count, so its last counts may be too low. Narrow "
    "the range",
    "limit": "it reached the limit on steps",
    "budget": "it took its share of the budget of work",
    "stalled": "no step, however short, converged. Look for a kink or a singular term there, or narrow the range",
    "undefined": "the equations are undefined beyond it. Narrow the range, or rewrite the term",
}


def _ends(explorer: Explorer, branch: FollowedBranch) -> Iterator[str]:
    samples = branch.samples
    for end, rows in zip(branch.ends, ([1, 0], [-2, -1])):
        if not (reason := _REASONS.get(end)):
            continue
        if end in ("undefined", "stalled") and len(samples.unstable) > 1:
            points = (np.append(samples.states[row], samples.parameters[row]) for row in rows)
            reason = undefined_beyond(explorer.setup.system(branch.defining.classes), *points) or reason
        remedy = f" To go on: {going_on(explorer.setup)}" if end in ("limit", "budget") else ""
        yield f"stopped at {explorer.where(samples.parameters[rows[1]])}: {reason}.{remedy}"


def _closer_look(explorer: Explorer, number: int, values: Array) -> str:
    return looking_closely(
        explorer.setup, f"branch={number},{next(iter(explorer.setup.ranges))}={values[0]:.8g}", values
    )


def _unexplained_changes(explorer: Explorer, branch: FollowedBranch, number: int, by_count: bool) -> Iterator[str]:
    samples, marked = branch.samples, {on_branch.row for on_branch in branch.marks}
    counts = samples.unstable if by_count else samples.unstable > 0
    changes = [row for row in np.flatnonzero(np.diff(counts)).tolist() if marked.isdisjoint((row, row + 1))]
    for row in changes[:LISTED]:
        more = (
            f" (nor at {len(changes) - LISTED} more changes)" if changes[LISTED:] and row == changes[LISTED - 1] else ""
        )
        yield (
            f"goes from {samples.unstable[row]} to {samples.unstable[row + 1]} unstable directions near "
            f"{explorer.where(samples.parameters[row])}, and no special point was located there{more}. "
            "Look for a kink in the equations, or try a narrow range about that value: "
            + _closer_look(explorer, number, samples.parameters[row])
        )


def _unexplained_turns(explorer: Explorer, branch: FollowedBranch, number: int, least: float) -> Iterator[str]:
    """Between two special points the parameter moves one way only."""
    values = branch.samples.parameters[:, 0]
    slack = least * max(np.abs(values).max(), explorer.setup.parameter_floors()[0])
    cuts = sorted({0, len(values) - 1, *(on_branch.row for on_branch in branch.marks)})
    for first, last in itertools.pairwise(cuts):
        stretch = values[first : last + 1]
        onwards = stretch if stretch[-1] >= stretch[0] else -stretch
        if (setbacks := np.maximum.accumulate(onwards) - onwards).max() > slack:
            row = first + int(np.argmax(setbacks > slack)) - 1
            before = branch.samples.parameters[max(row - 1, 0)]
            yield (
                f"turns back near {explorer.where(branch.samples.parameters[row])}, and no fold was located there. "
                f"Try a narrow range about that value: {_closer_look(explorer, number, before)}"
            )


def account_for(explorer: Explorer, branch: FollowedBranch, number: int, audit: bool) -> list[str]:
    """Without `audit`, only changes between stable and unstable need a point."""
    kind, diagnostics = explorer.kinds[branch.defining.kind], [*branch.diagnostics, *_ends(explorer, branch)]
    if kind.points_explain_stability:
        has_bands = explorer.setup.space.shape == "line" or explorer.setup.space.endless
        diagnostics += _unexplained_changes(explorer, branch, number, by_count=audit and not has_bands)
    if kind.least_turn and audit:
        diagnostics += _unexplained_turns(explorer, branch, number, kind.least_turn)
    return [f"Branch {number} {note}" for note in diagnostics]


def _listing(explorer: Explorer, point_classes: list[PointClass]) -> str:
    places = "; ".join(explorer.where(point_class.point.coordinates) for point_class in point_classes[:4])
    if len(point_classes) == 1:
        return f"the point at {places}"
    return f"{len(point_classes)} points ({places}{'; ...' if len(point_classes) > 4 else ''})"


def out_of_budget(explorer: Explorer) -> str:
    """The end of a sentence that says which budget was used up."""
    setup, most = explorer.setup, explorer.limits.max_branches
    if explorer.has_room():
        return f"the budget of work was used up. To go on: {going_on(setup)}"
    command = going_on(setup, f"--max-branches {2 * most}")
    return f"the budget of {most} families of branches was used up. To go on: {command}"


def leftovers(explorer: Explorer) -> list[str]:
    """What the limits left unfollowed."""
    setup, depth = explorer.setup, explorer.limits.depth
    deeper = going_on(setup, f"--depth {depth + 1:g}")
    reasons = (
        (explorer.left_waiting(), out_of_budget(explorer)),
        (explorer.unswitched, f"the depth is limited to {depth:g}. To go on: {deeper}"),
        (explorer.passed_over, f"this run began at another point. To go on: {going_on(setup)}"),
    )
    return [
        f"Branches were not followed from {_listing(explorer, list(dict.fromkeys(point_classes)))}, because {reason}"
        for point_classes, reason in reasons
        if point_classes
    ]


# How the warnings begin that every run derives anew, in this release and in earlier ones.
_OF_A_BRANCH = r"Branch \d+ (stopped at|goes from|turns back|comes up to|passes \S+ = )"
_OF_A_RUN = (
    r"Branches were not followed|The run (was interrupted|reached)|The search stopped|From the .* points were left"
    r"|A branch comes back|In the diagram at|The stored|The grid is|Branch \d+ "
)


def notes_of(number: int, warnings: Iterable[str]) -> list[str]:
    """What the runs of a stored branch had to say."""
    own = (text for text in warnings if text.startswith(f"Branch {number} ") and not re.match(_OF_A_BRANCH, text))
    return [text.removeprefix(f"Branch {number} ") for text in own]


def still_holds(warning: str) -> bool:
    """Whether a stored warning is carried over into a run that goes on."""
    return not re.match(_OF_A_RUN, warning)
