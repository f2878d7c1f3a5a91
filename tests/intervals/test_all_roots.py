"""The search finds planted roots, and never calls a list complete that is not."""

import itertools

import numpy as np
import pytest

from contin.expressions.graph import ONE, ZERO, apply, symbol
from contin.intervals.arithmetic import Interval
from contin.intervals.enclosure import Enclosure
from contin.intervals.roots import all_roots

X, Y = symbol("x"), symbol("y")


def search(equations, lower, upper, unknowns=(X, Y), most=30_000):
    n = len(equations)
    bounds = Interval(np.full(n, float(lower)), np.full(n, float(upper)))
    return all_roots(Enclosure(equations, unknowns[:n], {}), bounds, np.ones(n), most)


def assert_found(roots, expected, tolerance=1e-9):
    assert roots.is_complete and roots.found.lower.shape[1] == len(expected)
    for root in expected:
        assert np.abs(roots.found.middle.T - root).max(axis=1).min() < tolerance


@pytest.mark.parametrize("seed", range(6))
def test_planted_roots_with_a_close_pair(seed):
    random, n = np.random.default_rng(seed), 2 + seed % 2
    unknowns = [symbol(f"x{k}") for k in range(n)]
    mixing, planted = np.linalg.qr(random.normal(size=(n, n)))[0], random.uniform(-2, 2, (n, 2))
    planted[0, 1] = planted[0, 0] + 10 ** random.uniform(-6, -3)
    equations = []
    for row, (first, second) in zip(mixing.tolist(), planted.tolist()):
        z = sum((weight * x for weight, x in zip(row, unknowns)), ZERO)
        equations.append((z - first) * (z - second) * (2 + apply("sin", unknowns[0])))
    assert_found(search(equations, -5, 5, unknowns), [mixing.T @ z for z in itertools.product(*planted)])


def test_a_community_has_the_equilibria_of_its_subsets_though_most_lie_on_faces():
    random, n = np.random.default_rng(3), 5
    matrix, unknowns = np.eye(n) + random.uniform(0, 0.9, (n, n)), [symbol(f"x{k}") for k in range(n)]
    equations = [
        x * (1 - sum((a * y for a, y in zip(row, unknowns)), ZERO)) for x, row in zip(unknowns, matrix.tolist())
    ]
    expected = []
    for present in map(np.array, itertools.product([False, True], repeat=n)):
        state = np.zeros(n)
        state[present] = np.linalg.solve(matrix[present][:, present], np.ones(present.sum()))
        expected += [state] * bool((state >= 0).all())
    assert_found(search(equations, 0, 1000, unknowns), expected)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        (ONE / X - 2, [0.5]),
        (ONE / (X - 1), []),
        (apply("sqrt", X) - 2, [4]),
        (apply("sqrt", X) + X + 1, []),
        (apply("log", X), [1]),
        (apply("abs", X) - 1, [-1, 1]),
        (apply("max", X, 2 * X), [0]),
        (1 / (1 + apply("exp", 500 * X)) - 0.5, [0]),
        (X * X - 25, [-5, 5]),
        (X**2 + 1e-30, []),
        (apply("where", apply("heaviside", X), apply("sqrt", X) + 1, X + 2), [-2]),
    ],
)
def test_poles_domains_kinks_overflow_and_faces(equation, expected):
    assert_found(search([equation], -5, 5), expected)


@pytest.mark.parametrize(
    ("equations", "root"),
    [
        ([X**2], [0]),
        ([apply("max", X, 0.0)], [-3]),
        ([apply("sqrt", X) - 4 * X], [0]),
        ([apply("sin", X) / X - 1], [0]),
        ([X * apply("log", X)], [0]),
        ([1 / (1 + 1 / X) + X], [0]),
        ([X - Y, 2 * X - 2 * Y], [1, 1]),
        ([ZERO, Y], [2, 0]),
    ],
)
def test_a_singular_root_or_a_limit_stays_among_the_undecided_boxes(equations, root):
    roots = search(equations, -5, 5, most=8000)
    assert not roots.is_complete and roots.undecided.holds(np.array(root, float)[:, None]).all(axis=0).any()


def test_a_jump_across_zero_is_no_root():
    assert not search([apply("heaviside", X) - 0.5 + X], -5, 5).found.lower.size


def test_a_spent_budget_is_no_proof():
    roots = search([apply("sin", X)], -1e4, 1e4, most=600)
    assert roots.is_exhausted and not roots.is_complete
