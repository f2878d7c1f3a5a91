"""Going round a fold so sharp that no step can follow it.

Where a branch folds back along itself, on a slant, its two arms come closer than Newton's method can tell apart, and
no choice of scales parts them. The branch then jumps from the last point at which the arms are clearly two, by way of
the fold, to the point opposite. The fold comes from its own equations, f = 0 and f_x v = 0, which are regular.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.corrector import NOISE_FLOOR
from contin.systems.rounding import is_solution
from contin.systems.start.newton import damped_newton
from contin.systems.system import System

NARROWEST, WIDEST = 10 * NOISE_FLOOR, 1e-4  # the gap between the arms, in scaled units, at which the branch jumps
STEEP_CHORD = 0.3  # the parameter's greatest share of a step that may end on a fold, as steps turn by less
MOST_FOLD_STEPS = 24
LAST_FOLD_STEP = 1e-13  # a scaled update this short is rounding error
AGREEMENT = 0.5  # relative, between the places of the fold and of the other arm, and what a parabola predicts


class SharpFold(NamedTuple):
    """A jump round a fold: from a row of the branch, by way of the fold, to the opposite arm."""

    row: int  # the last one that stands
    fold: Array
    null_vector: Array  # the branch's direction at the fold
    opposite: Array
    onwards: Array  # its direction there


class _Section(NamedTuple):
    """The equations across the arms, at one value of the parameter."""

    null_vector: Array
    left: Array
    gap: float  # the distance along `null_vector` to the other arm


def _bend(system: System, y: Array, direction: Array, width: float) -> Array:
    """Return the derivative of [f_x f_p] along a direction of the state, by a central difference."""
    ahead, behind = (np.hstack(system.linearise(y + side * width * np.append(direction, 0.0))) for side in (1, -1))
    return (ahead - behind) / (2 * width)


def _section(system: System, y: Array, scale: Array) -> _Section:
    """Return the nearly null vectors v and w at y, and the distance -2 w.f_x v / w.f_xx[v, v] to the other arm."""
    matrix, units = system.linearise(y)[0], scale[:-1]
    lefts, _, rights = np.linalg.svd(matrix * units / units[:, None])
    null_vector, left = rights[-1] * units, lefts[:, -1] / units
    return _Section(
        null_vector,
        left,
        -2 * (left @ matrix @ null_vector) / (left @ _bend(system, y, null_vector, NARROWEST)[:, :-1] @ null_vector),
    )


def _fold_near(system: System, y: Array, section: _Section, scale: Array) -> tuple[Array, float] | None:
    """Solve f = 0 and f_x v = 0. Return the fold, and the change of the parameter that the first step predicted.

    The line midway between the arms may be curved, so every other step only returns to it, at a fixed parameter.
    """
    n, null_vector, predicted = system.size, section.null_vector.copy(), 0.0
    y = y + np.append(section.gap / 2 * null_vector, 0.0)
    for iteration in range(MOST_FOLD_STEPS):
        bend, rates, (matrix, column) = _bend(system, y, null_vector, NARROWEST), system.evaluate(y), system.jacobian()
        if rates is None:
            return None
        moves = iteration % 2
        last = np.append(column, bend[:, -1]) if moves else np.append(section.left * scale[:-1] ** 2, np.zeros(n))
        blocks = np.block(
            [[matrix, np.zeros((n, n))], [bend[:, :-1], matrix], [np.zeros(n), null_vector / scale[:-1] ** 2]]
        )
        step = np.linalg.solve(
            np.column_stack([blocks, np.append(last, 0.0)]), -np.r_[rates, matrix @ null_vector, 0.0]
        )
        change = np.append(step[:n], moves * step[-1])
        y, null_vector, predicted = y + change, null_vector + step[n:-1], predicted or change[-1]
        if moves and np.linalg.norm(change / scale) < LAST_FOLD_STEP:
            return y, predicted
    return None


def _across(system: System, rows: Array, row: int, scale: Array) -> SharpFold | None:
    """Return the jump from this row, if the fold and the other arm both lie where a parabola puts them."""
    y = rows[row]
    section = _section(system, y, scale)
    across = np.append(section.gap * section.null_vector, 0.0)
    found, opposite = _fold_near(system, y, section, scale), damped_newton(system, y + across)
    if not found or not opposite or np.linalg.norm((opposite.y - y - across) / scale) > AGREEMENT * abs(section.gap):
        return None
    fold, predicted = found
    ahead = (fold[-1] - y[-1]) * (y[-1] - rows[row - 1, -1]) > 0
    if not ahead or abs((fold[-1] - y[-1]) / predicted - 1) > AGREEMENT:
        return None
    matrix, column = system.linearise(opposite.y)
    onwards = np.append(-np.linalg.solve(matrix, column[:, 0]), 1.0) * (y[-1] - fold[-1])
    return SharpFold(row, fold, across / abs(section.gap), opposite.y, onwards)


def sharp_fold(system: System, rows: Array, first: int, scale: Array, tolerance: float) -> SharpFold | None:
    """Return the sharp fold in which a branch has lost its way after the row `first`, or None."""
    if not system.dense:
        return None
    with np.errstate(all="ignore"):
        try:
            for row in range(len(rows) - 1, first, -1):
                gap = abs(_section(system, rows[row], scale).gap)
                if not gap < WIDEST:
                    return None
                if gap > NARROWEST and is_solution(system, rows[row], scale, tolerance):
                    return _across(system, rows, row, scale)
        except np.linalg.LinAlgError:
            pass
    return None


def fold_at_the_end(system: System, rows: Array, first: int, scale: Array) -> SharpFold | None:
    """Return the fold on which a branch has ended at the end of its range, after the row `first`; or None.

    No step can pass a fold that only touches the end, so the branch jumps round it from the last row at which the
    arms are apart. A pitchfork's side branch looks the same, but there f_p falls into the range of f_x.
    """
    chord = (rows[-1] - rows[-2]) / scale
    if not system.dense or abs(chord[-1]) > STEEP_CHORD * np.linalg.norm(chord):
        return None
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        for row in range(len(rows) - 2, first, -1):
            section = _section(system, rows[row], scale)
            if abs(section.gap) > WIDEST:
                turn = _across(system, rows, row, scale)
                pushes = [section.left @ system.linearise(y)[1][:, 0] for y in (rows[row], turn.fold)] if turn else []
                return turn if pushes and abs(pushes[1] / pushes[0] - 1) < AGREEMENT else None
    return None


def is_doubled(system: System, y: Array, scale: Array, tolerance: float) -> bool:
    """Return whether another solution is so near y that Newton's method cannot tell the two apart."""
    with np.errstate(all="ignore"):
        return system.dense and bool(abs(_section(system, y, scale).gap) < 10 * tolerance)
