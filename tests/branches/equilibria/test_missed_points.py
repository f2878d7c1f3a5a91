"""Points that are easily stepped over, on seeded models with exact answers."""

import numpy as np
import pytest
from scipy.optimize import brentq

import contin


def crossings_of_two_delays(a, b, c, lag, longest):
    """Of x' = -a x - b x(t - tau) - c x(t - lag). The modulus gives each frequency, and the phase its delays."""

    def rest(w):
        return 1j * w + a + c * np.exp(-1j * w * lag)

    grid = np.linspace(1e-6, a + b + c, 4000)
    changes = np.flatnonzero(np.diff(np.abs(rest(grid)) > b))
    frequencies = [brentq(lambda w: abs(rest(w)) - b, *grid[k : k + 2], xtol=1e-14) for k in changes]
    firsts = [(-np.angle(-rest(w) / b) % (2 * np.pi) / w, 2 * np.pi / w) for w in frequencies]
    return sorted(tau for first, gap in firsts for tau in np.arange(first, longest, gap))


def missed_with_two_delays(a, b, c, lag, longest):
    rate = f"-{a}*x - {b}*delay(x, tau) - {c}*delay(x, {lag}) - x^3"
    diagram = contin.trace(contin.Model({"x": rate}, parameters={"tau": 0.5}, start={"x": 0}), tau=(0, longest))
    found = sorted(point.parameters["tau"] for point in diagram.points)
    return found, crossings_of_two_delays(a, b, c, lag, longest)


@pytest.mark.reference
@pytest.mark.parametrize(
    "values", [(0.427, 1.94, 0.417, 3.55, 10), (0.283, 1.459, 0.253, 4.613, 10), (0.353, 1.935, 0.507, 5.889, 20)]
)
def test_a_root_that_leaves_as_another_enters_hides_no_window(values):
    found, exact = missed_with_two_delays(*values)
    assert found == pytest.approx(exact, rel=1e-8) and len(exact) > 3


def fold_on_an_end(seed):
    """The two arms are x = centre ± sqrt(k |a - end|), and y follows x."""
    random = np.random.default_rng(seed)
    end, side = float(random.choice([0, 0, 1, -2.5, 100])), int(random.choice([1, -1]))
    centre, k, width = random.uniform(-5, 5), 10 ** random.uniform(-2, 2), 10 ** random.uniform(-1, 1)
    rates = {"x": f"{k}*{side}*(a - ({end})) - (x - ({centre}))^2 + (y - sin(x))/3", "y": "sin(x) - y"}
    at = end + side * width / 2
    arm = (k * width / 2) ** 0.5
    model = contin.Model(rates, parameters={"a": at}, start={"x": centre + arm, "y": np.sin(centre + arm)})
    diagram = contin.trace(model, a=tuple(sorted([end, end + side * width])), at={"a": at})
    assert sorted(each.state["x"] for each in diagram.solutions) == pytest.approx([centre - arm, centre + arm])
    folds = [point.parameters["a"] for point in diagram.points if point.type == "fold"]
    assert folds == [pytest.approx(end, abs=1e-9)] and not diagram.warnings


@pytest.mark.parametrize("seed", range(6))
def test_a_fold_on_an_end_of_the_range_keeps_both_arms(seed):
    fold_on_an_end(seed)


def test_a_pitchfork_on_an_end_of_the_range_is_no_fold():
    model = contin.Model({"x": "a*x - x^3"}, parameters={"a": 1}, start={"x": 1})
    assert "fold" not in [point.type for point in contin.trace(model, a=(0, 2)).points]


@pytest.mark.parametrize("wave", ["heaviside(sin(2*pi*t) - 0.5)", "heaviside(1/3 - t + floor(t))"])
def test_a_square_wave_moves_no_threshold(wave):
    model = contin.Model({"x": f"x*(mu - {wave}) - x^3"}, parameters={"mu": 0.1}, start={"x": 0}, period=1)
    assert contin.critical(model, mu=(0.05, 0.6)).points[0].parameters["mu"] == pytest.approx(1 / 3, rel=1e-9)
