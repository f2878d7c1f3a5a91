"""The box round the unstable eigenvalues of a model with many variables."""

import numpy as np
import pytest

from contin.linalg.numerical_range import MOST_EXACT, box


@pytest.mark.parametrize("density", [0.02, 0.3, 1.0])
def test_the_box_of_many_variables_is_that_of_gershgorin_s_discs(density):
    random, n = np.random.default_rng(0), MOST_EXACT + 5
    reactions = random.normal(size=(3, n, n)) * (random.random((3, n, n)) < density) - np.eye(n)
    scaling = random.uniform(0.5, 2, n)
    scaled = reactions * scaling / scaling[:, None]
    symmetric, skew = (scaled + scaled.swapaxes(1, 2)) / 2, (scaled - scaled.swapaxes(1, 2)) / 2
    discs = np.where(np.eye(n, dtype=bool), symmetric, np.abs(symmetric)).sum(axis=2)
    real, imaginary = box(reactions, scaling)
    assert (real, imaginary) == pytest.approx((discs.max(), np.abs(skew).sum(axis=2).max()))
    eigenvalues = np.linalg.eigvals(reactions)
    assert eigenvalues.real.max() <= real and np.abs(eigenvalues.imag).max() <= imaginary
