"""Seeded random models whose whole diagram is known without contin.

Each has one curve of equilibria s -> (state, p), so its folds are the extrema of p(s), and its solutions at a value are
the roots of p(s) = value. For a longer run than the tests make: python tests/exact_models.py COUNT [FIRST_SEED]
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import brentq

import contin


def decades(random, low, high):
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.3g}")


def roots(function, grid):
    values = function(grid)
    changes = np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
    return [brentq(function, grid[k], grid[k + 1], xtol=1e-300, rtol=1e-15) for k in changes]


@dataclass
class Exact:
    equations: dict  # with {x} for each variable x, so that its unit can be changed
    state: Callable  # s -> the variables
    p: Callable
    grid: np.ndarray  # of s
    corners: list | None = None  # the values of s at the folds, where p has no derivative
    signed: bool = False  # whether ranges may hold negative values

    def folds(self):
        turns = self.corners if self.corners is not None else roots(lambda s: self.p(s + 1e-30j).imag, self.grid)
        return sorted(float(self.p(s)) for s in turns)

    def model(self, s, units):
        """Started at s, with each variable and p counted in its own unit."""
        names = {name: f"({name}*{unit!r})" for name, unit in units.items()}
        rates = {name: f"({rate.format(**names)})/{units[name]!r}" for name, rate in self.equations.items()}
        start = {name: float(value) / units[name] for name, value in zip(self.equations, self.state(s))}
        return contin.Model(rates, parameters={"p": float(self.p(s)) / units["p"]}, start=start)


def rational(random):
    """A gene with up to three feedback loops, decades apart, whose product is removed by a saturating enzyme."""
    loops = [(decades(random, 1e-3, 1e3), int(random.integers(2, 7))) for _ in range(random.integers(1, 4))]
    loops = [(K * decades(random, 1.5, 20), K, n) for K, n in loops]
    basal, enzyme, half, speed = (decades(random, 1e-4, 0.3) * min(K for _, K, _ in loops) for _ in range(4))
    made = " + ".join(f"{v}*{{x}}^{n}/({K}^{n} + {{x}}^{n})" for v, K, n in loops)
    equations = {
        "r": f"{{p}}*({basal} + {made}) - {{r}}",
        "x": f"{speed}*({{r}} - {{x}} - {enzyme}*{{x}}/({half} + {{x}}))",
    }

    def state(s):
        return [(x := np.exp(s)) + enzyme * x / (half + x), x]

    def p(s):
        r, x = state(s)
        return r / (basal + sum(v * x**n / (K**n + x**n) for v, K, n in loops))

    return Exact(equations, state, p, np.linspace(-40, 25, 20001))


def conserved(random):
    """A protein that activates itself, and may be held in a complex. The parameter is its total amount."""
    basal, K, bound, fast = (decades(random, *ends) for ends in ((1e-4, 0.05), (1e-3, 1e3), (0.01, 10), (0.1, 1e3)))
    n = int(random.integers(2, 6))
    activation = f"{{a}}*({basal} + {{b}}^{n}/({K}^{n} + {{b}}^{n})) - {{b}}"
    binding = f"{fast}*({bound}*{{a}} - {{c}})"

    def state(s):
        a = (b := np.exp(s)) / (basal + b**n / (K**n + b**n))
        return [a, b, bound * a]

    equations = {"a": f"-({activation}) - {binding}", "b": activation, "c": binding}
    return Exact(equations, state, lambda s: sum(state(s)), np.linspace(-40, 25, 20001))


def kinked(random):
    """p is a broken line in x. Some of its corners are shallow, and some close together."""
    size, count = decades(random, 1e-2, 1e2), random.integers(2, 6)
    places = np.cumsum([size * decades(random, 0.03, 1) for _ in range(count)]) - size * random.choice([0, 1])
    slopes = np.array([decades(random, 0.01, 3) * random.choice([1, -1]) for _ in range(count + 1)])
    slopes[[0, -1]] = np.abs(slopes[[0, -1]])
    forms = ["max({{x}} - {0!r}, 0)", "({{x}} - min({{x}}, {0!r}))", "(abs({{x}} - {0!r}) + {{x}} - {0!r})/2"]
    bends = list(zip(np.diff(slopes).tolist(), places.tolist()))
    line = f"{slopes[0]}*{{x}}" + "".join(f" + {b!r}*" + random.choice(forms).format(c) for b, c in bends)

    def p(s):
        return slopes[0] * s + sum(b * np.maximum(s - c, 0) for b, c in bends)

    grid = np.union1d(size * np.sinh(np.linspace(-25, 25, 2001)), places)
    corners = places[slopes[:-1] * slopes[1:] < 0].tolist()
    return Exact({"x": f"{{p}} - ({line})", "y": "{x} - 3*{y}"}, lambda s: [s, s / 3], p, grid, corners, signed=True)


def near_miss(random):
    """One arm of a pitchfork that a small bias has cut off, about any point. It has one fold."""
    bias, centre, value = decades(random, 1e-11, 1e-2), *(random.choice([0, decades(random, 0.1, 10)], 2).tolist())
    equations = {"x": f"{bias} + ({{p}} - {value})*({{x}} - {centre}) - ({{x}} - {centre})^3"}
    return Exact(
        equations,
        lambda s: [centre - np.exp(s)],
        lambda s: value + np.exp(2 * s) + bias * np.exp(-s),
        np.linspace(-45, 12, 5001),
        signed=True,
    )


FAMILIES = {family.__name__: family for family in (rational, conserved, kinked, near_miss)}


def draw(family, seed):
    random = np.random.default_rng(seed)
    while not (exact := FAMILIES[family](random)).folds():
        pass
    return exact, random


def random_range(exact, random):
    """About the folds: closely, or up to a thousand times as wide."""
    low, high = exact.folds()[0], exact.folds()[-1]
    below, above = (decades(random, 0.1, random.choice([1, 1000])) for _ in range(2))
    if exact.signed:
        width = high - low or 1.0
        return low - below * width, high + above * width
    return random.choice([0.0, low / (1 + below)]), high * (1 + above)


def faults(family, seed):
    """What is wrong with the diagram of one model, in a random range, from a random start and in random units."""
    exact, random = draw(family, seed)
    (low, high), folds = random_range(exact, random), exact.folds()
    start = random.choice(roots(lambda s: exact.p(s) - low - (high - low) * 0.01 * (1 + seed % 98), exact.grid) or [0])
    if not low < exact.p(start) < high:
        start = roots(lambda s: exact.p(s) - (folds[-1] + high) / 2, exact.grid)[-1]
    widest = 3 if family == "conserved" else 6  # weights of a total that differ by 1e9 are not recognised
    units = {
        name: 10.0 ** random.integers(-widest, widest + 1) * random.choice([0, 1]) or 1.0
        for name in (*exact.equations, "p")
    }
    units, marks = {name: float(unit) for name, unit in units.items()}, [low, *folds, high]
    model = exact.model(start, units)
    if family == "conserved":  # the total is set by the start, which must therefore follow the parameter
        shares = np.array(exact.state(start)) / exact.p(start) * units["p"]
        model = model.with_values(start={name: f"{w / units[name]}*p" for name, w in zip(exact.equations, shares)})
    asked = [a + (b - a) * random.uniform(0.2, 0.8) for a, b in zip(marks, marks[1:])]
    diagram = contin.trace(
        model, p=(low / units["p"], high / units["p"]), at={"p": np.divide(asked, units["p"])}, connected=True
    )
    yield from diagram.warnings
    found = sorted((point.parameters["p"] * units["p"], point.type) for point in diagram.points)
    slack = 1e-9 * np.abs(folds).max() if exact.signed else 0.0
    if [kind for _, kind in found] != ["fold"] * len(folds) or not np.allclose(
        [p for p, _ in found], folds, 1e-8, slack
    ):
        yield f"the folds at {folds} are given as {found}"
    name = next(iter(exact.equations))
    for value in asked:
        true = sorted(exact.state(s)[0] for s in roots(lambda s, value=value: exact.p(s) - value, exact.grid))
        given = sorted(
            s.state[name] * units[name] for s in diagram.solutions if s.parameters["p"] == value / units["p"]
        )
        if len(true) != len(given) or not np.allclose(given, true, 1e-7, 0):
            yield f"at p = {value}, the solutions {true} are given as {given}"


def field_faults(seed):
    """A Brusselator on an interval: its uniform state's points are exact, and a dense solver judges its patterns."""
    random = np.random.default_rng(seed)
    a, d, cells = decades(random, 1.5, 4), decades(random, 0.005, 0.05), int(random.integers(12, 60))
    D = d * decades(random, 8, 40)
    line = (np.eye(cells, k=1) + np.eye(cells, k=-1)) * cells**2
    line -= np.diag(line.sum(axis=1))
    modes = -np.linalg.eigvalsh(line)[:-1]
    onsets = np.sort(1 + d * modes + a**2 * (d / D + 1 / (D * modes)))
    high = min(onsets[2] * decades(random, 1.01, 1.3), 0.99 * (1 + a**2))
    rates = {"u": f"{a} - (b + 1)*u + u^2*v + {d}*laplace(u)", "v": f"b*u - u^2*v + {D}*laplace(v)"}
    space = {"shape": "interval", "length": 1, "cells": cells}
    model = contin.Model(rates, parameters={"b": 1.0}, start={"u": a, "v": f"b/{a}"}, space=space)
    diagram = contin.trace(model, b=(1, high), depth=1, at={"b": random.uniform(min(onsets[0], high), high, 2)})
    yield from (text for text in diagram.warnings if "the depth is limited" not in text and "grid is" not in text)

    def eigenvalues(found):
        u, v, b = found.state["u"], found.state["v"], found.parameters["b"]
        by_u, by_v = np.diag(2 * u * v - b), np.diag(u * u)
        return np.linalg.eigvals(np.block([[by_u - np.eye(cells) + d * line, by_v], [-by_u, D * line - by_v]]))

    listed = sorted(point.parameters["b"] for point in diagram.points if 1 in point.branches)
    if len(listed) != np.count_nonzero(onsets < high) or not np.allclose(listed, onsets[onsets < high], 1e-9, 0):
        yield f"the onsets {onsets[onsets < high]} are given as {listed}"
    for point in diagram.points:
        if np.abs(eigenvalues(point) - 1j * (point.frequency or 0)).min() > 1e-6:
            yield f"{point} has no eigenvalue on the axis"
    for solution in diagram.solutions:
        if solution.unstable != np.count_nonzero(eigenvalues(solution).real > 0):
            yield f"{solution} has a wrong unstable count"


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    for name, check in {**{name: partial(faults, name) for name in FAMILIES}, "field": field_faults}.items():
        wrong = {seed: found for seed in range(first, first + count) if (found := list(check(seed)))}
        print(f"{name}: {len(wrong)} of {count} wrong")
        for seed, found in wrong.items():
            print(f"  {seed}: {found[:2]}")
