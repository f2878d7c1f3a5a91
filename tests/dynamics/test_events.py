"""Events that pile up, and events at the join of two simulations."""

import math

import pytest

import contin


@pytest.mark.reference
@pytest.mark.parametrize("join", [1, 2])
@pytest.mark.parametrize(
    "dose, expected",
    [
        ({"when": "t - 1", "direction": 0}, math.exp(-3) + math.exp(-2)),
        ({"trigger": "heaviside(t - 1)", "holds_before": False}, math.exp(-3) + math.exp(-2)),
        ({"trigger": "heaviside(t - 1)", "delay": 1}, (math.exp(-1) + 1) * math.exp(-1)),
    ],
    ids=["condition", "trigger", "delayed"],
)
def test_an_event_fires_once_wherever_a_stored_run_is_joined(join, dose, expected, tmp_path):
    model = contin.Model({"x": "-x"}, initial={"x": 1}, events={"dose": dose | {"set": {"x": "x + 1"}}})
    contin.simulate(model, join).save(tmp_path / "run")
    assert contin.simulate(tmp_path / "run", 3).state["x"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.reference
@pytest.mark.parametrize("restitution", [0.1, 0.8])
@pytest.mark.parametrize("condition", [{"when": "x", "direction": -1}, {"trigger": "heaviside(-x)"}])
def test_a_bouncing_ball_ends_where_its_bounces_pile_up(restitution, condition):
    bounce = condition | {"set": {"v": f"-{restitution}*v"}}
    ball = contin.Model({"x": "v", "v": "-1"}, initial={"x": 1, "v": 0}, events={"bounce": bounce})
    with pytest.raises(contin.ComputationError, match="events pile up") as caught:
        contin.simulate(ball, 20)
    assert caught.value.result.times[-1] == pytest.approx(
        math.sqrt(2) * (1 + restitution) / (1 - restitution), rel=1e-3
    )


def test_events_that_set_each_other_off_for_ever_end_the_run():
    events = {
        "up": {"trigger": "heaviside(-x)", "set": {"x": "1"}},
        "down": {"trigger": "heaviside(x - 0.5)", "set": {"x": "-1"}},
    }
    with pytest.raises(contin.ComputationError, match=r"without end.* at t = 1\b"):
        contin.simulate(contin.Model({"x": "-1"}, initial={"x": 1}, events=events), 3)


def test_no_branch_is_followed_without_the_events_that_have_a_trigger():
    events = {"divide": {"trigger": "heaviside(x - 1)", "set": {"x": "x/2"}}}
    model = contin.Model({"x": "k - x"}, parameters={"k": 2}, start={"x": 0.5}, events=events)
    with pytest.raises(contin.InputError, match="divide"):
        contin.trace(model, k=(1, 3))
