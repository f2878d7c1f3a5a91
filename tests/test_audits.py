"""A few trials of each audit, and proof that an audit can fail."""

import dataclasses
import importlib
from pathlib import Path

import numpy as np
import pytest

import contin


@pytest.fixture
def communities(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "studies" / "audits")
    return importlib.import_module("communities")


def test_the_known_states_of_two_competitors_are_the_textbook_s(communities):
    found = communities.competitive_equilibria(np.array([3.0, 2.0]), np.array([[1.0, 2.0], [1.0, 1.0]]))
    assert sorted(x.tolist() for x, rate in found if rate < 0) == [[0, 2], [3, 0]] and len(found) == 4


def test_the_audit_reports_a_missing_state_and_one_that_is_wrongly_called_stable(communities):
    low, high, middle = contin.states(contin.Model({"x": "x*(1 - x)*(x - 0.6)"}), within={"x": (0, 1)}).solutions
    known = [np.zeros(1), np.ones(1)]
    assert not communities.faults_in([low, high, middle], known)
    faults = communities.faults_in([low, dataclasses.replace(middle, stable=True)], known)
    assert faults == ["misses [1.0]", "wrongly calls [0.6] stable"]


@pytest.mark.reference
@pytest.mark.parametrize("number", [2, 5, 7, 10])
def test_a_random_community_has_all_its_stable_states_and_no_other(communities, number):
    assert communities.trial(0, number) == []
