"""Eigenvalues of small real matrices: balancing, reduction to Hessenberg form, and double-shift QR sweeps.

This is Francis's method without eigenvectors; see Golub and Van Loan, *Matrix Computations*, section 7.5. It is written
out here because at four unknowns LAPACK's set-up costs several times the arithmetic, and the spectrum is most of the
cost of a continuation step.
"""

import math

from contin.arrays import Array
from contin.jit import compiled, inlined, shared
from contin.linalg.dense import eliminate

EPSILON = 2.220446049250313e-16  # the spacing of floating-point numbers at 1
INVERSION_SHIFT = 1.37e-9  # a share of the matrix's size that no eigenvalue is likely to equal, as zero might
SLOW_EIGENVALUE = 1e-5  # an eigenvalue below this share of the matrix's size has lost five digits, and is refined


@inlined
def _balance(a: Array) -> None:
    """Balance a matrix in place by a diagonal similarity, until each row is about as large as its column.

    The QR method's error is proportional to the norm, which this reduces where the variables have very different units.
    The factors are powers of two, so they add no rounding error (Parlett and Reinsch, 1969).
    """
    n = len(a)
    for _ in range(30):
        changed = False
        for i in range(n):
            column = row = 0.0
            for j in range(n):
                if j != i:
                    column += abs(a[j, i])
                    row += abs(a[i, j])
            factor = 1.0
            if column == 0 or row == 0:  # the diagonal entry is an eigenvalue, whatever else its row and column hold
                for j in range(n):
                    if j != i:
                        a[i, j] = a[j, i] = 0.0
                continue
            while 8 * column * factor < row / factor:
                factor *= 2
            while column * factor > 8 * row / factor:
                factor /= 2
            if factor != 1:
                changed = True
                for j in range(n):
                    a[j, i] *= factor
                    a[i, j] /= factor
        if not changed:
            break


@inlined
def _hessenberg(a: Array) -> None:
    """Reduce a matrix in place to upper Hessenberg form, by similarity transformations.

    They are Gaussian eliminations with pivoting. Householder reflections would mix the large entries of a graded matrix
    into its small ones.
    """
    n = len(a)
    for k in range(1, n - 1):
        best = k
        for i in range(k + 1, n):
            if abs(a[i, k - 1]) > abs(a[best, k - 1]):
                best = i
        if best != k:
            for j in range(n):
                a[k, j], a[best, j] = a[best, j], a[k, j]
            for j in range(n):
                a[j, k], a[j, best] = a[j, best], a[j, k]
        for i in range(k + 1, n):
            if a[i, k - 1] != 0:
                factor = a[i, k - 1] / a[k, k - 1]
                a[i, k - 1] = 0.0
                for j in range(k, n):
                    a[i, j] -= factor * a[k, j]
                for j in range(n):
                    a[j, k] += factor * a[j, i]


@inlined
def _eigenvalues_2x2(a: float, b: float, c: float, d: float) -> tuple[float, float, float]:
    """Return the two real parts of the eigenvalues of [[a, b], [c, d]], and the modulus of their imaginary parts.

    The quadratic is solved in the form that does not subtract the square root from a nearly equal number.
    """
    half = 0.5 * (a - d)
    discriminant = half * half + b * c
    if discriminant < 0:
        return 0.5 * (a + d), 0.5 * (a + d), math.sqrt(-discriminant)
    far = half + math.copysign(math.sqrt(discriminant), half)
    shift = b * c / far if far != 0 else 0.0
    return a + shift, d - shift, 0.0


@inlined
def _sweep(h: Array, low: int, high: int, x: float, y: float, z: float) -> None:
    """Do one implicit double-shift QR step on the rows and columns low..high of a Hessenberg matrix.

    (x, y, z) is a multiple of the first column of (H - s1)(H - s2), for the shifts s1 and s2. A Householder reflection
    I - tau v v^T, with v = (1, v1, v2), maps it to the first axis. That makes a bulge below the subdiagonal, which
    further reflections chase down and out of the block.
    """
    for k in range(low, high):
        has_third_row = k + 2 <= high
        if k > low:
            x = h[k, k - 1]
            y = h[k + 1, k - 1]
            z = h[k + 2, k - 1] if has_third_row else 0.0
        length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
        if length == 0:
            continue
        tau = 1 + x / length
        v1 = y / (x + length)
        v2 = z / (x + length)
        last = k + 2 if has_third_row else k + 1  # where there is no third row v2 is 0, and any row will do
        if k > low:
            h[k, k - 1], h[k + 1, k - 1], h[last, k - 1] = -length, 0.0, 0.0
        for j in range(k, high + 1):
            total = tau * (h[k, j] + v1 * h[k + 1, j] + v2 * h[last, j])
            h[k, j] -= total
            h[k + 1, j] -= total * v1
            h[last, j] -= total * v2
        for i in range(low, min(k + 3, high) + 1):
            total = tau * (h[i, k] + v1 * h[i, k + 1] + v2 * h[i, last])
            h[i, k] -= total
            h[i, k + 1] -= total * v1
            h[i, last] -= total * v2


@shared
def _francis(h: Array, real: Array, imaginary: Array) -> float:
    """Write the eigenvalues of `h` in no particular order, and return the greatest entry of the balanced matrix.

    QR steps are done on the last unreduced block, with the eigenvalues of its trailing 2 by 2 block as shifts, until
    one or two eigenvalues split off. A subdiagonal entry counts as zero if it is rounding error beside its diagonal
    neighbours or, after many steps, beside the whole matrix. Returns nan if the steps do not converge. Overwrites `h`.
    """
    _balance(h)
    size = 0.0
    for i in range(len(h)):
        for j in range(len(h)):
            size = max(size, abs(h[i, j]))
    _hessenberg(h)
    high, sweeps = len(h) - 1, 0
    while high >= 0:
        low = high
        while low > 0:
            beside = abs(h[low, low]) + abs(h[low - 1, low - 1])
            if abs(h[low, low - 1]) <= EPSILON * (beside if beside > 0 and sweeps < 20 else size):
                h[low, low - 1] = 0.0
                break
            low -= 1
        if low == high:
            real[high], imaginary[high] = h[high, high], 0.0
            high, sweeps = high - 1, 0
            continue
        first, second, frequency = _eigenvalues_2x2(
            h[high - 1, high - 1], h[high - 1, high], h[high, high - 1], h[high, high]
        )
        if low == high - 1:
            real[low], imaginary[low] = first, frequency
            real[high], imaginary[high] = second, -frequency
            high, sweeps = high - 2, 0
            continue
        sweeps += 1
        if sweeps > 200:
            return math.nan
        if sweeps % 10 == 0:  # the usual shifts can cycle, as they do on a permutation matrix
            frequency = 0.6 * (abs(h[high, high - 1]) + abs(h[high - 1, high - 2]))
            first = second = h[high, high] + 1.3 * frequency
        a, c = h[low, low], h[low + 1, low]
        x = ((a - first) * (a - second) + frequency * frequency) / c + h[low, low + 1]
        _sweep(h, low, high, x, (a - first) + (h[low + 1, low + 1] - second), h[low + 2, low + 1])
    return size


@inlined
def sort_descending(keys: Array, partners: Array) -> None:
    """Sort `keys` in place, greatest first, and move `partners` with them. Insertion sort keeps equal keys in order."""
    for i in range(1, len(keys)):
        while i > 0 and keys[i] > keys[i - 1]:
            keys[i], keys[i - 1] = keys[i - 1], keys[i]
            partners[i], partners[i - 1] = partners[i - 1], partners[i]
            i -= 1


@compiled
def eigenvalues(a: Array, real: Array, imaginary: Array) -> float:
    """Write the real and the imaginary parts of a matrix's eigenvalues, rightmost first. Overwrites the matrix.

    Returns the size of the balanced matrix, of which the eigenvalues' errors are about EPSILON times. It is not finite
    if an entry is not, or if the method fails.
    """
    if len(a) == 2:
        real[0], real[1], imaginary[0] = _eigenvalues_2x2(a[0, 0], a[0, 1], a[1, 0], a[1, 1])
        imaginary[1] = -imaginary[0]
        size = abs(a[0, 0]) + abs(a[1, 1]) + math.sqrt(abs(a[0, 1] * a[1, 0]))
    else:
        total = 0.0
        for i in range(len(a)):
            for j in range(len(a)):
                total += a[i, j]
        if not math.isfinite(total):
            return math.nan
        size = _francis(a, real, imaginary)
    sort_descending(real, imaginary)
    return size


@shared
def refine_slow_eigenvalues(
    wide: Array, spare: Array, pivots: Array, size: float, real: Array, imaginary: Array
) -> None:
    """Recompute the eigenvalues that are far smaller than the matrix's `size`, in place in `real` and `imaginary`.

    The QR method finds them only to EPSILON * size, which may hide the sign of a stiff system's slow rates. Elimination
    is accurate row by row, and keeps those rates. So each is replaced by shift + 1/m, where m is one of the largest
    eigenvalues of (A - shift)^-1, which the QR method finds accurately.

    For an n by n matrix A, `wide` has n + 2 rows and 2n columns, with A at its top left, and `spare` is n by n. Both
    are overwritten.
    """
    n = len(real)
    shift = INVERSION_SHIFT * size
    matrix = wide[:n]  # [A - shift, I], with its rows scaled
    inverse = wide[:n, n:]
    parts = wide[n:]  # the real and the imaginary parts of the inverse's eigenvalues
    for i in range(n):
        largest = shift
        matrix[i, i] -= shift
        for j in range(n):
            largest = max(largest, abs(matrix[i, j]))
        for j in range(n):
            matrix[i, j] = matrix[i, j] / largest
            inverse[i, j] = (1.0 if i == j else 0.0) / largest
    eliminate(matrix, pivots, n)
    for i in range(n - 1, -1, -1):
        for k in range(n):
            for j in range(i + 1, n):
                inverse[i, k] -= matrix[i, j] * inverse[j, k]
            spare[i, k] = inverse[i, k] = inverse[i, k] * matrix[i, i]
    if not math.isfinite(eigenvalues(spare, parts[0, :n], parts[1, :n])):
        return
    for j in range(n):
        if math.hypot(real[j], imaginary[j]) < SLOW_EIGENVALUE * size:
            best = 0
            for k in range(n):
                if math.hypot(parts[0, k], parts[1, k]) > math.hypot(parts[0, best], parts[1, best]):
                    best = k
            square = parts[0, best] ** 2 + parts[1, best] ** 2
            real[j], imaginary[j] = shift + parts[0, best] / square, parts[1, best] / square
            parts[0, best] = parts[1, best] = 0.0
    sort_descending(real, imaginary)
