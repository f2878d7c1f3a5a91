"""Sums over neighbours, against the same equations written out patch by patch."""

import re

import numpy as np
import pytest

import contin
from contin.errors import InputError
from contin.linalg.numerical_range import UnstableBox
from contin.model.conservation import conserved_totals
from contin.readers.model import definition_of
from contin.stability.eigenvalue_bounds import unstable_box
from contin.systems.system import Setup

LINKS = [[1, 2, 0.5], [2, 3, 2.0], [3, 1, 1.0], [3, 4, 0.7]]
SEPARABLE = ["sin(other(u) - 2*u - 0.3)", "(other(u) - u)^3/(1 + u)", "u*exp(u - other(u)) + 1"]
GENERAL = ["tanh(other(u) - u)", "other(u)/(1 + u + other(u)^2)"]


def rates_and_jacobian(model, y):
    system = Setup(definition_of(model), {}).whole()
    return system.evaluate(y), system.dense_jacobian(y)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("f", SEPARABLE + GENERAL)
def test_a_sum_over_neighbours_is_the_sum_written_out(f, directed):
    links = LINKS if directed else LINKS + [[k, j, w] for j, k, w in LINKS]

    def on_link(source, target):
        return re.sub(r"\bu\b", f"u{target}", f.replace("other(u)", f"u{source}"))

    sums = {k: " + ".join(f"{w}*({on_link(j, k)})" for j, to, w in links if to == k) for k in range(1, 5)}
    by_hand = contin.Model({f"u{k}": f"atan({text})" for k, text in sums.items()})
    model = contin.Model(
        {"u": f"atan(neighbours({f}))"}, space={"shape": "graph", "edges": LINKS, "directed": directed}
    )
    y = np.random.default_rng(0).uniform(0.2, 1.5, 4)
    for found, expected in zip(rates_and_jacobian(model, y), rates_and_jacobian(by_hand, y)):
        assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("f", "kinds"), [("sin(other(u) - u)", 1), ("tanh(other(u) - u)", 1), ("other(u)", 2)])
def test_degrees_tell_patches_apart_unless_the_coupling_vanishes_between_equals(f, kinds):
    model = contin.Model({"u": f"neighbours({f}) - u"}, space={"shape": "star", "size": 4})
    assert len(set(Setup(definition_of(model), {}).kinds)) == kinds


@pytest.mark.parametrize(
    ("rate", "message"),
    [("other(u)", "only inside neighbours"), ("neighbours(laplace(u))", "inside neighbours")],
)
def test_a_misplaced_operator_is_refused(rate, message):
    with pytest.raises(InputError, match=message):
        contin.Model({"u": rate}, space={"shape": "ring", "size": 4})


def test_neighbours_need_a_network():
    with pytest.raises(InputError, match="needs a network"):
        contin.Model({"u": "neighbours(other(u))"}, space={"shape": "interval", "length": 1, "cells": 8})


@pytest.mark.parametrize("f", ["-other(u)", "-sin(other(u) - u)", "other(u)*u"])
def test_the_box_of_unstable_eigenvalues_holds_those_that_a_coupling_makes(f):
    model = contin.Model({"u": f"10*neighbours({f}) - u"}, space={"shape": "path", "size": 80})
    system = Setup(definition_of(model), {}).whole()
    values = np.linalg.eigvals(system.dense_jacobian(np.random.default_rng(0).uniform(-1, 1, 80)))
    bounds = unstable_box(system, UnstableBox())
    assert 0 < values.real.max() <= bounds.right
    assert np.abs(values.imag[values.real > 0]).max() <= bounds.high + 1e-9


@pytest.mark.parametrize("f", ["sin(other(u) - u)", "tanh(other(u) - u)"])
def test_a_uniform_state_has_the_laplacian_s_modes(f):
    space = {"shape": "star", "size": 4}  # its highest mode is 4
    model = contin.Model({"u": f"-K*neighbours({f}) - u"}, parameters={"K": 0.1}, start={"u": 0}, space=space)
    (point,) = contin.critical(model, K=(0.1, 0.5)).points
    assert point.parameters["K"] == pytest.approx(1 / 4)


@pytest.mark.parametrize(("f", "count"), [("tanh(other(u) - u)", 1), ("tanh(other(u) - u)^2", 0)])
def test_an_odd_coupling_conserves_the_total(f, count):
    model = contin.Model({"u": f"neighbours({f})"}, space={"shape": "graph", "edges": LINKS})
    assert len(conserved_totals(definition_of(model), {})) == count


def test_a_delayed_coupling_that_vanishes_at_rest_still_tells_degrees_apart():
    model = contin.Model({"u": "neighbours(other(delay(u, 1)) - u)"}, space={"shape": "star", "size": 4})
    assert Setup(definition_of(model), {}).lagged.local.ravel().tolist() == [3, 1, 1, 1]
