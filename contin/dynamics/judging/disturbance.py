"""Disturbing a run that rests on an unstable solution, without leaving an invariant subspace in which it began.

Rounding can put a run exactly on a solution that the true trajectory only comes near, and would leave again. A start
with an absent species, or with equal patches, is another matter: the true trajectory keeps that property for ever.
"""

import numpy as np

from contin.arrays import TINY, Array
from contin.errors import ComputationError
from contin.linalg.vectors import generic
from contin.model.conservation import conserved_totals
from contin.model.definition import Definition
from contin.model.equations import Law

DISTURBANCE = 1e-3  # relative: small enough to grow linearly, and far above the tolerance
CONSTANT_UNKNOWN = 1e-14  # relative: an unknown that changes by less in a whole run is constant but for rounding
SAME_START = 1e-14  # of the largest: values that differ by less are equal but for the rounding of their formula
SAME_COURSE = 1e-6  # relative: unknowns that began equal, and whose means over time differ by less, have stayed equal
TOTALS_KEPT = 1e-13  # the share of a disturbance's effect on the conserved totals that may remain


def totals_of(model: Definition) -> tuple[Law, ...]:
    """Return the model's conserved totals, or none if they are of a kind that contin does not handle."""
    try:
        return conserved_totals(model, {})
    except ComputationError:
        return ()


class Subspace:
    """The subspace in which a run began and stayed, given its snapshots by time, cell and variable.

    In it some unknowns are constant, and others are equal or opposite. Each unknown follows the one that `leaders`
    names, times its entry of `signs`.
    """

    def __init__(self, model: Definition, snapshots: Array) -> None:
        self.model = model
        states = snapshots.reshape(len(snapshots), -1)
        sizes = np.abs(states).max(axis=0)
        self.is_constant = np.ptp(states, axis=0) <= CONSTANT_UNKNOWN * sizes
        courses = np.abs(generic(len(states), 1)[:, 0]) @ states / len(states)
        self.signs = np.where(courses < 0, -1.0, 1.0)
        values, places = np.unique(states[0] * self.signs, return_inverse=True)
        starts = np.cumsum(np.append(True, np.diff(values) > SAME_START * np.abs(values).max()))[places]
        courses = np.abs(courses)
        order = np.lexsort((courses, starts))
        is_apart = np.abs(np.diff(courses[order])) > SAME_COURSE * sizes[order[1:]]
        is_first = np.append(True, is_apart | (np.diff(starts[order]) != 0))
        self.leaders = np.empty(len(order), int)
        self.leaders[order] = order[is_first][np.cumsum(is_first) - 1]

    def description(self) -> str:
        """Say what holds in the subspace, or return an empty string if it is the whole space."""
        model = self.model
        if self.is_constant.all():
            return "the start is itself at rest"

        def names(chosen: Array) -> str:
            is_named = chosen.reshape(-1, len(model.variables)).any(axis=0)
            return ", ".join(model.label(model.variables[k]) for k in np.flatnonzero(is_named))

        facts = []
        if self.is_constant.any():
            is_everywhere = not np.ptp(self.is_constant.reshape(-1, len(model.variables)).astype(int), axis=0).any()
            facts.append(f"{names(self.is_constant)} cannot change" + ("" if is_everywhere else " in some cells"))
        is_tied = (np.bincount(self.leaders)[self.leaders] > 1) & ~self.is_constant
        if is_tied.any():
            facts.append(f"a symmetry ties values of {names(is_tied)} together")
        return " and ".join(facts)

    def _keeping_totals(self, change: Array, y: Array) -> Array:
        """Return the change less the smallest relative correction after which it alters no conserved total."""
        from scipy import sparse
        from scipy.sparse.linalg import lsqr

        if not (laws := totals_of(self.model)):
            return change
        cells = self.model.space.cells
        each_cell, all_cells = sparse.eye(cells), np.ones((1, cells))
        totals = sparse.vstack([sparse.kron(each_cell if law.local else all_cells, law.weights[None]) for law in laws])
        room = np.where(self.is_constant, 0.0, np.abs(y) + np.abs(change))
        shares = lsqr(totals @ sparse.diags(room), totals @ change, atol=TOTALS_KEPT, btol=TOTALS_KEPT)[0]
        return change - room * shares

    def disturbed(self, y: Array, scale: Array) -> Array:
        """Return y with small reproducible noise that lies in the subspace. No unknown is pushed through zero."""
        noise = np.random.default_rng(0).uniform(-1, 1, len(y))
        is_small = np.abs(y) < DISTURBANCE * scale + TINY
        outwards = np.where(y == 0, self.signs, np.sign(y))
        change = DISTURBANCE * scale * np.where(is_small, np.abs(noise) * outwards, noise)
        change = self._tied(np.where(self.is_constant, 0.0, change))
        return np.where(self.is_constant, y, self._tied(y + self._keeping_totals(change, y)))

    def _tied(self, values: Array) -> Array:
        return (values * self.signs)[self.leaders] * self.signs
