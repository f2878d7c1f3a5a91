"""Limits on the step length that come from the terms of the equations themselves.

A *limiting term* is one that must not change much within a step, such as a denominator or the argument of a sigmoid. A
sharp threshold is invisible from afar in the curve and in its eigenvalues, but not in such a term. Each is compared
with its own size, so neither the units nor the range matter. `contin.expressions.step_limits` chooses the terms.
"""

import math

from contin.arrays import Array
from contin.continuation.workspace import HERE, Work
from contin.jit import call_kernel, compiled, shared

# The relative change allowed in half a step. It is below 1/2, so that a term which is heading for zero never gets
# there.
GREATEST_TERM_CHANGE = 0.35
# A smaller component of the tangent may be rounding error, which would be a large relative change in a term that stays
# at zero.
LEAST_MOVING_COMPONENT = 1e-7


@shared
def read_along(work: Work, direction: Array, step: float) -> None:
    """Evaluate the limiting terms and the switches at the start, the middle and the end of a straight step from HERE.

    The results are the three rows of `work.step_limits.readings`. Overwrites `work.update`.
    """
    limits = work.step_limits
    point = work.update
    y = work.y[HERE]
    for k in range(3):
        for i in range(len(y)):
            moves = abs(direction[i]) > LEAST_MOVING_COMPONENT * work.scale[i]
            point[i] = y[i] + 0.5 * k * step * direction[i] if moves else y[i]
        for i in range(limits.varied):
            limits.shared[i] = point[len(y) - limits.varied + i]
        call_kernel(limits.kernel, len(limits.local), point, point, limits.local, limits.shared, limits.readings[k])


@shared
def _greatest_change(work: Work, step: float) -> float:
    """Return the greatest relative change of any limiting term over either half of a step along the tangent.

    The middle is read too, since a term such as 1 + x^2 is the same at both ends of a step across x = 0.
    """
    step_limits = work.step_limits
    greatest = 0.0
    read_along(work, work.tangent[HERE], step)
    for k in range(2):
        before, after = step_limits.readings[k], step_limits.readings[k + 1]
        for first in range(0, len(before), 2 * (step_limits.terms + step_limits.switches)):
            for j in range(first, first + 2 * step_limits.terms, 2):
                change = abs(after[j] - before[j])
                size = max(before[j + 1], after[j + 1])
                if greatest * size < change < math.inf:
                    greatest = change / size
    return greatest


@compiled
def limited_step(work: Work, step: float, shortest: float) -> float:
    """Shorten a step until no limiting term changes too much within it, or until it is no longer than `shortest`."""
    while work.step_limits.terms > 0 and step > shortest and _greatest_change(work, step) > GREATEST_TERM_CHANGE:
        step *= 0.6
    return step
