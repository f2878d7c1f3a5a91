"""What the benchmarks share: paired timings, a row of the table, and the models."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

import contin

Timer = Callable[[], float]


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Hold this thread, and the threads and processes that it starts, to so many cores. It needs Linux."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def _shown(value: float) -> str:
    unit, name = next((pair for pair in ((1, "s"), (1e-3, "ms")) if value >= pair[0]), (1e-6, "µs"))
    return f"{value / unit:.3g} {name}"


def row(work: str, ours: str, theirs: str = "", ratio: str = "") -> None:
    print(f"| {work} | {ours} | {theirs} | {ratio} |", flush=True)


def compare(work: str, ours: Timer, theirs: Timer, repeats: int = 5) -> None:
    """Time two things in turn, and print the medians, and the median and range of their ratios."""
    pairs = np.array([(ours(), theirs()) for _ in range(repeats)])
    ratios = pairs[:, 0] / pairs[:, 1]
    row(
        work,
        *map(_shown, np.median(pairs, axis=0)),
        f"{np.median(ratios):.2g} ({ratios.min():.2g} to {ratios.max():.2g})",
    )


def per_step(job: Callable[[], contin.Diagram]) -> Timer:
    """The whole job's time, over the steps of all the branches that it computes."""
    steps = sum(branch.steps for branch in job().branches if branch.family == branch.id)
    return lambda: seconds(job) / steps


def ring(size: int) -> contin.Model:
    return contin.load("holling-patches").with_values({"space.shape": "ring", "space.size": size}, d1=0.4, d2=100)


def brusselator(cells: int, length: float = 1.0) -> contin.Model:
    return contin.Model(
        {"u": "2 - (B + 1)*u + u^2*v + 0.0016*laplace(u)", "v": "B*u - u^2*v + 0.016*laplace(v)"},
        parameters={"B": 2.5},
        start={"u": 2, "v": "B/2"},
        space={"shape": "interval", "length": length, "cells": cells},
    )


def patterned_brusselator(cells: int) -> contin.Model:
    """Started on the stable pattern of five half waves, at B = 3."""
    model = brusselator(cells).with_values(B=3.0, initial={"u": "2 + 0.5*cos(5*pi*x)", "v": 1.5})
    return model.with_values(start=contin.simulate(model, 100, tolerance=1e-5).state)
