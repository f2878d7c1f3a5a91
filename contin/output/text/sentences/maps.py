"""The sentences of diagnostics that concern the lines and the regions of a map."""

TEMPLATES = {
    "line-failed": "The map has no diagram along {place}, so a curve may be missing there: {cause}",
    "lines-left": "The budget was used up after {lines} of the lines across the map, so curves may be missing. "
    "To go on: {remedy}",
    "no-point-on-any-line": "On {lines} lines across the map there is no special point to follow. Try wider ranges.",
    "region-in-part": "What is stable changes near {place}, where the map has no curve, so that region is marked "
    '"in part". Trace through that place to see what happens there.',
}
