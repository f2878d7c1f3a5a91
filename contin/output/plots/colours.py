"""Colours for families of branches: each has its own, and neighbours get those that differ most."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import product

import numpy as np

from contin.arrays import Array
from contin.diagram.records import BranchRecord
from contin.output.plots.canvas import COLOURS, palette, sheet

CHANNEL_WEIGHTS = np.sqrt([2, 4, 3])  # of red, green and blue, in a rough measure of how different colours look
LIGHTEST = 0.68  # the luma of the palest line that is still clear on white
NEAREST_FAMILIES = 3  # a family's colour is kept apart from those of so many others
LINE_WIDTH = 0.004  # of the picture: lines that are nearer than this cover each other
POINTS_PER_STEP = 16  # so that the points along a line are nearer than that


def _differences(these: Sequence[str], those: Sequence[str]) -> Array:
    """Return, for each of `these` colours, its distance from the most similar of `those`."""
    from matplotlib.colors import to_rgba_array

    gaps = to_rgba_array(these)[:, None, :3] - to_rgba_array(those)[:, :3]
    return np.asarray(np.linalg.norm(gaps * CHANNEL_WEIGHTS, axis=2).min(axis=1))


def _distinct_colours(count: int, taken: Collection[str]) -> list[str]:
    """Return colours that are not `taken`: the palette's, and then each as far as can be from all before it."""
    from matplotlib.colors import to_hex

    colours = [colour for colour in palette() if colour not in taken or colour in sheet().look.colours]
    cube = product(np.linspace(0, 0.9, 7), repeat=3)
    spare = [to_hex((r, g, b)).upper() for r, g, b in cube if 0.3 * r + 0.59 * g + 0.11 * b < LIGHTEST]
    while len(colours) < count:
        colours.append(spare[_differences(spare, [*colours, *taken, "0.55"]).argmax()])  # grey is for faint lines
    return colours[:count]


def covered_families(lines: Mapping[int, Array]) -> dict[int, int]:
    """Find the families whose line cannot be told from that of an earlier one, and return that one for each.

    A line's points are rows, in shares of the picture, with nan between its stretches.
    """
    from scipy.spatial import KDTree

    trees: dict[int, KDTree] = {}
    covered = {}
    for family, line in lines.items():
        points = np.linspace(line[:-1], line[1:], POINTS_PER_STEP).reshape(-1, 2)
        if not len(points := points[np.isfinite(points).all(axis=1)]):
            continue
        tree = KDTree(points)
        for other, theirs in trees.items():
            if np.abs([tree.mins - theirs.mins, tree.maxes - theirs.maxes]).max() > LINE_WIDTH:
                continue
            if max(theirs.query(points)[0].max(), tree.query(theirs.data)[0].max()) < LINE_WIDTH:
                covered[family] = other
                break
        else:
            trees[family] = tree
    return covered


def family_colours(
    families: Sequence[BranchRecord], places: Mapping[int, Array] | None = None, taken: Collection[str] = ()
) -> dict[int, str]:
    """Give each family a colour, other than those `taken` by what is already drawn.

    The palette is used in its order. If it is too short, and `places` holds the points of each family in the picture,
    as rows, then each family takes the free colour that is least like those of its nearest neighbours.
    """
    from scipy.spatial import KDTree

    free = _distinct_colours(len(families), taken)
    if places is None or len(families) <= len(COLOURS) or sheet().look.colours:
        return {branch.family: colour for branch, colour in zip(families, free)}
    places = {family: points[np.isfinite(points).all(axis=1)] for family, points in places.items()}
    colours: dict[int, str] = {}
    for family in (branch.family for branch in families):
        choice = 0
        others = [other for other in colours if other in places]
        if others and family in places:
            tree = KDTree(places[family])
            others.sort(key=lambda other: np.median(tree.query(places[other])[0]))
            choice = int(_differences(free, [colours[other] for other in others[:NEAREST_FAMILIES]]).argmax())
        colours[family] = free.pop(choice)
    return colours
