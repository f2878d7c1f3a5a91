"""Integrals over a space, against exact values and against the same equations written out."""

import numpy as np
import pytest

import contin
from contin.errors import InputError
from contin.model.conservation import conserved_totals
from contin.readers.model import definition_of
from contin.systems.system import Setup

INTERVAL = {"shape": "interval", "length": 2, "cells": 6}
RECTANGLE = {"shape": "rectangle", "length": [2, 3], "cells": [3, 2]}


def whole(model):
    return Setup(definition_of(model), {}).whole()


@pytest.mark.parametrize(("space", "cell"), [(INTERVAL, 1 / 3), (RECTANGLE, 1), ({"shape": "star", "size": 6}, 1)])
def test_an_integral_is_the_sum_over_cells_times_their_size(space, cell):
    u = np.random.default_rng(0).uniform(0.5, 1.5, 6)
    mixed = whole(contin.Model({"u": "laplace(u) + u*integral(u^2)"}, space=space))
    plain = whole(contin.Model({"u": "laplace(u)"}, space=space))
    assert mixed.evaluate(u) - plain.evaluate(u) == pytest.approx(u * cell * (u @ u))
    added = mixed.dense_jacobian(u) - plain.dense_jacobian(u)
    assert added == pytest.approx(cell * ((u @ u) * np.eye(6) + 2 * np.outer(u, u)))


@pytest.mark.parametrize(("total", "constraints"), [("integral(u)", None), ("R", {"R": "integral(u) - R"})])
def test_only_the_uniform_mode_feels_an_integral(total, constraints):
    rate = f"d*laplace(u) + u*(1 + u - {total})"  # at u = 1/3, the mode mu grows at 1/3 - d*mu, and the uniform at -1
    space = {"shape": "ring", "size": 4}
    start = {"u": 0.3} | ({"R": 1.3} if constraints else {})
    model = contin.Model({"u": rate}, parameters={"d": 1}, constraints=constraints, start=start, space=space)
    (point,) = contin.critical(model, d=(0.1, 1)).points
    assert point.parameters["d"] == pytest.approx(1 / 6)


def test_a_named_integral_keeps_the_jacobian_sparse():
    space = INTERVAL | {"cells": 500}
    model = contin.Model({"u": "laplace(u) - u*R"}, constraints={"R": "integral(u) - R"}, space=space)
    assert whole(model).linearise(np.ones(1000))[0].nnz < 10 * 500


@pytest.mark.parametrize(("sink", "count"), [("integral(u - u^3)/2", 1), ("integral(u - u^3)", 0)])
def test_a_total_is_conserved_if_the_mean_reaction_is_taken_away(sink, count):
    model = contin.Model({"u": f"laplace(u) + u - u^3 - {sink}"}, space=INTERVAL)
    assert len(conserved_totals(definition_of(model), {})) == count


@pytest.mark.parametrize(
    ("rate", "space", "message"),
    [
        ("integral(u)", None, "needs a space"),
        ("integral(u)", {"shape": "line"}, "bounded space"),
        ("integral(dx(u)^2)", INTERVAL, "neither hold"),
        ("laplace(u*integral(u))", INTERVAL, "neither hold"),
    ],
)
def test_an_integral_without_a_meaning_is_refused(rate, space, message):
    with pytest.raises(InputError, match=message):
        contin.Model({"u": rate}, space=space)
