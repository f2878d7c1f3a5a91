"""What is stable where: the lines that the page leads with."""

from itertools import groupby

from contin.diagram.graph import BranchGraph
from contin.diagram.stability import Span, Stretch, stable_spans, stretches
from contin.output.text.words import descriptions, family_ids, listing

MOST_LEADING_LINES = 7  # with more intervals than this, the page leads with a line for each stable branch
SHOWN_AS_ZERO = 1e-10  # of the range: an end of an interval that is nearer to 0 is rounding error


def _interval(graph: BranchGraph, lower: float, upper: float) -> str:
    first, last = next(iter(graph.ranges.values()))
    negligible = SHOWN_AS_ZERO * (last - first) if first * last <= 0 else 0.0
    return " to ".join(f"{0 if abs(end) < negligible else end:.6g}" for end in (lower, upper))


def stable_lines(graph: BranchGraph) -> list[tuple[str, str]]:
    """Return pairs of where and what: intervals of a diagram's one parameter, and the states that are stable there."""
    name, texts = next(iter(graph.ranges)), descriptions(graph)

    def state(span: Span) -> str:
        negative = ", with a negative population" if span.negative else ""
        return f"{texts[span.branch.id]}{negative} (branch {family_ids(graph.branches, span.branch.id)})"

    def states(stretch: Stretch) -> list[str]:
        return [state(span) for span in stretch.stable]

    def rank(span: Span) -> tuple[bool, float]:
        """Put the first branch before all others, and those in the order of their widths."""
        return span.branch is not graph.branches[0], span.lower - span.upper

    lines = []
    for stable, group in groupby(stretches(graph), states):
        parts = list(group)
        counted = (f"{stable.count(text)} × {text}" if stable.count(text) > 1 else text for text in stable)
        what = " or ".join(dict.fromkeys(counted)) or "nothing that was found"
        lines.append((f"{name} from {_interval(graph, parts[0].lower, parts[-1].upper)}", what))
    if len(lines) <= MOST_LEADING_LINES:
        return lines
    intervals: dict[str, list[str]] = {}
    for span in sorted(stable_spans(graph), key=rank):
        intervals.setdefault(state(span), []).append(_interval(graph, span.lower, span.upper))
    lines = [(f"{name} from {listing(where, 3)}", what) for what, where in intervals.items()]
    if (more := len(lines) - MOST_LEADING_LINES) > 1:
        return [*lines[:MOST_LEADING_LINES], ("on shorter intervals", f"{more} more states, which the diagram shows")]
    return lines
