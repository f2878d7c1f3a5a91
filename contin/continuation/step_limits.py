"""How long a step the equations' own terms allow.

A *gauge* is a term that must not change much within a step, such as a denominator or the argument of a sigmoid. A
switch at small values is invisible from afar, in the curve and in its eigenvalues; its gauge is not. A gauge is
compared with its own size, so neither units nor the range matter.
"""

import math

from contin.arrays import Array
from contin.continuation.workspace import HERE, Work
from contin.jit import call_kernel, compiled, shared

GREATEST_STRAIN = 0.35  # over half a step, so that a term which is heading for zero never gets there
STILL = 1e-7  # a share of the tangent this small may be rounding error, which would strain a gauge that stands at zero


@shared
def read_along(work: Work, direction: Array, step: float) -> None:
    """Fill the readings at HERE, and after half of a straight step and all of it. Uses up `work.update`."""
    step_limits, point, y = work.step_limits, work.update, work.y[HERE]
    for k in range(3):
        for i in range(len(y)):
            moves = abs(direction[i]) > STILL * work.scale[i]
            point[i] = y[i] + 0.5 * k * step * direction[i] if moves else y[i]
        for i in range(step_limits.varied):
            step_limits.shared[i] = point[len(y) - step_limits.varied + i]
        call_kernel(
            step_limits.kernel,
            len(step_limits.local),
            point,
            point,
            step_limits.local,
            step_limits.shared,
            step_limits.readings[k],
        )


@shared
def _strain(work: Work, step: float) -> float:
    """The greatest relative change of any gauge over either half of a step along the tangent.

    The middle is read too, since a term such as 1 + x^2 is the same at both ends of a step across x = 0.
    """
    step_limits, greatest = work.step_limits, 0.0
    read_along(work, work.tangent[HERE], step)
    for k in range(2):
        before, after = step_limits.readings[k], step_limits.readings[k + 1]
        for first in range(0, len(before), 2 * (step_limits.terms + step_limits.switches)):
            for j in range(first, first + 2 * step_limits.terms, 2):
                change, size = abs(after[j] - before[j]), max(before[j + 1], after[j + 1])
                if greatest * size < change < math.inf:
                    greatest = change / size
    return greatest


@compiled
def limited_step(work: Work, step: float, shortest: float) -> float:
    """The step, shortened until it strains no gauge or is down to `shortest`."""
    while work.step_limits.terms > 0 and step > shortest and _strain(work, step) > GREATEST_STRAIN:
        step *= 0.6
    return step
