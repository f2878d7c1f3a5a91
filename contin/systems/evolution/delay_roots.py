"""The rightmost roots of det(s - sum of A_k exp(-s*tau_k)) = 0, where tau_0 = 0.

The history over the longest delay is a polynomial through Chebyshev points, which turns the roots into eigenvalues
(Breda, Maset and Vermiglio, 2005). Its degree follows from a bound on the frequency of any root near the axis or
beyond it. Newton's method on the equation itself then gives each root all its digits.
"""

import math
from typing import NamedTuple

import numpy as np

from contin import effort
from contin.arrays import TINY, Array

AIM = 1e-6  # of the polynomial through the fastest wave that matters
LARGEST_MATRIX, HIGHEST_DEGREE = 1500, 160
MARGINS = 1.0, 0.01  # times 1/delay: how far left of the axis roots are resolved, where that is cheap and where not
CHEAP = 60  # the size of such a matrix
SCANNED = 12  # unknowns, up to which the frequencies are tried one by one. With more, a cruder bound will do
RATIO = 1.25  # from one frequency that is tried to the next
SPARE_WAVES = 3.0  # in radians over the delay, so that the leading root is right where all are far to the left
MOST_SPARE_WAVES = 24.0  # to which those are raised, where no root is found
NEWTON_STEPS = 2
FARTHEST_STEP = 1e-2  # relative. An eigenvalue that Newton's method moves further is none of the equation's
OFF_THE_ROOT = 1e-14  # relative: so far from a root, its matrix can be solved with
POLISHED = 8  # roots of a large system: those nearest to the axis


class Roots(NamedTuple):
    """The rightmost roots of a characteristic equation with delays."""

    values: Array  # rightmost first
    is_settled: bool  # whether every root that could be unstable was resolved


def characteristic(parts: Array, lags: Array, s: Array | complex) -> tuple[Array, Array]:
    """Return Delta(s) and Delta'(s) without constraints, as dense matrices, at one value or at each of several."""
    s, identity = np.asarray(s), np.eye(parts.shape[1])
    decays = np.exp(-s[..., None] * lags)
    return s[..., None, None] * identity - np.tensordot(decays, parts, 1), identity + np.tensordot(
        decays * lags, parts, 1
    )


def _highest_frequency(parts: Array, longest: float, margin: float) -> float:
    """Return a bound on |Im s| for the roots with Re s > -margin/longest.

    At such a root, the spectral radius of |(s - A_0)^-1| times the largest possible delayed terms is at least 1.
    """
    from scipy.linalg import matrix_balance

    delayed = math.exp(margin) * np.abs(parts[1:]).sum(axis=0)
    units = matrix_balance(np.abs(parts[0]) + delayed, permute=False, separate=True)[1][0]
    now, delayed = parts[0] * units / units[:, None], delayed * units / units[:, None]
    bound = float(
        np.linalg.norm((now - now.conj().T) / 2, 1)
        + (np.linalg.norm(delayed, 1) * np.linalg.norm(delayed, np.inf)) ** 0.5
    )
    if len(now) > SCANNED or bound * longest < SPARE_WAVES:
        return bound
    own = np.linalg.eigvals(now)
    tried = np.append(bound / RATIO ** np.arange(math.log(bound * longest) / math.log(RATIO)), np.abs(own.imag))
    tried = np.append(tried, -tried) if np.iscomplexobj(now) else tried
    shifts = (1j * tried + AIM / longest)[:, None, None] * np.eye(len(now))
    gains = np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(shifts - now)) @ delayed)).max(axis=1)
    return RATIO * float(
        np.append(np.abs(tried[gains >= 1]), np.abs(own.imag[own.real * longest > -margin])).max(initial=0)
    )


def _degree(waves: float, most: int) -> int:
    """Return the degree at which Chebyshev interpolation follows exp(i*waves*t) on [0, 1] to within AIM."""
    errors = np.cumsum(np.log((waves + TINY) / (4 * np.arange(1.0, most + 3))))
    return int(np.count_nonzero(errors > math.log(AIM / 2)))


def _generator(parts: Array, lags: Array, degree: int, kept: Array) -> Array:
    """Return the pseudospectral matrix of the solution operator's generator, whose eigenvalues are near the roots.

    Its unknowns are the present state, and the history of those that are `kept` at each earlier Chebyshev point.
    """
    n, points = parts.shape[1], (np.cos(np.pi * np.arange(degree + 1) / degree) - 1) * lags.max() / 2
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    slopes = weights / weights[:, None] / (points[:, None] - points + np.eye(degree + 1))
    slopes -= np.diag(slopes.sum(axis=1))
    gaps = -lags[:, None] - points
    readings = np.where((gaps == 0).any(axis=1, keepdims=True), gaps == 0, weights / np.where(gaps == 0, 1.0, gaps))
    rates = np.tensordot((readings / readings.sum(axis=1, keepdims=True)).T, parts, 1)
    top = np.hstack([rates[0], *rates[1:, :, kept]])
    return np.vstack(
        [top, np.hstack([np.kron(slopes[1:, :1], np.eye(n)[kept]), np.kron(slopes[1:, 1:], np.eye(len(kept)))])]
    )


def _polished(parts: Array, lags: Array, values: Array, size: float) -> tuple[Array, Array]:
    """Refine roots by Newton's method on det Delta(s), whose step is 1/trace(Delta^-1 Delta').

    Also returns whether each is a root at all: a spurious eigenvalue would be moved far.
    """
    is_root = np.ones(len(values), bool)
    for _ in range(NEWTON_STEPS):
        values = values + OFF_THE_ROOT * (np.abs(values) + size)
        with np.errstate(all="ignore"):
            matrices, slopes = characteristic(parts, lags, values)
            try:
                steps = 1 / np.trace(np.linalg.solve(matrices, slopes), axis1=1, axis2=2)
            except np.linalg.LinAlgError:
                return values, np.zeros(len(values), bool)
        is_root &= np.abs(steps) < FARTHEST_STEP * np.minimum(np.abs(values) + size, 1 / lags.max())
        values = values - np.where(is_root, steps, 0.0)
    return values, is_root


def rightmost_roots(parts: Array, lags: Array, count: int, spare: float = SPARE_WAVES) -> Roots:
    """Return at most `count` of the rightmost roots, given the matrices A_k and the delays tau_k."""
    if not np.isfinite(parts).all():
        return Roots(np.zeros(0, complex), True)
    n, kept = parts.shape[1], np.flatnonzero(parts[lags > 0].any(axis=(0, 1)))
    longest, most = float(lags.max()), min(HIGHEST_DEGREE, (LARGEST_MATRIX - n) // max(len(kept), 1))
    size = float(np.abs(parts).sum(axis=0).diagonal().max() + np.abs(parts[1:]).max())
    waves, degree = 0.0, 0
    for margin in MARGINS if len(kept) else ():
        waves = _highest_frequency(parts, longest, margin) * longest + min(spare, size * longest)
        if (degree := _degree(waves, most)) * len(kept) <= CHEAP:
            break
    matrix = _generator(parts, lags, min(degree, most), kept) if min(degree, most) > 0 else parts.sum(axis=0)
    effort.spend(12 * effort.CALL + effort.EIGENVALUES * len(matrix) ** 3)
    values = np.linalg.eigvals(matrix).astype(complex)
    values = values[np.argsort(-values.real, kind="stable")][: 2 * count]
    is_kept = (np.abs(values) * longest <= 1.5 * waves) | (values.real > 0) | (len(matrix) == n)
    if len(kept):
        chosen = np.argsort(np.abs(values.real))[: count if n <= SCANNED else POLISHED]
        better, is_root = _polished(parts, lags, values[chosen], size)
        values[chosen] = better if np.iscomplexobj(parts) else np.where(values[chosen].imag == 0, better.real, better)
        is_kept[chosen] |= is_root
    if not is_kept.any() and spare < MOST_SPARE_WAVES:
        return rightmost_roots(parts, lags, count, 2 * spare)
    values = values[is_kept][:count] if is_kept.any() else values[:1]
    is_settled = degree <= most and (len(values) < count or values[-1].real < 0)
    return Roots(values[np.argsort(-values.real, kind="stable")], bool(is_settled))
