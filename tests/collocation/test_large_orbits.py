"""Normal forms among many stable variables, with which a linear change of coordinates mixes them."""

import numpy as np
import pytest

import contin


def mixed(rates, size, stable, start=None, **model):
    """Add variables z with the rate `stable`, of z and of a number a in [0, 1], and shear each into its neighbours."""
    added = {f"z{k}": stable.format(z=f"z{k}", a=k / size) for k in range(size - len(rates))}
    rates = dict(list(added.items())[:3]) | rates | added
    first, second = (np.diag(0.4 * (np.arange(size - 1) % 2 == side), 1 - 2 * side) for side in (0, 1))
    forward = (np.eye(size) + first) @ (np.eye(size) + second)
    back = (np.eye(size) - second) @ (np.eye(size) - first)
    names = [f"X{k}" for k in range(size)]

    def combined(row, terms):
        return " + ".join(f"({row[k]})*({terms[k]})" for k in np.flatnonzero(row))

    return contin.Model(
        {name: combined(row, list(rates.values())) for name, row in zip(names, forward)},
        define={name: combined(row, names) for name, row in zip(rates, back)},
        start=dict(zip(names, (forward @ [(start or {}).get(name, 0.0) for name in rates]).tolist())),
        **model,
    )


def rotor(growth, more=("0", "0")):
    growth = growth.replace("R", "(x^2 + y^2)")
    return {"x": f"({growth})*x - y + {more[0]}", "y": f"({growth})*y + x + {more[1]}"}


# Beside a rotor of the radius r, this one turns half as fast and grows at the rate r - q.
HALF_ROTOR = {"u": "(x - q - u^2 - v^2)*u + (y - 0.5)*v", "v": "(y + 0.5)*u - (x + q + u^2 + v^2)*v"}


def curve_of(diagram, type, ends):
    (curve,) = [branch for branch in diagram.branches if branch.type == type]
    assert sorted(curve.parameters["q"][[0, -1]]) == pytest.approx(ends)
    return curve.parameters["p"], curve.parameters["q"]


@pytest.mark.reference
def test_a_large_flow_has_its_curve_of_folds_of_cycles(size=130):
    model = mixed(rotor("p + q*R - R^2"), size, "-(1 + {a})*{z}", parameters={"p": -0.4, "q": 1})
    p, q = curve_of(contin.curve(model, p=(-0.4, 0.1), q=(0.9, 1.1), cycles=True, depth=0), "cycle-fold", [0.9, 1.1])
    assert p == pytest.approx(-(q**2) / 4, abs=1e-6)


@pytest.mark.reference
def test_a_large_delay_equation_has_its_cycles_and_their_doubling(size=24):
    """Half a turn back the rotor points the other way, so its radius is the root of p + 0.2."""
    rates = rotor("p - R", ("-0.2*delay(x, pi)", "-0.2*delay(y, pi)")) | HALF_ROTOR
    model = mixed(rates, size, "-(2 + {a})*{z} + 0.01*delay({z}, pi)", parameters={"p": -0.3, "q": 0.3})
    hopf, doubling = contin.trace(model, p=(-0.3, -0.05), cycles=True, depth=0).points
    assert (hopf.type, doubling.type) == ("hopf", "period-doubling")
    assert (doubling.parameters["p"], doubling.period) == pytest.approx((-0.11, 2 * np.pi), abs=1e-6)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("rates", "start", "type", "value"),
    [
        ({"x": "(p + q^2)*x*(1 - x)"}, {"x": 0.6}, "period-doubling", 3),
        ({"x": "(p + q^2 - 1)*x*(1 - y)", "y": "x"}, {"x": 0.4, "y": 0.4}, "torus", 3),
        ({"x": "p + q^2 - 2.75 + x^2"}, {"x": 0.0}, "fold", 3),
    ],
)
def test_a_large_map_has_the_curves_of_its_fixed_points(rates, start, type, value, size=130):
    model = mixed(rates, size, "(0.8*{a} - 0.4)*{z}", start, parameters={"p": 1.8, "q": 1}, time="discrete")
    p, q = curve_of(contin.curve(model, p=(1.7, 2.3), q=(0.9, 1.1), depth=0), type, [0.9, 1.1])
    assert p == pytest.approx(value - q**2, abs=1e-7)
