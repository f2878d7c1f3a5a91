"""The branches that leave a multiple point, from the reduced equations on its kernel.

The Lyapunov-Schmidt reduction is done numerically, on a small sphere about the point, so that it holds to every
order: on a ring of six the cubic terms alone cannot tell the two patterns apart.
"""

import numpy as np

from contin.arrays import TINY, Array
from contin.bifurcations.equilibrium.singularity import Singularity
from contin.linalg.sparse import Bordered
from contin.linalg.vectors import length_of

RADII = (4e-3, 2e-2, 6e-2, 0.15)  # a wider sphere is tried where the terms that fix a branch drown in rounding error
RATE_ROUNDING = 1e-15  # of the rates, beside the Jacobian
LAST_REDUCTION_STEP = 1e-8  # after a correction this short, Newton's method has all its digits
CLEAR = 1e6  # times their noise: smaller slopes do not fix a branch to six digits
KNOWN_DIRECTION = 1e-4  # of the radius: the direction is then known well enough to be followed
KNOWN_PARAMETER = 1e-3  # likewise, with the parameter


class ReducedEquations:
    """The Lyapunov-Schmidt reduction r(c) = 0 of the equations at a singular point.

    For given coordinates c of y in the kernel, f(y) + left*r = 0 defines r and the rest of y (Golubitsky and Schaeffer,
    1985).
    """

    def __init__(self, point: Singularity) -> None:
        self.point = point
        trunk, self.null_space = point.split()
        self.span = self.null_space if trunk is None else np.column_stack([self.null_space, trunk])
        units = point.scale[:-1, None]
        self.left = np.hstack([point.left, point.translations]) * units
        pins = np.pad(point.translations, ((0, 1), (0, 0)))
        self.rows = np.pad(np.hstack([self.span, pins]).T / point.scale, ((0, 0), (0, self.left.shape[1])))
        self.noise = RATE_ROUNDING * max(float(np.abs(point.matrix.diagonal()).max()), TINY)

    def reduce(self, y: Array) -> tuple[Array, Array, Array] | None:
        """Correct y in place, keeping its coordinates. Returns r, its derivative by c, and that of y."""
        point, system, count = self.point, self.point.system, self.span.shape[1]
        n, rank_deficiency = system.size, point.left.shape[1]
        right = np.zeros((self.rows.shape[1], 1 + count))
        right[n : n + count, 1:] = np.eye(count)
        for _ in range(8):
            if (rates := system.evaluate(y)) is None:
                return None
            matrix, columns = system.jacobian()
            right[:n, 0] = -rates
            solved = Bordered(matrix, np.hstack([columns, self.left]), self.rows).solve(right)
            y += solved[: n + 1, 0]
            if np.linalg.norm(solved[: n + 1, 0] / point.scale) < LAST_REDUCTION_STEP:
                reduced = solved[n + 1 : n + 1 + rank_deficiency]
                return reduced[:, 0], reduced[:, 1:], solved[: n + 1, 1:]
        return None

    def solve(self, guess: Array, radius: float) -> tuple[Array | None, bool]:
        """Solve r(c) = 0 by Newton's method on the sphere of this radius, from the direction `guess`.

        Returns the solution y or None, and whether rounding error is what stood in the way.
        """
        m = self.null_space.shape[1]
        c = np.zeros(self.span.shape[1])
        c[:m] = radius * guess / length_of(guess)
        y = self.point.y + self.span @ c * self.point.scale
        for iteration in range(25):
            if (reduced := self.reduce(y)) is None:
                break
            residual, slopes, motion = reduced
            matrix = np.zeros((len(slopes) + 1, len(c)))
            matrix[:-1], matrix[-1, :m] = slopes, c[:m] * (np.abs(slopes).max() / radius)
            if not np.isfinite(matrix).all():
                break
            if iteration == 0 and len(c) > m:  # first find the parameter that suits this direction best
                step = np.append(np.zeros(m), -(slopes[:, m] @ residual) / max(slopes[:, m] @ slopes[:, m], TINY))
            else:
                step, _, _, singular = np.linalg.lstsq(matrix, np.append(-residual, 0.0), rcond=RATE_ROUNDING)
                if singular[-1] * radius < CLEAR * self.noise:
                    return None, True
                if length_of(step[:m]) < KNOWN_DIRECTION * radius and length_of(step) < KNOWN_PARAMETER * radius:
                    return y + motion @ step, False
            following = c + step / max(1.0, 2 * length_of(step[:m]) / radius, length_of(step) / (20 * radius))
            following[:m] *= radius / length_of(following[:m])
            if length_of(following) > 50 * radius:
                break
            y += motion @ (following - c)
            c = following
        return None, False
