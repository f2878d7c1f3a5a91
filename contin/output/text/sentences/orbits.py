"""The sentences of diagnostics about cycles, connecting orbits and curves of them."""

_UNFOLLOWED = "Cycles from the {type} point at {place} were not followed: {cause}."

TEMPLATES = {
    # Starting cycles.
    "cycles-not-followed": _UNFOLLOWED + " A simulation may find them: {remedy}",
    "cycles-on-the-line": _UNFOLLOWED,
    "find-not-solved": "At {place} a simulation settles on a cycle of the period {period:.6g}, whose branch could not "
    "be taken up. Use simulate there.",
    # Along a branch of cycles.
    "inaccurate-multipliers": "{branch} has inaccurate multipliers from {lower:.8g} to {upper:.8g}: the trivial one is "
    "not near 1. Stability there is carried over from where it was clear, and only plain folds are reported.",
    "unconfirmed-point": "{branch} seems to have a {type} point near {place}, but its multiplier is not there on "
    "another mesh, so no point is listed. Try a narrow range about that value.",
    "unresolved-canard": "{branch} has a canard explosion at {place}, in which its multipliers have no digits. A fold "
    "there has the right value, but may have the wrong cycle. Other special points there are missing.",
    "canard-explosion": "{branch} has a canard explosion at {place}: its cycles change in size while the parameter "
    "stands still. Most of those in between are left out, with any special points among them.",
    "followed-by-simulation": "{branch} is so stiff from {place} to {upper:.8g} that it was followed by simulation "
    "there. Special points within a narrow window of that range may be missing.",
    # How it ends.
    "unknown-equilibrium": "A family of cycles shrinks to a point near {place}, on a branch of equilibria that is not "
    "in the diagram. To look for it: {remedy}",
    "endless-folds": "{branch} winds towards its loop through endless folds. Those after {place} were not followed.",
    "unlocated-connection": "{branch} ends at {place}, where its period grows without bound as the cycle approaches "
    "the equilibrium {state}. It was followed to period {period:.5g}, and no connecting orbit was located.",
    "standing-wave": "{branch} ends near {place}, where its waves come to a standstill.",
    # Curves.
    "curve-too-large": "Curves are followed for cycles of up to {largest} unknowns.",
    "cycles-not-isolated": "No curve is followed from the {type} point at {place}: its cycles are not isolated there.",
    "orbit-curve-not-started": "A curve of cycles or loops may leave the {type} point at {place}, and could not be "
    "started. Try a value of {second} near that point.",
    "criticality-not-watched": "{branch} has multiple or large cycles, so changes of criticality are not sought on it.",
    "unbounded-period": "{branch} ends at {place}, where its period grows without bound.",
    "joins-connections": "{branch} runs into a curve of {type} orbits at {place}, and beyond it cannot be told from "
    "that.",
}
