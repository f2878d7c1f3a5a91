"""Phases of which only the differences matter: their locked states are equilibria with a speed."""

import numpy as np
import pytest

import contin
from contin.errors import InputError
from contin.readers.model import definition_of
from contin.systems.start.turning import turning_phases

PAIR = {"a": "1 + K*sin(b - a)", "b": "4 + 2*K*sin(a - b)"}  # they lock for K > 1, at the speed 2


def pair(rates=PAIR):
    return contin.Model(rates, parameters={"K": 2}, start={"a": 0, "b": 0})


def test_an_unequal_pair_locks_at_its_weighted_mean_frequency():
    diagram = contin.trace(pair(), K=(0.5, 3), at={"K": 2}, connected=True)
    assert [point.parameters["K"] for point in diagram.points] == pytest.approx([1])
    assert [found.speed for found in diagram.solutions] == pytest.approx([2, 2])
    (stable,) = (found for found in diagram.solutions if found.stable)
    assert stable.state["b"] - stable.state["a"] == pytest.approx(np.pi / 6)
    assert not diagram.warnings


def test_a_path_of_oscillators_locks_where_its_middle_link_can_carry_the_load():
    rate = "w + K*neighbours(sin(other(u) - u))"
    space = {"shape": "path", "size": 4}
    model = contin.Model({"u": rate}, parameters={"K": 4, "w": [4, 4, 6, 6]}, start={"u": 0}, space=space)
    diagram = contin.trace(model, K=(1, 5), at={"K": 4}, depth=0)
    assert [point.parameters["K"] for point in diagram.points] == pytest.approx([2])
    assert [found.speed for found in diagram.solutions] == pytest.approx([5, 5])


@pytest.mark.parametrize("rate", ["4 + K*sin(a - b) + 1e-4*sin(b)", "4 + K*sin(a - 2*b)", "4 + K*sin(a - b) - 1e-4*b"])
def test_phases_that_matter_themselves_are_not_pinned(rate):
    assert turning_phases(definition_of(pair())) == (0, 1)
    assert turning_phases(definition_of(pair(PAIR | {"b": rate}))) == ()


def test_locking_under_a_delay_is_refused():
    with pytest.raises(InputError, match="locked states with delays"):
        contin.trace(pair(PAIR | {"a": "1 + K*sin(delay(b, 1) - a)"}), K=(1, 3))


def test_every_locked_state_is_listed_once_with_its_speed():
    found = contin.states(pair(), samples=4)
    assert found.proved
    assert [(each.stable, each.share, each.negative) for each in found.solutions] == [
        (True, 1, False),
        (False, 0, False),
    ]
    assert [each.speed for each in found.solutions] == pytest.approx([2, 2])


def test_a_search_adds_no_shifted_copy_of_a_known_branch():
    rates, space = {"u": "w + K*neighbours(sin(other(u) - u))"}, {"shape": "path", "size": 3}
    model = contin.Model(rates, parameters={"K": 3, "w": [1, 2, 3]}, start={"u": 0}, space=space)
    diagram = contin.trace(model, K=(2, 3))
    assert [bool(branch.stable.any()) for branch in diagram.branches] == [True, False]  # joined by a fold at K = 1
    assert not diagram.warnings


def test_the_speed_of_a_map_is_its_advance_in_one_step():
    images = {"a": "a + 0.1 + K*sin(b - a)", "b": "b + 0.4 + 2*K*sin(a - b)"}
    model = contin.Model(images, parameters={"K": 0.3}, start={"a": 0, "b": 0}, time="discrete")
    diagram = contin.trace(model, K=(0.2, 0.4), at={"K": 0.3}, connected=True)
    (found,) = (each for each in diagram.solutions if each.stable)
    assert np.sin(found.state["b"] - found.state["a"]) == pytest.approx(1 / 3)
    assert found.speed == pytest.approx(0.2)


def test_a_coupling_that_does_not_separate_still_has_each_state_once():
    """The link carries half the difference of the frequencies, so the fold is where K tanh(1) = 1."""
    rates = {"theta": "w + K*neighbours(tanh(sin(other(theta) - theta)))"}
    model = contin.Model(
        rates, parameters={"K": 4, "w": [4, 6]}, start={"theta": 0}, space={"shape": "path", "size": 2}
    )
    diagram = contin.trace(model, K=(1.2, 5))
    assert [point.parameters["K"] for point in diagram.points] == pytest.approx([1 / np.tanh(1)])
    assert [each.speed for each in diagram.at(K=4)] == pytest.approx([5, 5])
