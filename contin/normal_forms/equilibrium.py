"""The coefficients that decide a fold's, a pitchfork's and a Hopf point's kind, for compiled code and for Python."""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.jit import shared, unspecialised
from contin.linalg.vectors import clear, combine, generic, inner, length_of, multiple, multiply
from contin.systems.expansion import PLAIN, REAL, Expansion, GeneralExpansion

RIGHT, LEFT, _MEAN, _DOUBLE = map(unspecialised, range(4))
OFF_THE_EIGENVALUE = 1e-12  # relative, so that the shifted matrix can be factorised
NO_SQUARE = 1e-6  # a quadratic coefficient this small beside its terms is zero
CANCELLED = 1e-9  # likewise a Lyapunov coefficient, beside its two parts


class NormalForms(NamedTuple):
    """An expansion that stands at the point, and room to work in."""

    expansion: Expansion
    seed: Array
    pairs: Array  # complex vectors; the first two are the eigenvectors
    lines: Array
    bordered: Array  # three real vectors with one entry more: a column, a row and a right-hand side


def normal_forms(expansion: Expansion) -> NormalForms:
    n = len(expansion.arrays.rates)
    return NormalForms(expansion, generic(n, 1).ravel(), np.zeros((4, 2, n)), np.zeros((3, n)), np.zeros((3, n + 1)))


@shared
def expand_along(expansion: Expansion, direction: Array) -> None:
    multiple(expansion.arrays.line, 1.0, direction)
    expansion.differentiate()


@shared
def bilinear(expansion: Expansion, a: Array, b: Array, out: Array) -> None:
    """f''[a, b], by polarisation with vectors of equal length, so that neither drowns the other."""
    line, first, second = expansion.arrays.line, length_of(a), length_of(b)
    clear(out)
    for k in range(2 if first * second != 0 else 0):
        sign = 1.0 - 2.0 * k
        multiple(line, 1 / first, a)
        combine(line[: len(b)], line, sign / second, b)
        expansion.differentiate()
        combine(out, out, sign * first * second / 4, expansion.arrays.jets[2])


@shared
def eigenvectors(forms: NormalForms, frequency: float) -> complex:
    """Put the unit vectors q, p of a simple eigenvalue on the axis into `pairs`, by inverse iteration. Returns p.q."""
    parts, none = 1 if frequency == REAL else 2, forms.bordered[:0]
    forms.expansion.border(none, none, frequency * (1 + OFF_THE_EIGENVALUE * (parts - 1)))
    for side in range(2):
        vector = forms.pairs[side]
        multiple(vector[0], 1.0, forms.seed)
        clear(vector[1])
        for _ in range(2):
            forms.expansion.resolve(vector[:parts], side == LEFT)
            factor = 1 / (math.hypot(length_of(vector[0]), length_of(vector[1])) + TINY)
            for part in range(parts):
                multiple(vector[part], factor, vector[part])
    for part in range(2):
        multiply(forms.lines[part], forms.pairs[RIGHT, part], forms.expansion.arrays.mass)
    return _on_left(forms, forms.lines[0]) + 1j * _on_left(forms, forms.lines[1])


@shared
def _on_left(forms: NormalForms, vector: Array) -> complex:
    return complex(inner(forms.pairs[LEFT, 0], vector), inner(forms.pairs[LEFT, 1], vector))


@shared
def _wave(target: Array, pair: Array, turn: complex) -> None:
    """pair*turn + c.c."""
    multiple(target, 2 * turn.real, pair[0])
    combine(target, target, -2 * turn.imag, pair[1])


@shared
def _turn(eighths: int) -> complex:
    return complex(math.cos(math.pi * eighths / 4), math.sin(math.pi * eighths / 4))


@shared
def lyapunov_terms(forms: NormalForms, frequency: float) -> tuple[complex, complex]:
    """The two parts, cubic and quadratic, of the first Lyapunov coefficient, in Kuznetsov's form:

        l1 = Re p.( C(q, q, q*) + 2 B(q, h11) + B(q*, h20) ) / (2 w)
        h11 = -A^-1 B(q, q*),   h20 = (2 i w - A)^-1 B(q, q)

    The complex forms are Fourier coefficients of real ones around the ellipse x = q e^(i a) + c.c.
    """
    expansion, none, mean, double = forms.expansion, forms.bordered[:0], forms.pairs[_MEAN], forms.pairs[_DOUBLE]
    x, bend, mixed, jets = forms.lines[0], forms.lines[1], forms.lines[2], expansion.arrays.jets
    overlap, cubic, quadratic = eigenvectors(forms, frequency), 0j, 0j
    for part in range(2):
        clear(mean[part])
        clear(double[part])
    for k in range(4):
        _wave(x, forms.pairs[RIGHT], _turn(k))
        expand_along(expansion, x)
        cubic += _turn(-k) * _on_left(forms, jets[3]) / 12
        combine(mean[0], mean[0], -0.25, jets[2])
        combine(double[k % 2], double[k % 2], 0.25 if 0 < k < 3 else -0.25, jets[2])
    expansion.border(none, none, REAL)
    expansion.resolve(mean[:1], PLAIN)
    expansion.border(none, none, 2 * frequency)
    expansion.resolve(double, PLAIN)
    for k in range(4):
        _wave(x, forms.pairs[RIGHT], _turn(k))
        _wave(bend, double, _turn(2 * k))
        combine(bend, bend, 1.0, mean[0])
        bilinear(expansion, x, bend, mixed)
        quadratic += _turn(-k) * _on_left(forms, mixed) / 4
    factor = _reciprocal(2 * frequency * overlap)
    return cubic * factor, quadratic * factor


@shared
def _reciprocal(z: complex) -> complex:
    """Huge at zero, where Python would raise an error."""
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag + TINY))


@shared
def pitchfork_terms(forms: NormalForms) -> tuple[complex, complex]:
    """The two parts of the cubic coefficient at a simple zero eigenvalue, whose quadratic one is zero."""
    expansion, bordered, mixed = forms.expansion, forms.bordered, forms.lines[0]
    factor, right = _reciprocal(eigenvectors(forms, REAL)), forms.pairs[RIGHT, 0]
    expand_along(expansion, right)
    cubic = _on_left(forms, expansion.arrays.jets[3])
    multiple(bordered[0], 1.0, forms.pairs[LEFT, 0])
    multiple(bordered[1], 1.0, right)
    multiple(bordered[2], -1.0, expansion.arrays.jets[2])
    expansion.border(bordered[:1], bordered[1:2], REAL)
    expansion.resolve(bordered[2:], PLAIN)
    bilinear(expansion, right, bordered[2, :-1], mixed)
    return cubic * factor, 3 * _on_left(forms, mixed) * factor


def is_pitchfork(expansion: GeneralExpansion) -> bool:
    """Whether a simple zero eigenvalue has no quadratic term, and some cubic one."""
    forms = normal_forms(expansion)
    terms, left, square = pitchfork_terms(forms), forms.pairs[LEFT, 0], expansion.arrays.jets[2]
    expand_along(expansion, forms.pairs[RIGHT, 0])
    return any(terms) and not abs(left @ square) > NO_SQUARE * (np.abs(left) @ np.abs(square))


def hopf_vector(expansion: GeneralExpansion, frequency: float) -> Array:
    """The eigenvector of i*frequency, of length 1 in the model's own units."""
    eigenvectors(forms := normal_forms(expansion), frequency)
    vector = ([1, 1j] @ forms.pairs[RIGHT]) * expansion.arrays.units[: len(forms.seed)]
    return vector / np.linalg.norm(vector)


def hopf_criticality(expansion: GeneralExpansion, frequency: float) -> tuple[float | None, str | None]:
    """The first Lyapunov coefficient, for an eigenvector of length 1 in the model's own units, and its verdict."""
    forms = normal_forms(expansion)
    cubic, quadratic = lyapunov_terms(forms, frequency)
    value = (cubic + quadratic).real
    if not math.isfinite(value):
        return None, None
    if not abs(value) > CANCELLED * (abs(cubic) + abs(quadratic)):
        return 0.0, "degenerate"
    square = float(((forms.pairs[RIGHT] * expansion.arrays.units[: len(forms.seed)]) ** 2).sum())
    return value / square, "supercritical" if value < 0 else "subcritical"
