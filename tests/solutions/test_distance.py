"""The distance between cycles: zero for shifts in time and symmetric images, and for nothing else."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contin
from contin.results.diagram import graph_of
from contin.solutions.coordinates import cycle_coordinates, cycle_scale
from contin.solutions.cycle import Cycle, halved
from contin.solutions.distance import Metric
from contin.solutions.orbit import Orbit, node_times
from contin.solutions.symmetry import Symmetry
from contin.systems.start.first_state import prepare

CELLS = np.arange(3)


def metric_of(rate="p - u", **more):
    model = contin.Model(
        {"u": f"{rate} + laplace(u)"}, parameters={"p": 0}, start={"u": 0}, space={"shape": "ring", "size": 3}, **more
    )
    definition = graph_of(contin.trace(model, p=(-1, 1))).model
    return Metric(Symmetry(prepare(definition, {"p": (-1, 1)})))


@pytest.fixture(scope="module")
def free():
    return metric_of()


def wave(lags, shift=0.0, seed=0, period=2.0, turns=1):
    """A cycle whose cells have these lags, on a random mesh."""
    mesh = np.append(0, np.random.default_rng(seed).uniform(0.5, 1.5, 150).cumsum())
    phases = 2 * np.pi * (turns * node_times(mesh / mesh[-1])[:, None] + shift + np.array(lags))
    return Cycle(Orbit(mesh / mesh[-1], np.exp(np.sin(phases))[..., None]), period, 0.5)


def gap(metric, one, other, in_place=False):
    vectors = (
        cycle_coordinates(one, CELLS),
        cycle_coordinates(other, CELLS),
        np.append(cycle_scale(np.ones(1), 2, 3), 1),
    )
    return metric.distance_in_place(*vectors) if in_place else metric.distance(CELLS, *vectors)


@given(st.floats(0, 1), st.permutations([0.0, 0.1, 0.35]), st.integers(1, 99))
def test_a_shifted_image_on_another_mesh_is_the_same_cycle(free, shift, lags, seed):
    assert gap(free, wave([0.0, 0.1, 0.35]), wave(lags, shift, seed)) < 1e-8


@given(st.floats(0, 1), st.floats(0.01, 0.1))
def test_another_lag_is_another_cycle(free, shift, more):
    assert gap(free, wave([0.0, 0.1, 0.35]), wave([0.0, 0.1, 0.35 + more], shift, 1)) > more / 2


def test_waves_that_run_in_opposite_directions_are_images_and_differ_in_place(free):
    left, right = wave([0, 1 / 3, 2 / 3]), wave([0, 2 / 3, 1 / 3], 0.2)
    assert gap(free, left, right) < 1e-8 and gap(free, left, right, in_place=True) > 0.3


@pytest.mark.parametrize(
    ("lags", "count"), [([0, 0, 0], 1), ([0, 1 / 3, 2 / 3], 2), ([0, 0, 0.5], 3), ([0, 0.1, 0.35], 6)]
)
def test_a_symmetry_that_only_shifts_time_gives_no_new_image(free, lags, count):
    scale = np.append(cycle_scale(np.ones(1), 2, 3), 1)
    assert len(free.listed_images(CELLS, cycle_coordinates(wave(lags), CELLS), scale)[0]) == count


def test_under_forcing_only_whole_periods_shift_a_cycle():
    forced = metric_of("p - u + (u - p)*0.1*cos(t)", period="2*pi")
    cycle = wave([0, 0, 0])
    assert gap(forced, cycle, wave([0, 0, 0], 0.5)) < 1e-8 < 0.3 < gap(forced, cycle, wave([0, 0, 0], 0.25))


def test_half_of_a_doubled_cycle_is_the_cycle(free):
    assert gap(free, halved(wave([0, 0.1, 0.35], 0.3, period=4.0, turns=2)), wave([0, 0.1, 0.35], seed=1)) < 1e-6


@pytest.mark.reference
@pytest.mark.parametrize("seed", range(3))
def test_two_oscillators_that_lock_with_a_lag_have_both_cycles(seed):
    """The lag f obeys f' = -2k sin(f) (q - cos(f)), so below q = 1 the cycles with f = ±acos(q) are stable."""
    k, spin, q = np.random.default_rng(seed).uniform([0.1, 1, 0.3], [0.4, 3, 0.8])
    model = contin.Model(
        {
            "x": f"(1 - x^2 - y^2)*x - ({spin} + pull)*y",
            "y": f"(1 - x^2 - y^2)*y + ({spin} + pull)*x",
            "u": f"(1 - u^2 - v^2)*u - ({spin} - pull)*v",
            "v": f"(1 - u^2 - v^2)*v + ({spin} - pull)*u",
        },
        define={"pull": f"{k}*(x*v - y*u)*(q - x*u - y*v)"},
        parameters={"q": 1.3},
        start=dict.fromkeys("xyuv", 0),
        initial={"x": 1, "y": 0, "u": 0.99, "v": 0.1},
    )
    diagram = contin.trace(contin.simulate(model, until=200), q=(0.2, 1.5), at={"q": q})
    stable = [each for each in diagram.solutions if each.stable]
    assert [each.period for each in stable] == pytest.approx([2 * np.pi / spin] * 2)
    assert [(p.type, p.parameters["q"]) for p in diagram.points] == [("cycle-branch", pytest.approx(1))]
