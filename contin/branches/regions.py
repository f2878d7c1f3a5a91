"""The regions into which the curves of a two-parameter diagram cut its plane, and what is stable in each.

The curves that bound stability are drawn on a grid of pixels, and what they enclose is a region. A few diagrams in the
first parameter, on lines that between them cross every region, then show what is stable there. So a colour changes only
at a computed curve. Where the lines show that something is stable in only a part of a region, its verdict says so.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.branches.curves.kind import Curves
from contin.branches.cycles.kind import Cycles
from contin.branches.cycles.search import follow_beyond_folds
from contin.branches.cycles.start import follow_cycle, forced_cycle, forcing_moves_the_state
from contin.branches.equilibria.kind import Equilibria
from contin.branches.equilibria.returns import follow_returns
from contin.branches.equilibria.search import follow_beside
from contin.branches.equilibria.start import carried_into, find_start
from contin.cores import one_blas_thread
from contin.diagram.default_axes import spans_decades
from contin.diagram.exploring.agenda import Limits
from contin.diagram.exploring.explorer import Explorer, KindRules
from contin.diagram.exploring.numbering import write_out
from contin.diagram.graph import BranchGraph
from contin.diagram.solutions import crossings, setup_of
from contin.diagram.stability import sort_of, stable_runs, stable_spans
from contin.errors import ContinError
from contin.systems.start.first_state import prepare
from contin.systems.start.newton import Found
from contin.systems.system import DENSE_UNKNOWNS

PIXELS = 360  # along each axis: fine enough to hide behind a curve's line
CLEARANCE = 2.5  # pixels from a curve, within which it is unclear on which side a pixel lies
TIP = 8  # pixels about the end of a curve of sideband points, which stops just short of its pattern's onset
CHECKING_LINES = 7  # evenly spaced, besides those that the regions need
LINE_EFFORT, ALL_EFFORT = 2.0, 8.0  # for one line, and for all
SOME = 0.02  # of a region's sampled pixels: what holds on fewer is taken for the blur of its edge
SORTS = (("equilibrium", "uniform state"), ("pattern",), ("cycle",))


class Verdict(NamedTuple):
    """How many states of each of the SORTS are stable in a region. Patterns count as one."""

    least: tuple[int, ...]
    most: tuple[int, ...]


class Regions(NamedTuple):
    """The plane as pixels, each with the verdict of its region."""

    edges: list[Array]  # of the pixels, along each parameter
    pixels: Array  # by second and first parameter: an index into `verdicts`, or -1 where nothing is known
    verdicts: list[Verdict]


def _walls(graph: BranchGraph, edges: list[Array]) -> Array:
    """Return a mask of the pixels through which a curve passes where it bounds stability.

    Each curve is sampled every half pixel, so that its wall has no holes.
    """
    walls, index = np.zeros((PIXELS, PIXELS), bool), np.arange(PIXELS + 1)
    for branch in graph.families:
        positions = np.array(
            [np.interp(values, axis, index) for values, axis in zip(branch.samples.parameters.T, edges)]
        )
        for rows in stable_runs(branch):
            lengths = np.append(0, np.cumsum(np.abs(np.diff(positions[:, rows])).max(axis=0)))
            along = np.append(np.arange(0, lengths[-1], 0.5), lengths[-1])
            x, y = (np.interp(along, lengths, values).astype(int).clip(0, PIXELS - 1) for values in positions[:, rows])
            walls[y, x] = True
        for end, (x, y) in zip(branch.ends, positions[:, [0, -1]].astype(int).T):
            if end == "onset":
                walls[max(y - TIP, 0) : y + TIP, max(x - TIP, 0) : x + TIP] = True
    return walls


def _rows_to_trace(clear: Array) -> list[int]:
    """Return the rows of pixels on which to compute one-parameter diagrams, the most telling first.

    `clear` has each pixel's region, and 0 near a curve. Rows are chosen greedily, to cross the regions not yet crossed
    where these are widest. Some evenly spaced rows follow.
    """
    widths = np.array([np.bincount(row, minlength=clear.max() + 1)[1:] for row in clear])
    shares = widths / np.maximum(widths.max(axis=0), 1)
    left = widths.any(axis=0)  # the regions that no row crosses yet
    rows: list[int] = []
    central = np.hanning(PIXELS + 2)[1:-1] / PIXELS  # breaks ties
    while left.any():
        rows.append(int(np.argmax(shares[:, left].sum(axis=1) + central)))
        left &= widths[rows[-1]] == 0
    return list(dict.fromkeys([*rows, *np.linspace(0, PIXELS - 1, CHECKING_LINES + 2).astype(int)[1:-1].tolist()]))


def _states_on_curves(graph: BranchGraph, value: float) -> Iterator[Found]:
    """Yield the equilibria at which curves that bound stability cross a line. Its first branch may not reach them."""
    kind = Curves(setup_of(graph), graph.settings)
    for branch in graph.families:
        if stable_runs(branch) and not branch.samples.has_orbits:
            for found in crossings(kind, branch, 1, value, []):
                yield Found(found.coordinates(0, branch.classes)[:-1], regular=False)


def _patience(graph: BranchGraph) -> float:
    """Return the factor on the budgets. A pattern's step costs several times more where its sidebands are judged."""
    return 3.0 if graph.model.space.endless else 1.0


def _line(graph: BranchGraph, value: float) -> BranchGraph:
    """Compute the diagram in the first parameter at one value of the second, within a small budget.

    The model's start is carried to that value by continuation. The diagram goes one switch deeper than the curves do,
    since what is stable beyond a curve is born on it.
    """
    (first, ends), (second, (lower, upper)) = graph.ranges.items()
    model, settings = graph.model, graph.settings
    if moving := forcing_moves_the_state(prepare(model, {first: ends})):
        model = model.with_parameters({second: value})
    else:
        beyond = value + math.copysign(upper - lower, value - model.values[second])
        model = carried_into(model, second, (min(value, beyond), max(value, beyond)), settings)
    kinds: list[type[KindRules]] = [Equilibria, Cycles] if moving or graph.options.get("cycles") else [Equilibria]
    depth = 1 + max(branch.depth for branch in graph.branches) + (Cycles in kinds)
    limits = Limits(depth, 100, LINE_EFFORT * _patience(graph))
    setup = prepare(model, {first: ends})
    explorer = Explorer(setup, settings, kinds, limits)
    with contextlib.closing(explorer.lookahead):
        if moving:
            follow_cycle(explorer, *forced_cycle(setup, settings))
        else:
            start = find_start(setup, settings, [])
            explorer.follow_both_ways(start.defining, start.y, start.tangent, -start.tangent)
        explorer.grow()
        if not moving and model.unknowns <= DENSE_UNKNOWNS:
            follow_returns(explorer)
            for found in _states_on_curves(graph, value):
                follow_beside(explorer, found)
            if any(branch.type == "snic" for branch in graph.branches):
                follow_beyond_folds(explorer)
    return write_out(explorer, "trace")


def _counts(line: BranchGraph, values: Array) -> Array:
    """Count the stable states without negative populations on a line, by value and sort. Patterns count as one."""
    counts = np.zeros((len(values), len(SORTS)), int)
    for span in stable_spans(line):
        sort = next(k for k, names in enumerate(SORTS) if sort_of(span.branch) in names)
        counts[:, sort] += (span.lower < values) & (values < span.upper) & (not span.negative)
    counts[:, 1] = counts[:, 1] > 0
    return counts


def _verdict(counts: Array) -> Verdict:
    """Return the least and the greatest counts in a region's sampled pixels, without the outliers at its edge."""
    least, most = (np.quantile(counts, share, axis=0, method="nearest").tolist() for share in (SOME, 1 - SOME))
    return Verdict(tuple(least), tuple(most))


def stable_regions(graph: BranchGraph) -> Regions | None:
    """Cut the plane of a two-parameter diagram into regions, and find what is stable in each.

    Returns None for an empty or incomplete diagram, and where no line could be traced, as for a stored result that has
    lost its Python function. A region that no line crosses within the budget has no verdict.
    """
    from scipy import ndimage

    if not graph.branches or not graph.complete:
        return None
    edges = [
        (np.geomspace if spans_decades(*ends) else np.linspace)(*ends, PIXELS + 1) for ends in graph.ranges.values()
    ]
    across, up = ((axis[:-1] + axis[1:]) / 2 for axis in edges)
    open_ground = ~_walls(graph, edges)
    labels = ndimage.label(open_ground)[0]
    clear = labels * (ndimage.distance_transform_edt(open_ground) > CLEARANCE)
    seen = defaultdict[int, list[Array]](list)  # by region, the counts on each line through it
    began = effort.spent()
    for row in _rows_to_trace(clear):
        if effort.spent() - began > ALL_EFFORT * _patience(graph):
            break
        with contextlib.suppress(ContinError), np.errstate(all="ignore"), one_blas_thread():
            counts = _counts(_line(graph, float(up[row])), across)
            for label in np.unique(clear[row][clear[row] > 0]).tolist():
                seen[label].append(counts[clear[row] == label])
    if not seen:
        return None
    of_label = {label: _verdict(np.concatenate(counts)) for label, counts in seen.items()}
    verdicts = sorted(set(of_label.values()), key=lambda verdict: (not any(verdict.most), verdict.most[::-1], verdict))
    index = np.array([verdicts.index(of_label[k]) if k in of_label else -1 for k in range(labels.max() + 1)])
    slivers = ~np.isin(labels, clear[clear > 0])  # they and the walls take the colour beside them
    nearest = ndimage.distance_transform_edt(slivers, return_distances=False, return_indices=True)
    return Regions(edges, index[labels[tuple(nearest)]], verdicts)
