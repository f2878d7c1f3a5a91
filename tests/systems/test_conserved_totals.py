"""Which linear totals are conserved: all that are, and no others."""

import numpy as np
import pytest

import contin
from contin.model import conservation
from contin.readers.model import definition_of

RING = {"shape": "ring", "size": 4}
INTERVAL = {"shape": "interval", "length": 3, "cells": 20}


def totals(rates, varied=None, **tables):
    laws = conservation.conserved_totals(definition_of(contin.Model(rates, **tables)), varied or {})
    return [(law.weights / np.abs(law.weights).max()).round(9).tolist() for law in laws]


@pytest.mark.parametrize(
    "switch",
    [
        "max(-20 - V, 0)",
        "heaviside(V - 5000)",
        "heaviside(V - 50)*heaviside(51 - V)",
        "heaviside(t - 100)*heaviside(101 - t)",
        "max(k - 4, 0)",
        "max(p - 7, 0)",
    ],
)
def test_a_leak_that_is_switched_on_somewhere_conserves_nothing(switch):
    rates = {"V": "p - V", "a": "b - a", "b": f"a - b - {switch}*b", "c": "d - c", "d": "c - d"}
    assert totals(rates, {"p": (0, 8)}, parameters={"p": 1, "k": 5}) == [[0, 0, 0, 1, 1]]


def test_a_leak_that_is_switched_on_only_outside_the_range_is_none():
    assert totals({"a": "b - a", "b": "a - b - max(p, 0)*b"}, {"p": (-3, -1)}, parameters={"p": -2}) == [[1, 1]]


@pytest.mark.parametrize(("share", "expected"), [(0.7, [[1, 1, 1]]), (0.7 - 1e-10, [])])
def test_parameters_that_cancel_give_a_total_and_a_slow_leak_does_not(share, expected):
    rates = {"a": "b + c - k*a", "b": "f*k*a - b", "c": "g*k*a - c"}
    assert totals(rates, {"k": (1, 3)}, parameters={"f": 0.3, "g": share, "k": 2}) == expected


@pytest.mark.parametrize(
    ("rate", "space", "is_conserved"),
    [
        ("w + laplace(u)", RING, True),
        ("w + 0.01 + laplace(u)", RING, False),
        ("w*u + laplace(u)", RING, False),
        ("(2 + w)*laplace(u)", RING, False),
        ("laplace((2 + w)*u)", RING, True),
        ("w + cos(u)*laplace(sin(u)) - sin(u)*laplace(cos(u))", RING, True),
        ("u*laplace(u)", RING, False),
        ("cos(pi*x/3) + laplace(u)", INTERVAL, True),
        ("sin(pi*x/3) + laplace(u)", INTERVAL, False),
        ("(1 + x)*laplace(u)", INTERVAL, False),
        ("laplace(u)", INTERVAL | {"boundary": {"u": 0}}, False),
    ],
)
def test_a_total_may_cancel_only_across_the_cells(rate, space, is_conserved):
    parameters = {"w": [0.1, 0.2, -0.7, 0.4]} if space is RING else {}
    assert totals({"u": rate}, parameters=parameters, space=space) == [[1]] * is_conserved


@pytest.mark.parametrize("seed", range(6))
def test_the_totals_of_a_reaction_network_are_the_left_null_space_of_its_stoichiometry(seed, monkeypatch):
    random, n = np.random.default_rng(seed), 30
    monkeypatch.setattr(conservation, "MOST_DENSE_RATES", n * (seed % 2))
    changes, terms, parameters = np.zeros((n, 22)), [["0"] for _ in range(n)], {}
    for k, change in enumerate(changes.T):
        a, b, c = random.choice(n, 3, replace=False)
        change[[a, b, c]] = -1, -1, random.integers(1, 3)
        parameters |= {f"f{k}": 10 ** random.uniform(-4, 4), f"r{k}": 10 ** random.uniform(-4, 4)}
        for i in (a, b, c):
            terms[i].append(f"({change[i]})*(f{k}*s{a}*s{b} - r{k}*s{c}/(1 + s{c}))")
    found = np.array(totals({f"s{i}": " + ".join(own) for i, own in enumerate(terms)}, parameters=parameters))
    assert np.linalg.matrix_rank(found) == len(found) == n - np.linalg.matrix_rank(changes)
    assert np.abs(found @ changes).max() < 1e-8


@pytest.mark.parametrize("leak", [0, 1])
def test_a_long_chain_needs_no_dense_algebra(leak, monkeypatch):
    monkeypatch.delattr(np.linalg, "svd")
    n = 400
    flows = ["0", *(f"(30*s{k} - s{k + 1}^2)" for k in range(n - 1)), f"{leak}*s{n - 1}"]
    assert totals({f"s{k}": f"{flows[k]} - {flows[k + 1]}" for k in range(n)}) == [[1] * n] * (1 - leak)
