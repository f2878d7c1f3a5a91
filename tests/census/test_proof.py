"""The enumeration of equilibria: with symmetry, at several values at once, and within a limit."""

import itertools

import numpy as np
import pytest

import contin
from contin.census import proof
from contin.intervals.arithmetic import Interval
from contin.jobs.sources import source_of

BOUNDS, SIZES = Interval(np.array([-3.0]), np.array([3.0])), np.ones(1)


def bistable_patches(shape, size, a=1.0):
    """Return patches so weakly coupled that each rests near -a, 0 or a, whatever the others do."""
    space = {"shape": shape, "size": size}
    model = contin.Model({"x": "x*(a^2 - x^2) + d*laplace(x)"}, parameters={"a": a, "d": 0.01}, space=space)
    return source_of(model, None).model


def patterns(roots):
    return sorted(map(tuple, np.round(roots.found.middle.T).tolist()))


@pytest.mark.parametrize(("shape", "size"), [("path", 2), ("path", 3), ("ring", 3), ("ring", 4), ("star", 4)])
def test_symmetry_loses_and_repeats_no_equilibrium(shape, size):
    model = bistable_patches(shape, size)
    assert proof.RestEquations(model, ()).symmetry
    roots = proof.enumerated(model, (), BOUNDS, SIZES)
    assert roots.is_complete
    assert patterns(roots) == sorted(itertools.product((-1, 0, 1), repeat=size))


def test_patches_that_differ_in_the_last_bit_are_not_taken_as_alike():
    assert proof.RestEquations(bistable_patches("path", 2, [1.0, 1.0 + 2**-52]), ()).symmetry is None


def test_each_of_several_values_gets_its_own_roots():
    values = [2.0, 1.0, 2.0]
    outcomes = proof.enumerated_at(bistable_patches("path", 2), "a", values, (), BOUNDS, SIZES)
    for a, roots in zip(values, outcomes, strict=True):
        assert roots.is_complete
        assert patterns(roots) == sorted(itertools.product((-a, 0, a), repeat=2))


def test_a_search_gives_up_at_its_limit():
    model = bistable_patches("path", 6)
    limit = 1000 * proof.RestEquations(model, ()).system.operations
    roots = proof.enumerated(model, (), BOUNDS, SIZES, most_operations=limit)
    assert roots.is_exhausted
    assert not roots.is_complete
    assert roots.boxes < 1300
