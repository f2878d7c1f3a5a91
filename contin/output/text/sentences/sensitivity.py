"""The sentences of diagnostics that concern the derivatives of special points by parameters."""

TEMPLATES = {
    "sensitivity-destroyed": "The {noun} at {place} has no sensitivity to {names}, since a change there destroys the "
    "point or splits it. Trace with a slightly different value to see what takes its place.",
    "sensitivity-not-smooth": "The {noun} at {place} has no sensitivity to {names}, since its equations are not smooth "
    "there, or not accurate enough for a derivative. Trace with a slightly different value, and compare.",
    "sensitivity-other-kind": "The {noun} at {place} has no sensitivity to {names}, since a change there alters a "
    "conserved total, or keeps the state from being steady or uniform. Trace with a slightly different value, and "
    "compare.",
    "sensitivity-no-system": "The {noun} at {place} has no sensitivity to {names}, since no regular system of "
    "equations was found for the point. Trace with slightly different values, and compare.",
}
