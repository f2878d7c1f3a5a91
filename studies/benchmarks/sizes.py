"""How time and memory grow with the problem, and how long a command takes to start."""

import compileall
import itertools
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from timing import compare, patterned_brusselator, per_step, ring, row, seconds

import contin


def _peak(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _memory_row(memory: Sequence[float]) -> None:
    row(
        "the memory that it takes",
        *(f"{size / 1e6:.2g} MB" if size < 1e7 else f"{size / 1e6:.0f} MB" for size in memory),
        f"{memory[0] / memory[1]:.2g}",
    )


def growth() -> None:
    jobs = [lambda m=m: contin.trace(m, B=(3, 3.5), depth=0) for m in map(patterned_brusselator, (10_000, 1000))]
    compare("a step on a pattern: 10,000 cells against 1,000", *map(per_step, jobs), 3)
    _memory_row([_peak(job) for job in jobs])
    jobs = [lambda n=n: contin.critical(ring(n), "d2") for n in (10_000, 1000)]
    compare("`critical` on a ring: 10,000 patches against 1,000", *(partial(seconds, job) for job in jobs), 3)
    _memory_row([_peak(job) for job in jobs])
    jobs = [lambda n=n: contin.trace(ring(12), d2=(100, 900), max_branches=n, connected=True) for n in (60, 6)]
    compare("a ring of 12: 60 families of branches against 6", *(partial(seconds, job) for job in jobs), 3)
    _memory_row([_peak(job) for job in jobs])

    sides = 190, 60
    jobs = [lambda n=n: contin.trace(_bratu_model(n), p=(6, 6.5), connected=True) for n in sides]
    compare("a step of Bratu's problem: 190 × 190 cells against 60 × 60", *map(per_step, jobs), 3)
    _memory_row([_in_own_process(_memory_of_bratu, n) for n in sides])
    lines = [sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) for n in sides]
    factorings = [partial(splu, sparse.kronsum(line, line, "csc"), "MMD_AT_PLUS_A") for line in lines]
    compare("scipy's sparse LU of those two Laplacians", *(partial(seconds, job) for job in factorings))
    _memory_row([12 * job().nnz for job in factorings])


def _resident() -> int:
    """The most memory that this process has held. Unlike getrusage, it leaves out its parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _memory_of_bratu(side: int) -> int:
    """Python's own count would miss SuperLU's factors."""
    contin.trace(_bratu_model(26), p=(6, 6.5), connected=True)
    before = _resident()
    contin.trace(_bratu_model(side), p=(6, 6.5), connected=True)
    return _resident() - before


def _in_own_process(job: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def commands() -> None:
    def timer(*words: object, **environment: str) -> float:
        options = {"check": True, "capture_output": True, "env": os.environ | environment}
        return seconds(lambda: subprocess.run([sys.executable, *map(str, words)], **options))

    def imports() -> float:
        return timer("-c", "import numba, scipy.linalg")

    compileall.compile_dir(Path(contin.__file__).parent, quiet=1)  # as pip does, and as an editable install may not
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
        for work, words in [
            ("the very first `trace`, with an empty cache", (*trace, "holling-patches")),
            (
                "then the first with cycles",
                ("-m", "contin", "trace", "leslie-gower", "--vary", "b=0.19:0.26", "--cycles"),
            ),
            (
                "then the first `curve`",
                ("-m", "contin", "curve", *trace[3:], "--vary", "d1=0.5:1.2", "holling-patches"),
            ),
        ]:
            row(work, f"{timer(*words, CONTIN_CACHE=folder):.0f} s")


def _bratu_model(side: int) -> contin.Model:
    space = {"shape": "rectangle", "length": [1, 1], "cells": [side, side], "boundary": {"u": 0}}
    return contin.Model({"u": "laplace(u) + p*exp(u)"}, parameters={"p": 6}, start={"u": 0}, space=space)


def _bratu() -> None:
    np.testing.assert_allclose(
        contin.trace(_bratu_model(300), p=(6, 7), max_step=0.15, connected=True).points[0].parameters["p"],
        6.808124423,
        1e-4,
    )


def _network() -> None:
    graph = nx.empty_graph(10_000)
    graph.add_edges_from(KDTree(np.random.default_rng(0).random((10_000, 2))).query_pairs(0.016))
    assert contin.critical(ring(3).with_values(space=graph), "d2").points


def _spirals() -> None:
    contin.simulate("leslie-gower-2d", 1000)


def _measured(job: Callable[[], None]) -> str:
    return f"{seconds(job):.0f} s, {_resident() / 1e6:.0f} MB"


def large() -> None:
    for work, job in [
        ("`critical` on a spatial network of 10,000 patches", _network),
        ("Bratu on 300 × 300 cells, round its fold", _bratu),
        ("2-D Leslie-Gower, 450 × 450 cells to t = 1000", _spirals),
    ]:
        row(work, _in_own_process(_measured, job))
