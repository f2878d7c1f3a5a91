"""The sentences of diagnostics that concern any kind of branch, or a whole run."""

_NARROW = "Try a narrow range about that value: {remedy}"
_STOPPED = "{branch} stopped at {place}: "
_UNFOLLOWED = "Branches were not followed from {points}, because "

TEMPLATES = {
    # Why a branch stopped.
    "divergence": _STOPPED + "the state grows without bound. Narrow the range to leave that part out.",
    "destroyed": _STOPPED + "the branch point comes apart beyond it.",
    "inaccurate": _STOPPED + "the multipliers lose their accuracy beyond it.",
    "nonhyperbolic": _STOPPED
    + "an eigenvalue of the orbit's saddle reaches the axis there, and what goes on was not started.",
    "second-saddle": _STOPPED
    + "the orbit comes to rest at another equilibrium on its way, and its two parts were not followed.",
    "unsettled": _STOPPED
    + "it has more roots near the axis than contin can count, so its last counts may be too low. Narrow the range.",
    "limit": _STOPPED + "it reached the limit on steps. To go on: {remedy}",
    "budget": _STOPPED + "it took its share of the budget of work. To go on: {remedy}",
    "stalled": _STOPPED
    + "no step, however short, converged. Look for a kink or a singular term there, or narrow the range.",
    "crawling": _STOPPED
    + "only the shortest steps converge, as on the folds of a canard explosion. Narrow the ranges to leave that out.",
    "undefined": _STOPPED + "the equations are undefined beyond it. Narrow the range, or rewrite the term.",
    "undefined-term": _STOPPED + "{cause}.",
    # What no special point explains.
    "unexplained-change": "{branch} goes from {before} to {after} unstable directions near {place}, and no special "
    "point was located there. Look for a kink in the equations, or try a narrow range about that value: {remedy}",
    "more-unexplained-changes": "{branch} has {count} more changes of stability at which no point was located.",
    "unexplained-turn": "{branch} turns back near {place}, and no fold was located there. " + _NARROW,
    # Branches that a point must have.
    "not-taken-up": "A branch that leaves the {type} point at {place} could not be taken up. " + _NARROW,
    "missing-branch": "A branch that the {type} point at {place} must have is not in the diagram. " + _NARROW,
    "not-found-again": "The stored {type} point at {place} was not found again, so no new branch was started there. "
    + _NARROW,
    "left-by-budget": _UNFOLLOWED + "{budget}",
    "left-by-depth": _UNFOLLOWED + "the depth is limited to {depth:g}. To go on: {remedy}",
    "left-by-start": _UNFOLLOWED + "this run began at another point. To go on: {remedy}",
    # Starting curves.
    "no-point-on-the-line": "In the diagram at {place} there is no special point to follow. Try another value of "
    "{second}.",
    "curve-not-started": "No curve could be started from the {type} point at {place}. Try another value of {second}.",
    "point-without-a-curve": "Changing {second} destroys the {type} point at {place}: the branches there come apart, "
    "so it has no curve. Start from another value to follow the folds that take its place.",
    "curves-left": "From the {type} point at {place} on, points were left, because {budget}",
    "second-curve-not-started": "The second curve through the {type} point at {place} was not started there.",
    # Solutions that were asked for.
    "not-isolated": "{branch} comes up to {place}, but has no isolated solution there. Ask for a value a little inside "
    "the range.",
    "not-solved": "{branch} passes {place}, but could not be solved there. Ask for a value a little further from the "
    "nearest special point.",
    # The whole run.
    "model-file": "{text}",
    "coarse-grid": "{text}",
    "stopped": "{cause}, so the diagram is incomplete. To go on: {remedy}",
    "stopped-for-good": "{cause}, so the diagram is incomplete.",
    "find-not-followed": "An equilibrium was found at {place}, from which no branch could be followed. It may be one "
    "of a continuum. Use states there.",
    "search-stopped": "The search stopped, because {budget}",
    "no-populations": "--positive left nothing out: the equations let every variable pass through zero.",
    "all-negative": "--positive left nothing: a population is negative all along every branch that was found. Give a "
    "positive state in [start], or use --search.",
}
