"""Varying a defined name or one patch's value; and the means, lags and growth rates of solutions."""

import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contin

PATHS = {"shape": "path", "size": 2}


def exported(diagram, expression, folder):
    diagram.export(folder / "table.csv", add=[expression])
    return pandas.read_csv(folder / "table.csv")


def epidemic(number, **more):
    """Infection invades where R0 = 1, and then I = 1 - 1/R0, however R0 is made up."""
    parameters = {"beta": 2.0, "gamma": 1.5} | more
    return contin.Model({"I": "R0*I*(1 - I) - I"}, parameters=parameters, define={"R0": number}, start={"I": 0})


@pytest.mark.reference
@pytest.mark.parametrize(
    "number", ["beta/gamma", "sqrt(beta/gamma)", "4*beta/(beta + gamma)", "beta + exp(beta - 3)/gamma", "gamma/beta^2"]
)
def test_a_defined_quantity_is_varied_through_a_parameter(number, tmp_path):
    model = epidemic(number)
    diagram = contin.trace(model, R0=(0.5, 3), through="beta", connected=True)
    assert [point.parameters for point in diagram.points] == [{"R0": pytest.approx(1)}]
    diagram.save(tmp_path / "stored")
    table = exported(contin.open(tmp_path / "stored"), number, tmp_path)
    assert table.iloc[:, -1].to_numpy() == pytest.approx(table["R0"].to_numpy(), rel=1e-12)
    assert diagram.warnings == []


def test_equations_that_use_the_parameter_itself_follow_it():
    model = contin.Model(
        {"I": "beta*I*(1 - I) - gamma*I"},
        parameters={"beta": 2, "gamma": 1.5},
        define={"R0": "sqrt(beta/gamma)"},
        start={"I": 0},
    )
    diagram = contin.trace(model, R0=(0.5, 3), through="beta")
    assert [each.state["I"] for each in diagram.at(R0=2) if each.stable] == pytest.approx([0.75])
    assert contin.critical(model, "R0", through="beta").points[0].parameters["R0"] == pytest.approx(1)
    boundary = contin.curve(model, R0=(0.5, 3), gamma=(1, 2), through="beta", connected=True)
    assert boundary.branches[0].parameters["R0"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("number", "through", "words"),
    [
        ("beta", "gamma", "does not depend on gamma.*one of: beta"),
        ("beta*(4 - beta)/2", "beta", "monotone"),
        ("2*beta/(1 + beta)", "beta", "Narrow the range"),
        ("beta*(1 - I)", "beta", "changes with the state"),
        ("beta", None, "`through`: beta"),
    ],
)
def test_a_quantity_that_cannot_be_varied_is_refused_with_a_remedy(number, through, words):
    with pytest.raises(contin.InputError, match=words):
        contin.trace(epidemic(number), R0=(0.5, 3), through=through)


@given(st.floats(-3, -0.2))
def test_one_patch_carries_the_other_where_the_determinant_vanishes(other):
    model = contin.Model({"u": "r*u - u^2 + laplace(u)"}, parameters={"r": -1}, start={"u": 0}, space=PATHS)
    (point,) = contin.critical(model.with_values({"r[1]": other}), {"r[2]": (-1, 0.95)}).points
    assert point.parameters == {"r[2]": pytest.approx(1 + 1 / (other - 1))}


def test_a_patch_is_varied_by_its_name_and_stored(tmp_path):
    space = {"shape": "graph", "edges": [["north", "south"]]}
    model = contin.Model({"u": "r - u"}, parameters={"r": 1}, space=space)
    contin.trace(model, {"r[south]": (0, 3)}, connected=True).save(tmp_path / "stored")
    stored = contin.open(tmp_path / "stored")
    assert stored.at({"r[south]": 2.5})[0].state["u"] == pytest.approx([1, 2.5])
    assert stored.model.parameters == {"r": 1, "r[south]": 1}
    with pytest.raises(contin.InputError, match="no patch 'west'"):
        contin.trace(model, {"r[west]": (0, 3)})


def test_means_lags_and_growth_of_a_rotating_wave(tmp_path):
    """On a ring of three, z = a exp(i(t - 2 pi k/3)) is a cycle with a^2 = p - 3d, about x = 1."""
    rates = {"x": "(p - R)*(x - 1) - y + d*laplace(x)", "y": "(p - R)*y + (x - 1) + d*laplace(y)"}
    angles = -2 * np.pi * np.arange(3) / 3
    model = contin.Model(
        rates,
        parameters={"p": 1, "d": -0.1},
        define={"R": "(x - 1)^2 + y^2"},
        initial={"x": list(1 + np.cos(angles)), "y": list(np.sin(angles))},
        space={"shape": "ring", "size": 3},
    )
    diagram = contin.trace(contin.simulate(model, 60), p=(0.9, 1.1), depth=0)
    cycle = next(each for each in diagram.at(p=1) if each.period)
    assert cycle.average == pytest.approx({"x": 1, "y": 0}, abs=1e-7)
    assert sorted(cycle.phase_lag) == pytest.approx([0, 1 / 3, 2 / 3], abs=1e-7)
    table = exported(diagram, "average(R)", tmp_path).dropna(subset="period")
    assert table.iloc[:, -1].to_numpy() == pytest.approx(table["p"].to_numpy() + 0.3, abs=1e-6)


def test_the_growth_rate_is_that_of_the_leading_mode():
    rates = {"x": "(p - x^2 - y^2)*x - y", "y": "(p - x^2 - y^2)*y + x"}
    model = contin.Model(rates, parameters={"p": -1}, start={"x": 0, "y": 0})
    rest, cycles = contin.trace(model, p=(-1, 1), cycles=True, connected=True).branches
    assert rest.growth == pytest.approx(rest.parameters["p"], abs=1e-9)
    assert cycles.growth[1:] == pytest.approx(-2 * cycles.parameters["p"][1:], abs=1e-5)
