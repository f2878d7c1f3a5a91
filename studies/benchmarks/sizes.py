"""How time and memory grow with the problem, and how long a command takes to start."""

import itertools
import os
import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import KDTree
from timing import compare, patterned_brusselator, per_step, row, seconds

import contin


def ring(size: int) -> contin.Model:
    return contin.load("holling-patches").with_values({"space.shape": "ring", "space.size": size}, d1=0.4, d2=100)


def _peak(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> None:
    jobs = [lambda m=m: contin.trace(m, B=(3, 3.5), depth=0) for m in map(patterned_brusselator, (10_000, 1000))]
    compare("a step on a pattern: 10,000 cells against 1,000", *map(per_step, jobs), 3)
    memory = [_peak(job) / 1e6 for job in jobs]
    row("the memory that it allocates", *(f"{size:.0f} MB" for size in memory), f"{memory[0] / memory[1]:.2g}")
    jobs = [lambda n=n: seconds(lambda: contin.critical(ring(n), "d2")) for n in (10_000, 1000)]
    compare("`critical` on a ring: 10,000 patches against 1,000", *jobs, 3)
    jobs = [lambda n=n: seconds(lambda: contin.trace(ring(12), d2=(100, 900), max_branches=n)) for n in (60, 6)]
    compare("a ring of 12: 60 families of branches against 6", *jobs, 3)
    compare(
        "the whole diagram: a ring of 8 against a ring of 4",
        *(lambda n=n: seconds(lambda: contin.trace(ring(n), d2=(100, 600))) for n in (8, 4)),
    )


def sweep() -> None:
    over = {"d1": np.linspace(0.1, 1.2, 100), "a22": np.linspace(4.5, 5.5, 100)}
    results = []
    timers = [
        lambda n=n: seconds(lambda: results.append(contin.sweep("holling-patches", "d2", over, workers=n)))
        for n in (2, 1)
    ]
    compare("a 100 × 100 sweep: two cores against one", *timers, 2)
    assert results[0].to_dict() == results[1].to_dict()
    for point in results[0].points:  # formula 3.6: the determinant of J - 2 D is zero
        (u, _), (v, _), given = point["state"]["u"], point["state"]["v"], point["parameters"]
        a, bc = u * (v / (2.3 + u) ** 2 - 0.5), -u * v * 547.8 * 2.3 / (2.3 + u) ** 3
        np.testing.assert_allclose(given["d2"], (-given["a22"] * v - bc / (a - 2 * given["d1"])) / 2, 1e-8)


def commands() -> None:
    def timer(*words: object, **environment: str) -> float:
        options = {"check": True, "capture_output": True, "env": os.environ | environment}
        return seconds(lambda: subprocess.run([sys.executable, *map(str, words)], **options))

    def imports() -> float:
        return timer("-c", "import numba, scipy.linalg")

    with tempfile.TemporaryDirectory() as folder:
        file, numbers, trace = (
            Path(folder, "new.toml"),
            itertools.count(),
            ("-m", "contin", "trace", "--vary", "d2=900:1100"),
        )

        def new_model() -> float:
            text = str(contin.load("holling-patches")).replace(
                "(a + u)", f"(a + u + 1e-9*sin({os.getpid()}.{next(numbers)}*u))"
            )
            file.write_text(text)
            return timer(*trace, file)

        compare(
            "a repeated command, against importing numba and scipy.linalg",
            lambda: timer(*trace, "holling-patches"),
            imports,
        )
        compare("a command on a new model, against the same", new_model, imports)
        compare("`contin --help`, against the same", lambda: timer("-m", "contin", "--help"), imports)
        row(
            "the very first `trace`, with an empty cache",
            f"{timer(*trace, 'holling-patches', CONTIN_CACHE=folder):.0f} s",
        )


def _bratu() -> None:
    space = {"shape": "rectangle", "length": [1, 1], "cells": [300, 300], "boundary": {"u": 0}}
    model = contin.Model({"u": "laplace(u) + p*exp(u)"}, parameters={"p": 6}, start={"u": 0}, space=space)
    np.testing.assert_allclose(
        contin.trace(model, p=(6, 7), max_step=0.15).points[0].parameters["p"], 6.808124423, 1e-4
    )


def _network() -> None:
    graph = nx.empty_graph(10_000)
    graph.add_edges_from(KDTree(np.random.default_rng(0).random((10_000, 2))).query_pairs(0.016))
    assert contin.critical(ring(3).with_values(space=graph), "d2").points


def _spirals() -> None:
    contin.simulate("leslie-gower-2d", 1000)


def _measured(job: Callable[[], None]) -> str:
    return f"{seconds(job):.0f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"


def large() -> None:
    for work, job in [
        ("`critical` on a spatial network of 10,000 patches", _network),
        ("Bratu on 300 × 300 cells, round its fold", _bratu),
        ("2-D Leslie-Gower, 450 × 450 cells to t = 1000", _spirals),
    ]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # a process of its own, for its peak memory
            row(work, pool.submit(_measured, job).result())
