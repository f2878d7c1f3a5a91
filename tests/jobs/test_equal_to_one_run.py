"""A job that is stopped at any moment, or whose range is split anywhere, goes on to the result of one run."""

import itertools
import time

import numpy as np
import pytest

import contin


def model(rates, start, **more):
    return contin.Model(rates, parameters={"p": -1.0, "q": 1.0}, start=dict(zip(rates, start)), **more)


def rings(growth):
    return model({"x": f"({growth})*x - y", "y": f"x + ({growth})*y"}, [0, 0], define={"R": "x^2 + y^2"})


PATCHES = {"shape": "path", "size": 2}
JOBS = {  # each with its model, its ranges and its options
    "folds": (model({"x": "4*p + 3*x - x^3"}, [-2.2]), {"p": (-1.5, 2)}, {}),
    "from an end": (model({"x": "4*p + 3*x - x^3"}, [-2.2]), {"p": (-1, 2)}, {}),
    "crossings": (model({"x": "x*(p - x)", "y": "y*(x - 1 - y^2)"}, [0, 0]), {"p": (-1.5, 2)}, {}),
    "patches": (model({"x": "p*x - x^3 + laplace(x)/2"}, [0], space=PATCHES), {"p": (-1.5, 2)}, {}),
    "cycles": (rings("p + 2*R - R^2 - 1/2"), {"p": (-1.5, 2)}, {"cycles": True}),
    "bubble": (rings("1/4 - p^2 - R"), {"p": (-1.5, 2)}, {"cycles": True}),
    "map": (model({"x": "1 - (p + 3)*x^2/4"}, [0.7], time="discrete"), {"p": (-1.5, 2.2)}, {"cycles": True}),
    "cusp": (model({"x": "p + q*x - x^3"}, [-1.3]), {"p": (-2, 2), "q": (-1, 2)}, {}),
    "takens": (model({"x": "y", "y": "p - q*x + x^2 - x*y"}, [-0.6, 0]), {"p": (-2, 2), "q": (-1, 2)}, {}),
}
JOBS = {name: (source, ranges, options | {"connected": True}) for name, (source, ranges, options) in JOBS.items()}
JOBS["detached"] = (model({"x": "(4*p + 3*x - x^3)*(x - 5)*(x - 6)"}, [-2.2]), {"p": (-1.5, 2)}, {})


def job(name):
    return contin.curve if len(JOBS[name][1]) == 2 else contin.trace


def summary(diagram):
    """The points, and the solutions at some values."""
    name = list(diagram.ranges)[-1]
    points = sorted((point.type, *np.round(list(point.parameters.values()), 6) + 0) for point in diagram.points)
    solutions = sorted(
        (each.kind, str(each.type), each.unstable, *np.round([each.parameters["p"], np.max(each.maximum["x"])], 4) + 0)
        for value in (-0.93, -0.27, 0.37, 1.91)
        for each in diagram.at(**{name: value})
    )
    return points, solutions, diagram.warnings


def stopped_after(looks, name, monkeypatch):
    """With a clock that ticks at each look, so that the moment is repeatable."""
    source, ranges, options = JOBS[name]
    ticks = itertools.count()
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: float(next(ticks)))
        return job(name)(source, ranges, time_limit=looks - 0.5, **options)


@pytest.mark.reference
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.reference] * (name in ("map", "detached"))) for name in JOBS]
)
def test_a_job_that_is_stopped_at_any_moment_goes_on_to_the_same_diagram(name, monkeypatch):
    monkeypatch.setattr("contin.diagram.exploring.findings.local_cores", lambda: 1)
    source, ranges, options = JOBS[name]
    whole, differing = summary(job(name)(source, ranges, **options)), {}
    for looks in itertools.count(1):
        if (stopped := stopped_after(looks, name, monkeypatch)).complete:
            break
        if (found := summary(job(name)(stopped))) != whole:
            differing[looks] = found
    assert looks > 3 and (differing, whole) == ({}, whole)


@pytest.mark.reference
@pytest.mark.parametrize("name", JOBS)
def test_a_range_that_is_split_anywhere_is_widened_to_the_same_diagram(name):
    source, ranges, options = JOBS[name]
    diagram, (varied, (lower, upper)) = job(name)(source, ranges, **options), list(ranges.items())[-1]
    special = {round(point.parameters[varied], 12) for point in diagram.points}
    start, whole, differing = source.parameters[varied], summary(diagram), {}
    for cut in sorted({*special, *np.random.default_rng(0).uniform(lower, upper, 3)}):
        part = (lower, cut) if cut > start else (cut, upper)
        first = job(name)(source, ranges | {varied: part}, **options)
        if (found := summary(job(name)(first, ranges))) != whole:
            differing[cut] = found
    assert special and (differing, whole) == ({}, whole)


def test_an_option_that_is_given_at_its_default_value_counts():
    first = contin.trace(JOBS["folds"][0], p=(-1.5, 2), max_steps=5)
    assert contin.trace(first).warnings != [] == contin.trace(first, max_steps=20000).warnings
