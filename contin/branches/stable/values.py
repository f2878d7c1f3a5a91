"""The values of the parameter at which stable states are sought."""

from collections.abc import Collection, Iterable
from itertools import pairwise

import numpy as np

from contin.arrays import Array
from contin.diagram.default_axes import spans_decades
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.stability import SLIVER

MOST_SEARCHED_STRETCHES = 8  # in one round. The widest come first, and those in which nothing is known to be stable
BEFORE_A_LOSS = 0.02  # of the range: so far before a subcritical loss of stability, its attractor may be there already


def _stable_intervals(explorer: Explorer) -> Array:
    """Return the ends of each stable part of a followed branch, a row for each."""
    intervals = []
    for branch in explorer.branches:
        is_stable = np.concatenate([[False], branch.samples.unstable == 0, [False]])
        for first, last in np.flatnonzero(np.diff(is_stable)).reshape(-1, 2).tolist():
            values = branch.samples.parameters[first:last, 0]
            intervals.append((values.min(), values.max()))
    return np.reshape(intervals, (-1, 2))


def has_a_stable_state(explorer: Explorer, value: float) -> bool:
    """Return whether a followed branch is stable at a value."""
    intervals = _stable_intervals(explorer)
    return bool(((intervals[:, 0] <= value) & (value <= intervals[:, 1])).any())


def _before_jumps(explorer: Explorer) -> list[float]:
    """Return a value on the stable side of each subcritical Hopf point, where the state has a rival."""
    setup, values = explorer.setup, []
    step = BEFORE_A_LOSS * float(setup.upper[0] - setup.lower[0])
    for each in explorer.point_classes:
        if each.point.type == "hopf" and each.point.criticality == "subcritical" and not each.unstable:
            beside = (float(each.point.coordinates[-1]) + sign * step for sign in (-1, 1))
            values += [value for value in beside if has_a_stable_state(explorer, value)][:1]
    return values[:MOST_SEARCHED_STRETCHES]


def first_values(explorer: Explorer, asked: Iterable[float]) -> list[float]:
    """Return the values that were asked for, the ends of the range and those before jumps, less any searched."""
    setup, searched = explorer.setup, searched_values(explorer)
    values = dict.fromkeys([*asked, float(setup.upper[0]), float(setup.lower[0]), *_before_jumps(explorer)])
    return [value for value in values if value not in searched]


def searched_values(explorer: Explorer) -> list[float]:
    return [value for entry in explorer.census for value in entry.parameters.values()]


def between_changes(explorer: Explorer, planned: Iterable[float], scanned: Collection[float]) -> list[float]:
    """Return the middle of each stretch between changes of stability that has not been searched, nor is `planned`.

    The `scanned` values do not count, since nothing was simulated there.
    Lengths are measured on the diagram's axis, which is logarithmic if the range spans decades.
    """
    lower, upper = float(explorer.setup.lower[0]), float(explorer.setup.upper[0])
    forwards, backwards = (np.log, np.exp) if spans_decades(lower, upper) else (np.asarray, np.asarray)
    cuts = np.unique(np.clip([lower, upper, *_stable_intervals(explorer).ravel()], lower, upper))
    searched = np.array([value for value in (*searched_values(explorer), *planned) if value not in scanned])
    length = forwards(upper) - forwards(lower)
    ranked = []
    for first, last in pairwise(cuts.tolist()):
        share = float((forwards(last) - forwards(first)) / length)
        middle = float(backwards((forwards(first) + forwards(last)) / 2))
        if share > SLIVER and not ((first < searched) & (searched < last)).any():
            ranked.append((has_a_stable_state(explorer, middle), -share, middle))
    return [middle for *_, middle in sorted(ranked)[:MOST_SEARCHED_STRETCHES]]
