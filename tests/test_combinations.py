"""One normal form in disguise, for every kind of time, kind of solution, space and linear solver.

An oscillation of squared amplitude R grows at the rate (P + q R - R^2)/4, where P = p - 0.3 q. So it begins at P = 0,
subcritically for q > 0, and its cycles fold at P = -q^2/4. In a flow it begins at a Hopf point. A map, and a flow
whose frame turns at half the frequency of its forcing, begin it at a period doubling.
"""

import itertools

import pytest

import contin

TIMES = ["flow", "constraint", "delay", "constraint and delay", "map", "map and constraint", "map and delay"]
SOLUTIONS = ["threshold", "cycles", "curve", "curve of cycles"]
SPACES = {
    "point": None,
    "ring": {"shape": "ring", "size": 3},
    "interval": {"shape": "interval", "length": 4, "cells": 4},
    "large point": None,  # with so many more variables that the sparse and iterative solvers take over
}
REFUSED = {"map and constraint": "constraint", "map and delay": "delay"}  # with a word of each refusal
FURTHER_VARIABLES = 62
Q = 0.6


def plain_rates(time, forced):
    """The rates or images of x and y, and R."""
    if "map" in time:
        return "-x*(1 + g)", "y/2", "x^2"
    if not forced:
        return "g*x - y", "x + g*y", "x^2 + y^2"
    a, b = "(x + x*cos(t) + y*sin(t))/2", "(y + x*sin(t) - y*cos(t))/2"  # the part that lies along the turning axis
    return f"-y/2 - x + (1 + g)*{a}", f"x/2 - y + (1 + g)*{b}", f"({a})^2 + ({b})^2"


def disguised(time, forced, space):
    """In the variables X = 3 (x + 0.4 y) and Y = y/5. A forced map's X is stretched by a factor of period 3 too."""
    is_map, (x_rate, y_rate, square) = "map" in time, plain_rates(time, forced)
    now, then = (f"(3 + cos(2*pi*{t}/3))" for t in ("t", "(t + 1)")) if is_map and forced else ("3", "3")
    define = {"y": "5*Y", "x": f"X/{now} - 0.4*y", "g": "(p - 0.3*q + q*R - R^2)/4"}
    rates, more = {"X": f"{then}*({x_rate} + 0.4*({y_rate}))", "Y": f"({y_rate})/5"}, {}
    if "constraint" in time:
        more["constraints"] = {"R": f"{square} - R"}
    else:
        define["R"] = square
    if "delay" in time:
        rates["w"], define["g"] = "-w/2 + 0.2*delay(w, 1)", define["g"] + " + w"
    if SPACES[space] and is_map:
        rates["X"] += f" - 0.2*{then}*(laplace(X)/{now} - 2*laplace(Y))"
    elif SPACES[space]:
        rates |= {name: f"{rates[name]} + 0.4*laplace({name})" for name in "XY"}
    for k in range(FURTHER_VARIABLES * (space == "large point")):
        rates[f"s{k}"] = f"{0.3 if is_map else -1 - k / 20}*s{k} + 0.1*X"
    if is_map:
        more["time"] = "discrete"
    if forced:
        more["period"] = 3 if is_map else "2*pi"
    start = dict.fromkeys([*rates, *more.get("constraints", {})], 0)
    return contin.Model(rates, parameters={"p": 0.1, "q": Q}, define=define, start=start, space=SPACES[space], **more)


def check(time, forced, solution, space):
    model, onset = disguised(time, forced, space), "period-doubling" if forced or "map" in time else "hopf"
    if solution == "threshold":
        diagram = contin.critical(model, p=(0, 0.22))
    elif solution == "cycles":
        diagram = contin.trace(model, p=(0, 0.22), cycles=True, at={"p": 0.2}, budget=3)
    else:
        diagram = contin.curve(model, p=(0, 0.22), q=(0.5, 0.7), cycles=solution != "curve", at={"q": 0.65})
    q, found = (0.65, diagram.solutions) if "curve" in solution else (Q, diagram.points)
    is_always_a_cycle = forced and ("map" in time or "delay" in time) and solution == "curve"
    exact = [(onset, 0.3 * q)] + [("cycle-fold", 0.3 * q - q**2 / 4)] * ("cycles" in solution or is_always_a_cycle)
    assert [(each.type, each.parameters["p"]) for each in found] == [(t, pytest.approx(p, abs=1e-6)) for t, p in exact]
    if solution == "cycles":
        is_beyond_the_limit = forced and "delay" in time and space == "large point"
        assert diagram.points[0].criticality == (None if is_beyond_the_limit else "subcritical")
        assert [each.kind for each in diagram.solutions if each.stable] == ["cycle"]


def is_quick(time, forced, solution, space):
    """Most curves of large cycles take half a minute each."""
    return space != "large point" or "curve" not in solution or (not forced and (solution == "curve" or time == "map"))


EVERY = itertools.product([time for time in TIMES if time not in REFUSED], [False, True], SOLUTIONS, SPACES)
ALL = [combination for combination in EVERY if is_quick(*combination)]


@pytest.mark.reference
@pytest.mark.parametrize(("time", "forced", "solution", "space"), ALL)
def test_every_combination_gives_the_exact_answer(time, forced, solution, space):
    check(time, forced, solution, space)


@pytest.mark.parametrize("time", REFUSED)
def test_the_other_combinations_are_refused(time):
    with pytest.raises(contin.InputError, match=REFUSED[time]):
        check(time, False, "threshold", "point")
