"""One quick job of every kind, for a run on the oldest libraries that contin allows."""

import numpy as np
import pytest
import sympy
from helpers import scalar, values

import contin

HOPF = {"x": "p*x - y + (q - x^2 - y^2)*(x^2 + y^2)*x", "y": "x + p*y + (q - x^2 - y^2)*(x^2 + y^2)*y"}


def test_a_diagram_is_stored_drawn_and_exported(pitchfork, tmp_path):
    diagram = contin.open(pitchfork.save(tmp_path / "r"))
    assert values(diagram) == pytest.approx([14117 / 14], rel=1e-10)
    for format in ("csv", "excel", "xlsx", "json", "graphml", "npz", "mat", "auto"):
        diagram.export(tmp_path / format, format)
    diagram.plot_graph(file=tmp_path / "a.svg"), diagram.plot_solution(diagram.points[0], file=tmp_path / "a.pdf")
    diagram.report(tmp_path / "a.html")
    assert all(path.stat().st_size > 100 for path in tmp_path.rglob("*.*"))


def test_cycles_and_curves():
    model = contin.Model(HOPF, parameters={"p": -1, "q": 1}, start={"x": 0, "y": 0})
    assert values(contin.trace(model, p=(-1, 1), cycles=True)) == pytest.approx([-0.25, 0], abs=1e-8)
    assert [point.type for point in contin.curve(model, p=(-1, 1), q=(-1, 2)).points] == ["bautin"]


@pytest.mark.parametrize(("shape", "length", "cells"), [("interval", 1, 100), ("rectangle", [1, 0.3], [24, 7])])
def test_patterns_on_a_field(shape, length, cells):
    rates = {"u": "p*u - u^3 + laplace(u)"}
    model = contin.Model(
        rates, parameters={"p": 1}, start={"u": 0}, space={"shape": shape, "length": length, "cells": cells}
    )
    diagram, n = contin.trace(model, p=(1, 15), connected=True), np.max(cells)
    assert values(diagram) == pytest.approx([(2 * n * np.sin(np.pi / 2 / n)) ** 2]) and len(diagram.branches) == 3
    assert contin.dispersion(model).fastest.growth == pytest.approx(1)


def test_a_stiff_field_is_simulated_with_a_banded_solver(tmp_path):
    simulation = contin.simulate("segel-jackson", 100)
    assert simulation.complete and simulation.time == 100
    simulation.animate(tmp_path / "a.gif")
    assert (tmp_path / "a.gif").read_bytes().startswith(b"GIF")


def test_stiff_chaos_runs_two_implicit_solvers_at_once():
    rates = {"x": "10*(w - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z", "w": "1e6*(y - w)"}
    model = contin.Model(rates, initial=dict.fromkeys(rates, 1))
    assert contin.simulate(model, 200, tolerance=1e-6).outcome == "chaotic"


def test_sweeps_here_and_on_a_cluster():
    from distributed import Client

    model, over = scalar("(p - q)*x", p=0, q=1), {"q": [1, 2, 3]}
    assert contin.sweep(model, {"p": (0, 5)}, over).values == pytest.approx([1, 2, 3])
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert contin.sweep(model, {"p": (0, 5)}, over, scheduler=client).values == pytest.approx([1, 2, 3])


def test_models_from_sympy_and_from_functions():
    x, p = sympy.symbols("x p")
    for model in (
        contin.Model({x: sympy.sin(p - 1) * x}, parameters={p: 0}, start={x: 0}),
        contin.Model.from_function(lambda y, k: (k["p"] - 1) * y * (1 if y[0] < 9 else 2), [0.0], {"p": 0}),
    ):
        assert values(contin.critical(model, p=(0, 2))) == pytest.approx([1])
