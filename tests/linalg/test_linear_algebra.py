import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from contin.linalg.blocks import inverse_power
from contin.linalg.krylov import Krylov
from contin.linalg.numerical_range import UnstableBox, balanced
from contin.linalg.rightmost import Rightmost
from contin.linalg.sparse import Bordered, factorise
from contin.systems.evolution.spectrum import spectra


@settings(max_examples=60)
@given(st.integers(1, 14), st.integers(0, 10**6), st.sampled_from([0.3, 1.0]))
def test_small_eigenvalues_equal_lapacks_in_any_units(n, seed, density):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((n, n)) * ((random.random((n, n)) < density) | np.eye(n, dtype=bool))
    units = 10.0 ** random.uniform(-7, 7, n)
    found = spectra((matrix * units / units[:, None])[None])[0]
    assert (np.diff(found.real) <= 0).all()
    assert np.abs(found[:, None] - np.linalg.eigvals(matrix)).min(axis=0).max() < 1e-10


def test_a_permutation_matrix_does_not_stall_the_shifts():
    np.testing.assert_allclose(spectra(np.roll(np.eye(6), 1, 0)[None])[0] ** 6, 1, atol=1e-12)


@given(st.integers(0, 10**6), st.sampled_from([1, 60]), st.booleans())
def test_a_border_makes_a_singular_sparse_matrix_solvable(seed, reach, transposed):
    random, n = np.random.default_rng(seed), 80
    links = sum(sparse.diags_array(random.uniform(1, 2, n - abs(k)), offsets=k) for k in {1, -1, reach, -reach})
    matrix = sparse.csc_array(links - sparse.diags_array(links.sum(axis=1) + 1e-13))
    columns, rows, right = random.random((n, 1)), random.random((1, n + 1)), random.standard_normal(n + 1)
    whole, solver = np.block([[matrix.toarray(), columns], [rows]]), Bordered(matrix, columns, rows)
    np.testing.assert_allclose((whole.T if transposed else whole) @ solver.solve(right, transposed), right, atol=1e-7)
    assert solver.sign() == np.linalg.slogdet(whole)[0]


@given(st.integers(0, 10**6), st.sampled_from([2, 40]), st.booleans())
def test_a_block_of_solves_equals_a_dense_inverse(seed, reach, hollow):
    random = np.random.default_rng(seed)
    matrix = sum(np.diag(random.normal(size=60 - abs(k)), k) for k in (-reach, -1, 1, reach)) + 6 * np.eye(60)
    if hollow:  # so that the rows must be exchanged
        matrix[:2, :2] = [[0, 6], [6, 0]]
    block = random.normal(size=(60, 13))
    exact = np.linalg.matrix_power(5 * np.linalg.inv(matrix), 3) @ block
    found = inverse_power(factorise(sparse.csc_array(matrix)), block, 5.0, 3)
    np.testing.assert_allclose(found, exact, atol=1e-9 * np.abs(exact).max())


@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from([0, 0.5j]), st.booleans())
def test_small_solves_equal_lapacks(seed, n, shift, transposed):
    random = np.random.default_rng(seed)
    matrix, vector = random.normal(size=(n, n)) * 10.0 ** random.integers(-2, 3, (n, 1)), random.normal(size=(n, 2))
    shifted = matrix - shift * np.eye(n)
    exact = np.linalg.solve(shifted.T if transposed else shifted, vector)
    np.testing.assert_allclose(
        factorise(matrix, shift).solve(vector, transposed), exact, atol=1e-8 * np.abs(exact).max()
    )
    assert factorise(matrix).sign() == np.sign(np.linalg.det(matrix))


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_box_holds_every_unstable_eigenvalue_of_reactions_with_diffusion(seed, n):
    random = np.random.default_rng(seed)
    reactions = random.normal(size=(9, n, n)) * 10 ** random.uniform(-1, 1.5, (n, n))
    chain = np.diff(np.eye(9), axis=0)
    values = np.linalg.eigvals(
        linalg.block_diag(*reactions) - np.kron(chain.T @ chain, np.diag(10 ** random.uniform(-2, 2, n)))
    )
    right, high = UnstableBox().find(reactions, balanced(reactions, np.ones(n)))
    unstable = values[values.real > 0]
    assert (unstable.real <= right * (1 + 1e-9)).all() and (np.abs(unstable.imag) <= high * (1 + 1e-9)).all()


@pytest.mark.reference
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("diffusion", [[[0, -1], [1, 0]], [[1, 0], [0, 300]]], ids=["dispersive", "diffusive"])
def test_counts_equal_a_dense_solver_s_where_many_eigenvalues_lie_near_the_axis(seed, diffusion):
    random, chain = np.random.default_rng(seed), np.diff(np.eye(100), axis=0)
    humps = 1 / np.cosh(np.sin(np.linspace(0, random.uniform(10, 30), 100)) * 3) ** 2
    solver, spread = Rightmost(200), np.kron(chain.T @ chain, diffusion) * 4
    for height in np.linspace(0.5, 2.5, 12):
        blocks = [[[height * hump - 0.5, 1.5 - hump], [hump - 1.5, -height * hump - 0.5]] for hump in humps]
        exact = np.linalg.eigvals(matrix := linalg.block_diag(*blocks) - spread)
        unstable = exact[exact.real > 0]
        bounds = height, 1.5 + np.abs(unstable.imag).max(initial=0)
        found, _ = solver.find(sparse.csc_array(matrix), *bounds)
        assert np.count_nonzero(found.real > 0) == len(unstable)
        if not len(unstable):
            continue
        nearest = unstable[np.argmax(unstable.real)]
        shifted = sparse.csc_array(matrix - (nearest.real - 1e-9) * np.eye(200))
        assert Rightmost(200).find(shifted, *bounds)[0][0].real == pytest.approx(1e-9, abs=2e-11)


def test_a_map_that_shears_strongly_has_no_neutral_direction():
    matrix = np.array([[5.0, 1e7], [0.0, 0.1]])
    krylov = Krylov(lambda x: np.vstack([matrix @ x, np.zeros((1, x.shape[1]))]), 2, 1)
    krylov.extend(np.eye(2))
    x, _ = krylov.solve(np.array([[0.0], [0.0], [1.0]]), np.array([1.0, 1.0, 0.0]), 1e-5, 0)
    assert x == pytest.approx(np.linalg.solve(np.eye(2) - matrix, [1.0, 1.0]), rel=1e-6)


@pytest.mark.reference
def test_a_spectrum_that_hugs_the_axis_is_left_to_the_dense_solver():
    n = 900
    matrix = sparse.diags_array([-np.ones(n - 1), np.full(n, -1e-4), np.ones(n - 1)], offsets=[-1, 0, 1]).tocsc()
    finder = Rightmost(n)
    values, _ = finder.find(matrix, 0.1, 2.0)
    assert finder.complete and len(values) == n and values.real == pytest.approx(-1e-4)
