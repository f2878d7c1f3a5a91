"""The same work in contin and in a peer, with a check that their answers agree."""

from pathlib import Path

import numpy as np
import sympy
from auto import BRUSSELATOR, Auto, fortran
from numpy.testing import assert_allclose
from timing import brusselator, compare, patterned_brusselator, per_step, seconds

import contin


def flat(state: dict) -> list[float]:
    return np.column_stack(list(state.values())).ravel().tolist()


def holling(folder: Path) -> None:
    u, v, w, z, d2 = sympy.symbols("u v w z d2")

    def patch(u: sympy.Expr, v: sympy.Expr, w: sympy.Expr, z: sympy.Expr) -> list[sympy.Expr]:
        return [u * (10.5 - u / 2 - v / (2.3 + u)) + w - u, v * (547.8 * u / (2.3 + u) - 1 - 5 * v) + d2 * (z - v)]

    rates, model = fortran(patch(u, v, w, z) + patch(w, z, u, v), [u, v, w, z], [d2]), contin.load("holling-patches")
    diagram = contin.trace(model, d2=(900, 1100), connected=True)
    auto = Auto(folder, rates, [1, 33, 1, 33], [900])
    whole = "IPS=1, ICP=[1], DS=10, DSMAX=10, DSMIN=1e-6, MXBF=1, NMX=200, UZSTOP={1:[899,1100]}"
    auto.run(whole)
    assert_allclose(auto.rows()[auto.rows()[:, 2] == 1][0, 4], diagram.points[0].parameters["d2"], 1e-6)
    compare(
        "Holling patches, the whole diagram",
        lambda: seconds(lambda: contin.trace(model, d2=(900, 1100), connected=True)),
        lambda: auto.run(whole),
        21,
    )

    state = diagram.at(d2=1050)[1].state
    model, auto = model.with_values(d2=1050, start=state), Auto(folder, rates, flat(state), [1050])
    steps = "IPS=1, ICP=[1], DS=0.02, IADS=0, MXBF=0, NMX=20000"
    ours = per_step(lambda: contin.trace(model, d2=(1050, 1460), max_step=1e-4, connected=True))
    compare("Holling patches, a step with stability", ours, lambda: auto.run(steps) / 20000)
    last = auto.rows()[-1]
    assert_allclose(last[6:], flat(contin.trace(model, d2=(1050, 1460), connected=True).at(d2=last[4])[0].state), 1e-7)


def fields(folder: Path) -> None:
    model, auto = brusselator(100), Auto(folder, BRUSSELATOR, [2, 1.25] * 100, [2.5])
    uniform = "IPS=1, ICP=[1], DS=0.05, DSMAX=0.1, MXBF=0, UZSTOP={1:[2.4,6]}"
    found = np.array([point.parameters["B"] for point in contin.trace(model, B=(2.5, 6), depth=0).points])
    ours = lambda: seconds(lambda: contin.trace(model, B=(2.5, 6), depth=0))  # noqa: E731
    compare("Brusselator, 100 cells, the uniform branch", ours, lambda: auto.run(uniform), 3)
    assert np.abs(auto.rows()[auto.rows()[:, 2] == 1][:, 4:5] - found).min(axis=1).max() < 1e-4

    model = patterned_brusselator(100)
    diagram = contin.trace(model, B=(3, 4), depth=0)
    auto = Auto(folder, BRUSSELATOR, flat(diagram.at(B=3)[0].state), [3])
    steps = "IPS=1, ICP=[1], DS=0.1, IADS=0, MXBF=0, NMX=50"
    ours = per_step(lambda: contin.trace(model, B=(3, 4), depth=0, max_step=0.01))
    compare("Brusselator, 100 cells, a step on a pattern", ours, lambda: auto.run(steps) / 50, 3)
    last = auto.rows()[-1]
    assert_allclose(last[6:], flat(diagram.at(B=last[4])[0].state)[:6], 1e-6)


def cycles(folder: Path) -> None:
    u, v, b = sympy.symbols("u v b")
    rates = fortran([u * (1 - u - 3 * v / (u + 0.08)), b * v * (1 - v / (u + 0.01))], [u, v], [b])
    model, auto = contin.load("leslie-gower"), Auto(folder, rates, [0.023766891757776, 0.033766891757776], [0.26])

    def job() -> contin.Diagram:
        return contin.trace(model, b=(0.19, 0.26), cycles=True, max_step=0.004, connected=True)

    (diagram := job()).save(folder / "stored")
    intervals = round(np.load(folder / "stored" / "branches.npz")["intervals_2"].mean())
    auto.run("IPS=1, ICP=[1], DS=-0.01, DSMAX=0.01, UZSTOP={1:[0.19]}")
    steps = f"IPS=2, ICP=[1,11], IRS={auto.restart_label(3)}, NTST={intervals}, NCOL=4, ISP=2, "
    steps += "DS=5e-4, DSMAX=5e-4, NMX=1000, UZSTOP={1:[0.19]}"

    def ours() -> float:
        """AUTO restarts from the Hopf point, so the equilibria are left out here too."""
        equilibria = seconds(lambda: contin.trace(model, b=(0.19, 0.26), max_step=0.004, connected=True))
        return (seconds(job) - equilibria) / diagram.branches[1].steps

    compare(
        f"Leslie-Gower cycles, a step with multipliers, {intervals} intervals",
        ours,
        lambda: auto.run(steps) / len(auto.rows()),
        15,
    )
    assert_allclose(auto.rows()[:, 4].max(), diagram.points[1].parameters["b"], 1e-6)


def curves(folder: Path) -> None:
    x, y, s, q2, k = sympy.symbols("x y s q2 k")
    z = 1 - x - y - s
    rates = [5 * z**2 - 2 * x**2 - 10 * x * y, q2 * z - y / 10 - 10 * x * y, 0.0675 * (z - k * s)]
    start = {"x": 0.001137, "y": 0.891483, "s": 0.062345}
    model = contin.Model(dict(zip("xys", rates)), parameters={"q2": 2.204678, "k": 0.4}, start=start)
    state = contin.trace(model, q2=(0.5, 2.5), connected=True).at(q2=2.5)[0].state
    auto, found = Auto(folder, fortran(rates, [x, y, s], [q2, k]), flat(state), [2.5, 0.4]), []

    def theirs() -> float:
        total = auto.run("IPS=1, ICP=[1], DS=-0.02, DSMAX=0.05, UZSTOP={1:[0.5]}")
        for label in [auto.restart_label(kind) for kind in (2, 3)]:
            for step in (0.02, -0.02):
                total += auto.run(
                    f"IPS=1, ICP=[1,2], ISW=2, IRS={label}, DS={step}, DSMAX=0.05, NMX=80, UZSTOP={{2:[0.1,1.2]}}"
                )
                found.extend(auto.rows()[auto.rows()[:, 2] == -22][:, 4])
        return total

    def job() -> contin.Diagram:
        return contin.curve(model, q2=(0.5, 2.5), k=(0.1, 1.2), connected=True)

    cusp = next(point for point in job().points if point.type == "cusp")
    compare("catalytic oscillator, fold and Hopf curves", lambda: seconds(job), theirs, 15)
    assert_allclose(found[0], cusp.parameters["q2"], 1e-5)


def simulation() -> None:
    """py-pde takes the longest stable step of its fourth-order method; contin the loosest tolerance as good."""
    import pde

    model = contin.load("leslie-gower-2d").with_values({"space.cells": [200, 200], "space.length": [400, 400]})
    exact = contin.simulate(model, 400, tolerance=1e-8)
    grid = pde.CartesianGrid([(0, 400)] * 2, 200)
    first = pde.FieldCollection([pde.ScalarField(grid, exact.snapshots[name][0].reshape(200, 200)) for name in "uv"])
    equations = pde.PDE({"u": "u*(1 - u - 1.1*v/(u + 0.3)) + laplace(u)", "v": "0.02*v*(1 - v/(u + 0.1)) + laplace(v)"})
    stepper = pde.solvers.RungeKuttaSolver(equations, backend="numba", adaptive=False).make_stepper(first, dt=1.0)
    stepper(state := first.copy(), 0.0, 400.0)
    error = np.abs(state[0].data.ravel() - exact.state["u"]).max()
    assert error < 1e-3, "py-pde and contin disagree"
    tolerance = next(
        each
        for each in 10.0 ** np.arange(-2, -8, -1)
        if np.abs(contin.simulate(model, 400, tolerance=each).state["u"] - exact.state["u"]).max() <= error
    )
    ours = lambda: seconds(lambda: contin.simulate(model, 400, tolerance=tolerance))  # noqa: E731
    compare(
        f"2-D Leslie-Gower, 200 × 200, to an error of {error:.0e} (py-pde)",
        ours,
        lambda: seconds(lambda: stepper(first.copy(), 0.0, 400.0)),
        7,
    )
