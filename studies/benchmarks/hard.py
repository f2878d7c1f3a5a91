"""Work that users wait for: patterns, a large cycle, a homoclinic curve and a canard."""

from pathlib import Path

import numpy as np
import sympy
from auto import Auto, fortran
from numpy.testing import assert_allclose
from peers import flat
from timing import compare, row, seconds

import contin

KLAUSMEIER = {"w": "a - w - w*n^2 + 500*laplace(w)", "n": "w*n^2 - 0.45*n + laplace(n)"}
LUGIATO_LEFEVER = {"u": "F - u - (u^2 + v^2 - 1.5)*v - laplace(v)", "v": "(u^2 + v^2 - 1.5)*u - v + laplace(u)"}
BRUSSELATOR = {"u": "2 - 6.45*u + u^2*v + 0.008/l^2*laplace(u)", "v": "5.45*u - u^2*v + 0.004/l^2*laplace(v)"}
SCHNAKENBERG = {"u": "u^2*v - u + laplace(u)", "v": "p - u^2*v + 60*laplace(v)"}


def field(
    rates: dict, start: dict, length: float, cells: int, edges: dict | None = None, **parameters: float
) -> contin.Model:
    space = {"shape": "interval", "length": length, "cells": cells} | ({"boundary": edges} if edges else {})
    return contin.Model(rates, parameters=parameters, start=start, space=space)


def written_out(
    rates: dict, parameter: str, length: float, cells: int, edges: dict | None = None, unit: float = 1
) -> str:
    """The same grid, for AUTO. Time is in another `unit`, where its determinant would overflow."""
    grid = {name: sympy.symbols(f"{name}0:{cells}") for name in rates}

    def rate(text: str, cell: int) -> sympy.Expr:
        def laplace(value: sympy.Symbol) -> sympy.Expr:
            name = value.name.rstrip("0123456789")
            ghost = 2 * edges[name] - value if edges else value
            beside = (grid[name][k] if 0 <= k < cells else ghost for k in (cell - 1, cell + 1))
            return (sum(beside) - 2 * value) * (cells / length) ** 2

        return sympy.sympify(text, {name: grid[name][cell] for name in grid} | {"laplace": laplace}) / unit

    unknowns = [grid[name][cell] for cell in range(cells) for name in rates]
    return fortran(
        [rate(text, cell) for cell in range(cells) for text in rates.values()], unknowns, [sympy.Symbol(parameter)]
    )


def patterned_step(model: contin.Model, **options: object):
    steps = sum(
        b.steps for b in contin.trace(model, **options, connected=True).branches if b.id == b.family and not b.uniform
    )
    return lambda: seconds(lambda: contin.trace(model, **options, connected=True)) / steps


def eigenvalues_of(size: int):
    matrix = np.random.default_rng(0).normal(size=(size, size))
    return lambda: seconds(lambda: np.linalg.eigvals(matrix))


def patterns(folder: Path) -> None:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    model = field(KLAUSMEIER, {"w": 0.07, "n": 6.5}, 100, 200, a=3.0)
    ours = patterned_step(model, a=(0.5, 3.5), max_branches=5)
    compare("Klausmeier, 200 cells, a step on a pattern, against numpy's `eigvals`", ours, eigenvalues_of(400), 3)
    state = next(
        s.state for s in contin.trace(model, a=(0.5, 3.5), max_branches=2, connected=True).at(a=2) if s.branch == 2
    )
    auto = Auto(folder, written_out(KLAUSMEIER, "a", 100, 200, unit=60), flat(state), [2.0])
    compare("the same, against AUTO", ours, lambda: auto.run("IPS=1, ICP=[1], DS=-0.5, IADS=0, MXBF=0, NMX=10") / 10, 3)
    last, pattern = auto.rows()[-1], model.with_values(a=2.0, start=state)
    assert_allclose(last[6:], flat(contin.trace(pattern, a=(last[4], 2.0), depth=0).at(a=last[4])[0].state)[:6], 1e-5)
    row(
        "Klausmeier, all 21 modes",
        f"{seconds(lambda: contin.trace(model, a=(0.5, 3.5), max_branches=200, connected=True)):.0f} s",
    )

    ours = patterned_step(field(LUGIATO_LEFEVER, {"u": 0.7, "v": -0.4}, 40, 160, F=1.0), F=(0.9, 1.3), max_branches=2)
    compare("Lugiato-Lefever, 160 cells, a step on a pattern, against `eigvals`", ours, eigenvalues_of(320), 3)

    space = {"shape": "rectangle", "length": [19.5, 11.3], "cells": [56, 32]}
    model = contin.Model(SCHNAKENBERG, parameters={"p": 3.4}, start={"u": "p", "v": "1/p"}, space=space)
    x, y = (sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) for n in (56, 32))
    matrix = (
        sparse.kron(sparse.kronsum(x, y), np.diag([1, 60])) + sparse.kron(np.eye(1792), [[1, 9], [-2, -9]])
    ).tocsc()
    ours = patterned_step(model, p=(2.9, 3.4), max_branches=2)
    compare(
        "Schnakenberg, 56 × 32 cells, a step, against scipy's sparse LU", ours, lambda: seconds(lambda: splu(matrix)), 1
    )


def large_cycle(folder: Path) -> None:
    edges = {"u": 2, "v": 2.725}
    model, auto = (
        field(BRUSSELATOR, edges, 1, 30, edges, l=0.3),
        Auto(folder, written_out(BRUSSELATOR, "l", 1, 30, edges), [2, 2.725] * 30, [0.3]),
    )
    auto.run("IPS=1, ICP=[1], DS=0.02, DSMAX=0.02, UZSTOP={1:[0.7]}")
    steps = f"IPS=2, ICP=[1,11], IRS={auto.restart_label(3)}, NTST=20, NCOL=4, ISP=2, "
    steps += "DS=0.05, DSMAX=0.5, UZSTOP={1:[0.7]}"

    def job() -> contin.Diagram:
        return contin.trace(model, l=(0.3, 0.7), cycles=True, connected=True)

    period = job().branches[1].period[-1]
    compare("Brusselator, 30 cells, a branch of cycles", lambda: seconds(job), lambda: auto.run(steps), 3)
    assert_allclose(auto.rows()[-1, -1], period, 1e-5)


def homoclinic(folder: Path) -> None:
    """AUTO follows cycles of a long, fixed period, which takes it three runs."""
    u, v, p, q = sympy.symbols("u v p q")
    rates = [v, p + q * u + u**2 - u * v]
    model = contin.Model(dict(zip("uv", rates)), parameters={"p": -0.75, "q": -1}, start={"u": -0.5, "v": 0})
    auto, mesh = (
        Auto(folder, fortran(rates, [u, v], [p, q]), [-0.5, 0], [-0.75, -1]),
        "NTST=60, NCOL=4, ISP=0, ILP=0, NMX=500",
    )

    def theirs() -> float:
        total = auto.run("IPS=1, ICP=[1], DS=0.05, DSMAX=0.1, UZSTOP={1:[0.1]}")
        total += auto.run(
            f"IPS=2, ICP=[1,11], IRS={auto.restart_label(3)}, {mesh}, DS=0.05, DSMAX=5, UZSTOP={{11:[100]}}"
        )
        fixed = f"IPS=2, ICP=[1,2], IRS={auto.restart_label(-4)}, {mesh}, DSMAX=0.05, UZSTOP={{2:[-1.5,-0.5]}}"
        return total + sum(auto.run(f"{fixed}, DS={step}") for step in (0.02, -0.02))

    def job() -> contin.Diagram:
        return contin.curve(model, p=(-1, 0.1), q=(-1.5, -0.5), cycles=True, connected=True)

    diagram = job()
    compare("a homoclinic curve, from the equilibrium on", lambda: seconds(job), theirs, 5)
    last = auto.rows()[-1]
    assert_allclose(
        [s.parameters["p"] for s in diagram.at(q=round(last[-1], 4)) if s.type == "homoclinic"], last[4], 1e-5
    )


def canard(folder: Path) -> None:
    x, y, a = sympy.symbols("x y a")
    rates = [y - x**3 / 3 + x, (a - x) / 1000]
    model = contin.Model(dict(zip("xy", rates)), parameters={"a": 1.1}, start={"x": 1.1, "y": -0.656})
    auto = Auto(folder, fortran(rates, [x, y], [a]), [1.1, 1.1**3 / 3 - 1.1], [1.1])
    auto.run("IPS=1, ICP=[1], DS=-0.01, DSMAX=0.01, UZSTOP={1:[0.9]}")
    steps = f"IPS=2, ICP=[1,11], IRS={auto.restart_label(3)}, NTST=200, NCOL=4, ISP=2, ILP=0, "
    steps += "DS=0.001, DSMIN=1e-9, DSMAX=0.1, NMX=20000, SP=['BP0','PD0','TR0'], THL={11:0}, UZSTOP={1:[0.9]}"

    def job() -> contin.Diagram:
        return contin.trace(model, a=(0.9, 1.1), cycles=True, connected=True)

    period = job().branches[1].period[-1]
    compare(
        "van der Pol with eps = 0.001, across its canard explosion", lambda: seconds(job), lambda: auto.run(steps), 3
    )
    assert_allclose(auto.rows()[-1, [4, -1]], [0.9, period], 1e-4)
