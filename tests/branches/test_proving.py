"""The proof over a range, on systems whose equilibria are all known."""

import numpy as np
import pytest

import contin
from contin.branches.equilibria import proving


def planted(seed):
    """Return a model with a line, a close pair and thin circles of equilibria; their z(p); z itself; and some p."""
    random = np.random.default_rng(seed)
    slope, bend, mixing = random.uniform(-0.5, 0.5, 3).round(2).tolist()
    apart = float(10 ** random.uniform(-3, -1))
    count = random.integers(1, 3)
    circles = [
        (1 + k + float(random.uniform(0, 0.5)), float(random.uniform(0.1, 0.9)), float(10 ** random.uniform(-5, -1.3)))
        for k in range(count)
    ]
    z = f"(x + ({mixing})*y)" if seed % 2 else "x"
    factors = [f"({z} - ({slope})*p)", f"({z} + 2 + p)", f"({z} + 2 + p + {apart!r})"]
    factors += [f"(({z} - {c!r})^2 + (p - {q!r})^2 - {r!r}^2)" for c, q, r in circles]
    equations = {"x": "-" + "*".join(factors)} | ({"y": f"({bend})*sin({z}) - y"} if seed % 2 else {})

    def roots(p):
        halves = [(c, np.sqrt(r**2 - (p - q) ** 2)) for c, q, r in circles if abs(p - q) < r]
        return sorted([slope * p, -2 - p, -2 - p - apart, *(c + sign * h for c, h in halves for sign in (1, -1))])

    def z_of(state):
        return state["x"] + mixing * state.get("y", 0.0)

    model = contin.Model(equations, parameters={"p": 0}, start=dict.fromkeys(equations, 0))
    return model, roots, z_of, [q + 0.3 * r for _, q, r in circles]


def proved(model, within=None, **ranges):
    diagram = contin.trace(model, prove=True, within=within, **ranges)
    return diagram, diagram.to_dict()


@pytest.mark.reference
@pytest.mark.parametrize("seed", [0, 1, 3, 22, 53])
def test_close_pairs_and_thin_isolas_are_all_found(seed):
    model, roots, z_of, centres = planted(seed)
    diagram, data = proved(model, dict.fromkeys(model.variables, (-5, 5)), p=(0, 1))
    assert data["proved"]
    for p in (0.0, 0.5, 1.0, *centres):
        assert not any(lower <= p <= upper for lower, upper in data["gaps"])
        assert sorted(z_of(each.state) for each in diagram.at(p=p)) == pytest.approx(roots(p), abs=1e-7)


@pytest.mark.parametrize(
    ("entries", "count"),
    [
        ({"equations": {"x": "1 - abs(x) - p/2"}}, 2),
        ({"equations": {"x": "max(-x, x - 4, p - 1.5 + x/4) - 0.2"}}, 2),
        ({"equations": {"x": "(1 + p)*delay(x, 1) - x^3"}}, 3),
        ({"equations": {"s": "(1 - 4*s)*i", "i": "(4*s - 1)*i"}, "start": {"s": "1 + p", "i": 1}}, 2),
        ({"equations": {"x": "(2 + p)*x*(1 - x)"}, "time": "discrete"}, 2),
    ],
)
def test_kinks_delays_totals_and_maps(entries, count):
    model = contin.Model(**entries, parameters={"p": 0.5})
    diagram, data = proved(model, dict.fromkeys(model.variables, (-5, 5)), p=(0, 1))
    assert data["proved"]
    assert len(diagram.at(p=0.3)) == count


def test_a_gap_lies_about_the_branch_point_and_nowhere_else():
    _, data = proved(contin.Model({"x": "(p - 0.3)*x - x^3"}, parameters={"p": 0}, start={"x": 0}), p=(0, 1))
    assert data["proved"]
    assert all(0.3 - 5e-4 < lower <= upper < 0.3 + 5e-4 for lower, upper in data["gaps"])
    assert any(lower <= 0.3 <= upper for lower, upper in data["gaps"])


def test_an_isola_that_is_not_followed_is_no_proof(monkeypatch):
    monkeypatch.setattr(proving, "follow_if_new", lambda explorer, found: False)
    model = contin.Model({"x": "-x*((x - 3)^2 + (p - 0.4)^2 - 1e-10)"}, parameters={"p": 0}, start={"x": 0})
    diagram, data = proved(model, {"x": (-5, 5)}, p=(0, 1))
    assert not data["proved"]
    assert any("not complete" in warning for warning in diagram.warnings)


def test_a_line_of_equilibria_at_one_value_is_a_stated_gap():
    model = contin.Model({"x": "(p - 0.25)*(x - 1)*(x - 2)"}, parameters={"p": 0.5}, start={"x": 1})
    diagram, data = proved(model, {"x": (0, 3)}, p=(0, 1))
    assert data["proved"]
    assert any(lower <= 0.25 <= upper for lower, upper in data["gaps"])
    assert any("not isolated" in warning for warning in diagram.warnings)


def test_a_band_of_equilibria_is_no_proof():
    model = contin.Model({"x": "(p - x)*max(0, 2 - x)"}, parameters={"p": 0.5}, start={"x": 0.5})
    diagram, data = proved(model, {"x": (-1, 3)}, p=(0, 1))
    assert not data["proved"]
    assert any("The proof stopped" in warning for warning in diagram.warnings)
