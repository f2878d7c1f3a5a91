"""The regions into which the curves of a two-parameter diagram cut its plane, and what is stable in each.

The curves that bound stability are drawn on a grid of pixels, and what they enclose is a region. Diagrams on a few
lines, which between them cross every region, then show what is stable there. So a colour changes only at a computed
curve. Where the lines show that something is stable in only a part of a region, its verdict says so.
"""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import Array
from contin.branches.curves.lines import carried_line, complete_line, follow_the_start
from contin.cores import one_blas_thread
from contin.diagram.census import StateName, Transect
from contin.diagram.default_axes import spans_decades
from contin.diagram.exploring.agenda import Limits
from contin.diagram.graph import BranchGraph
from contin.diagram.solutions import setup_of
from contin.diagram.stability import stable_runs
from contin.errors import ContinError

PIXELS = 360  # along each axis: fine enough to hide behind a curve's line
CLEARANCE = 2  # pixels from a curve, within which it is unclear on which side a pixel lies
TIP = 8  # pixels about the end of a curve of sideband points, which stops just short of its pattern's onset
BLURRED_PIXELS = 4  # what holds on no more of a region's sampled pixels is taken for the blur of its edge
CHECKING_LINES = 7  # evenly spaced, for a map that holds no lines of its own, besides those that the regions need
LINE_EFFORT, ALL_EFFORT = 2.0, 8.0  # for one line, and for all, at the usual budget
LINE_BRANCHES = 100  # the most families on one line
SORTS = (("equilibrium", "uniform state"), ("pattern",), ("cycle",))


class Verdict(NamedTuple):
    """How many states of each of the SORTS are stable in a region. Patterns count as one."""

    least: tuple[int, ...]
    most: tuple[int, ...]
    names: tuple[StateName, ...] = ()  # of the states that are stable in it
    contrasted: bool = False  # whether a population is absent from some stable state of the map


class Regions(NamedTuple):
    """The plane as pixels, each with the verdict of its region."""

    edges: list[Array]  # of the pixels, along each parameter
    pixels: Array  # by second and first parameter: an index into `verdicts`, or -1 where nothing is known
    verdicts: list[Verdict]


class Sampled(NamedTuple):
    """Some pixels on the lines of a map, with what is stable at each."""

    pixels: Array  # by sample: the pixel's index along each parameter
    counts: Array  # by sample and sort
    axes: Array  # by sample: the axis of its line
    holds: dict[StateName, Array]  # by sample: whether a state of this name is stable

    def _outliers(self) -> int:
        return min(BLURRED_PIXELS, (len(self.counts) - 1) // 2)

    def verdict(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the least and the greatest counts, without the outliers at a region's edge."""
        ordered, outliers = np.sort(self.counts, axis=0), self._outliers()
        return tuple(ordered[outliers].tolist()), tuple(ordered[-1 - outliers].tolist())

    def names(self) -> tuple[StateName, ...]:
        """Return the names of the states that are stable on more than those outliers."""
        return tuple(sorted(name for name, holds in self.holds.items() if holds.sum() > self._outliers()))


def pixel_edges(ranges: dict[str, tuple[float, float]]) -> list[Array]:
    """Return the edges of the pixels along each parameter, in equal ratios if its range spans decades."""
    return [(np.geomspace if spans_decades(*ends) else np.linspace)(*ends, PIXELS + 1) for ends in ranges.values()]


def pixel_centres(ranges: dict[str, tuple[float, float]]) -> list[Array]:
    return [(edges[:-1] + edges[1:]) / 2 for edges in pixel_edges(ranges)]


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


def _labelled(ground: Array) -> Array:
    """Number the connected parts of a mask from 1, with 0 elsewhere.

    Runs of pixels in neighbouring rows are joined where they touch. scipy.ndimage does the same, but importing it takes
    longer than all the lines of a small map.
    """
    begins = ground.copy()
    begins[:, 1:] &= ~ground[:, :-1]
    runs = np.cumsum(begins).reshape(ground.shape) * ground
    touch = ground[:-1] & ground[1:] & (begins[:-1] | begins[1:])
    parents = list(range(runs.max() + 1))

    def root(run: int) -> int:
        while parents[run] != run:
            parents[run] = parents[parents[run]]
            run = parents[run]
        return run

    for below, above in zip(runs[:-1][touch].tolist(), runs[1:][touch].tolist()):
        parents[root(above)] = root(below)
    labels = np.unique([root(run) for run in range(len(parents))], return_inverse=True)[1]
    return np.asarray(labels[runs])


def _widened(mask: Array) -> Array:
    """Return a mask of the pixels that lie within CLEARANCE of a given one, along each axis."""
    for _ in range(2):
        padded = np.pad(mask, ((CLEARANCE, CLEARANCE), (0, 0)))
        mask = np.any([padded[shift : shift + PIXELS] for shift in range(2 * CLEARANCE + 1)], axis=0).T
    return mask


def _counts(transect: Transect, values: Array) -> Array:
    """Count the stable states on a line, by value and sort. Patterns count as one."""
    counts = np.zeros((len(values), len(SORTS)), int)
    for name, lower, upper in transect.spans:
        sort = next(k for k, names in enumerate(SORTS) if StateName.from_text(name).sort in names)
        counts[:, sort] += (lower < values) & (values < upper)
    counts[:, 1] = counts[:, 1] > 0
    return counts


class CutPlane:
    """The plane of a map as pixels, cut into regions by the curves that bound stability."""

    def __init__(self, graph: BranchGraph) -> None:
        self.edges = pixel_edges(graph.ranges)
        self.centres = pixel_centres(graph.ranges)
        walls = _walls(graph, self.edges)
        self.labels = _labelled(~walls)  # by second and first parameter: each pixel's region, and 0 on a curve
        self.clear = self.labels * ~_widened(walls)  # the same, and 0 near a curve too

    def pixels_on(self, axis: int, value: float) -> Array:
        """Return the indices along both parameters of each pixel on a line."""
        pixels = np.full((PIXELS, 2), np.searchsorted(self.edges[1 - axis][1:-1], value))
        pixels[:, axis] = np.arange(PIXELS)
        return pixels

    def regions_at(self, pixels: Array) -> Array:
        """Return the region of each of some pixels, or 0 if it is near a curve."""
        return np.asarray(self.clear[pixels[:, 1], pixels[:, 0]])

    def sampled(self, transects: list[Transect]) -> dict[int, Sampled]:
        """Return what some lines show of each region that they cross."""
        if not transects:
            return {}
        pixels = np.concatenate([self.pixels_on(each.axis, each.value) for each in transects])
        counts = np.concatenate([_counts(each, self.centres[each.axis]) for each in transects])
        axes = np.repeat([each.axis for each in transects], PIXELS)
        regions = self.regions_at(pixels)
        masks = {region: regions == region for region in sorted(set(regions.tolist()) - {0})}
        holds: dict[StateName, Array] = {}
        for k, transect in enumerate(transects):
            values = self.centres[transect.axis]
            for text, lower, upper in transect.spans:
                flags = holds.setdefault(StateName.from_text(text), np.zeros(len(pixels), bool))
                flags[k * PIXELS : (k + 1) * PIXELS] |= (lower < values) & (values < upper)
        return {
            region: Sampled(pixels[mask], counts[mask], axes[mask], {name: each[mask] for name, each in holds.items()})
            for region, mask in masks.items()
        }

    def rows_across(self, crossed: Iterable[int] = ()) -> list[int]:
        """Return rows of pixels that cross all regions but the `crossed` ones, the most telling first.

        They are chosen greedily, to cross the regions that are left where these are widest.
        """
        count = self.clear.max() + 1
        widths = np.array([np.bincount(row, minlength=count) for row in self.clear])
        shares = widths / np.maximum(widths.max(axis=0), 1)
        left = np.asarray(widths.any(axis=0))
        left[[0, *crossed]] = False
        rows: list[int] = []
        central = np.hanning(PIXELS + 2)[1:-1] / PIXELS  # breaks ties
        while left.any():
            rows.append(int(np.argmax(shares[:, left].sum(axis=1) + central)))
            left &= widths[rows[-1]] == 0
        return rows


def patience(graph: BranchGraph) -> float:
    """Return the factor on the lines' budgets. A pattern's step costs more where its sidebands are judged."""
    return 3.0 if graph.model.space.endless else 1.0


def _traced_afresh(graph: BranchGraph, plane: CutPlane, rows: list[int]) -> Iterator[Transect]:
    """Yield lines along some rows of pixels, within a small budget, for a map that holds too few of its own.

    They go one switch deeper than the curves do, since what is stable beyond a curve is born on it.
    """
    cycles = bool(graph.options.get("cycles"))
    has_cycles = cycles or any(branch.samples.has_orbits and not branch.of_a_map for branch in graph.branches)
    depth = 1 + max((branch.depth for branch in graph.branches), default=0) + has_cycles
    limits = Limits(depth, LINE_BRANCHES, LINE_EFFORT * patience(graph))
    began = effort.spent()
    for row in dict.fromkeys(rows):
        if effort.spent() - began > ALL_EFFORT * patience(graph):
            return
        with contextlib.suppress(ContinError), np.errstate(all="ignore"), one_blas_thread():
            line = carried_line(graph, float(plane.centres[1][row]), cycles, limits)
            with contextlib.closing(line.explorer.lookahead):
                follow_the_start(line)
                complete_line(line, setup_of(graph), graph)
            yield line.transect()


def stable_regions(graph: BranchGraph) -> Regions | None:
    """Cut the plane of a two-parameter diagram into regions, and find what is stable in each.

    Returns None for an empty or incomplete diagram, and where no line could be traced, as for a stored result that has
    lost its Python function. A region that no line crosses within the budget has no verdict.
    """
    from scipy import ndimage

    if not (graph.branches or graph.transects) or not graph.complete:
        return None
    plane = CutPlane(graph)
    seen = plane.sampled(list(graph.transects))
    rows = plane.rows_across(seen)
    if not graph.transects:
        rows += np.linspace(0, PIXELS - 1, CHECKING_LINES + 2).astype(int)[1:-1].tolist()
    seen = plane.sampled(list(_traced_afresh(graph, plane, rows))) | seen
    if not seen:
        return None
    contrasted = any(name.absent for sampled in seen.values() for name in sampled.names())
    of_label = {label: Verdict(*sampled.verdict(), sampled.names(), contrasted) for label, sampled in seen.items()}
    verdicts = sorted(set(of_label.values()), key=lambda verdict: (not any(verdict.most), verdict.most[::-1], verdict))
    labels = plane.labels
    index = np.array([verdicts.index(of_label[k]) if k in of_label else -1 for k in range(labels.max() + 1)])
    slivers = ~np.isin(labels, plane.clear[plane.clear > 0])  # they and the walls take the colour beside them
    nearest = ndimage.distance_transform_edt(slivers, return_distances=False, return_indices=True)
    return Regions(plane.edges, index[labels[tuple(nearest)]], verdicts)
