"""An upper bound on the real parts of a sparse matrix's eigenvalues, for where a bound row by row is too crude.

If A x = s M x with M diagonal and not negative, then Re(s) x*Mx = x*Sx, where S is the symmetric part of A. So no
eigenvalue lies to the right of b if bM - S is positive definite, which the pivots of its factorisation show.
"""

import numpy as np

from contin.arrays import Array
from contin.linalg.sparse import General, Matrix

WORTH_TRYING = 30.0  # a known bound within this factor of the least costs less to use than a factorisation
BOUND_RATIO = 4.0  # the ratio of successive trial bounds; each costs a factorisation
LEAST_BOUND_SHARE = 1e-9  # a bound below this share of the known one is lost in the matrix's rounding error


def _is_positive_definite(matrix: Matrix) -> bool:
    """Return whether a sparse symmetric matrix has an LU factorisation with positive pivots, all on its diagonal."""
    lu = General(matrix).lu
    return np.array_equal(lu.perm_r, lu.perm_c) and bool((lu.U.diagonal() > 0).all())


class GrowthBound:
    """A search for the bound along a branch. Each search begins just below the result of the last."""

    def __init__(self) -> None:
        self.last = 0.0

    def find(self, matrix: Matrix, mass: Array, least: float, known: float) -> float:
        """Return a bound on the real parts of the eigenvalues s of matrix x = s diag(mass) x.

        The result is at least `least`. Subject to that, it is no higher than the bound that is already `known` to hold.
        """
        from scipy import sparse

        if known <= WORTH_TRYING * least:
            return max(least, known)
        symmetric = (matrix + matrix.T) / 2
        bound = max(least, self.last / BOUND_RATIO, LEAST_BOUND_SHARE * known)
        while bound < known and not _is_positive_definite(sparse.diags_array(bound * mass) - symmetric):
            bound *= BOUND_RATIO
        self.last = min(bound, known)
        return self.last
