"""The same work on two cores and on one, with a check that the output is identical."""

import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from timing import Timer, brusselator, compare, on_cores, ring, seconds

import contin


def _timer(job: Callable[[], Any], count: int) -> Timer:
    def timer() -> float:
        with on_cores(count):
            return seconds(job)

    return timer


def _two_against_one(work: str, job: Callable[[], Any], repeats: int) -> Any:
    results = []
    timers = (_timer(lambda: results.append(job()), count) for count in (2, 1))
    compare(f"{work}: two cores against one", *timers, repeats)
    assert results[0].to_dict() == results[1].to_dict()
    return results[0]


def _what_the_machine_gives() -> None:
    """Shared cores are often less than two, and no job can beat this."""

    def job() -> None:
        loop = "for k in range(10**7): str(k)"
        for process in [subprocess.Popen([sys.executable, "-c", loop]) for _ in range(2)]:
            process.wait()

    compare("two unrelated Python loops: two cores against one", *(_timer(job, count) for count in (2, 1)), 3)


def diagrams() -> None:
    _what_the_machine_gives()
    cycling = contin.Model(
        {"u": "2 - (B + 1)*u + u^2*v + 0.3*laplace(u)", "v": "B*u - u^2*v + 9*laplace(v)"},
        parameters={"B": 1},
        start={"u": 2, "v": "B/2"},
        space={"shape": "ring", "size": 8},
    )
    field = brusselator(8).with_values(space={"shape": "rectangle", "length": [0.5, 0.3], "cells": [30, 20]})
    _two_against_one("a ring of 8", lambda: contin.trace(ring(8), d2=(100, 600), connected=True), 7)
    _two_against_one(
        "a ring of 8, with cycles", lambda: contin.trace(cycling, B=(1, 5.8), cycles=True, connected=True), 3
    )
    _two_against_one("patterns on 30 × 20 cells", lambda: contin.trace(field, B=(2.5, 2.75), connected=True), 3)


def sweep() -> None:
    over = {"d1": np.linspace(0.1, 1.2, 100), "a22": np.linspace(4.5, 5.5, 100)}
    found = _two_against_one("a 100 × 100 sweep", lambda: contin.sweep("holling-patches", "d2", over), 3)
    for point in found.points:  # formula 3.6: the determinant of J - 2 D is zero
        (u, _), (v, _), given = point["state"]["u"], point["state"]["v"], point["parameters"]
        a, bc = u * (v / (2.3 + u) ** 2 - 0.5), -u * v * 547.8 * 2.3 / (2.3 + u) ** 3
        np.testing.assert_allclose(given["d2"], (-given["a22"] * v - bc / (a - 2 * given["d1"])) / 2, 1e-8)
