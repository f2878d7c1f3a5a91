"""Compiling the whole engine ahead, by running a small job of every kind."""

from contin import cache, progress
from contin.errors import InputError
from contin.jobs.diagrams import critical, curve, trace
from contin.jobs.dynamics import dispersion, simulate
from contin.jobs.first_answer import stop_interpreting
from contin.readers.model import Model


def _brusselator(space: dict[str, object] | None = None) -> Model:
    rates = {"u": "A - (B + 1)*u + u^2*v", "v": "B*u - u^2*v"}
    if space:
        rates["u"] += " + 0.02*laplace(u)"
        rates["v"] += " + 0.16*laplace(v)"
    return Model(rates, parameters={"A": 2, "B": 2}, start={"u": "A", "v": "B/A"}, space=space)


def compile_engine() -> str:
    """Compile all that any job needs, so that none waits for it. It takes a few minutes.

    For images and clusters: set CONTIN_CACHE to a folder that the jobs will see. The code is for this kind of
    processor. A model's own equations still take a fraction of a second, when they are first used.

    Returns
    -------
    str
        The folder of the cache.

    Examples
    --------
    >>> callable(contin.compile_engine)
    True
    """
    if fault := cache.fault():
        raise InputError(f"The cache {cache.folder()} cannot be written ({fault}). Set CONTIN_CACHE to another folder.")
    stop_interpreting()
    line = _brusselator({"shape": "interval", "length": 1, "cells": 40})
    plane = _brusselator({"shape": "rectangle", "length": [1, 0.6], "cells": [16, 14]})
    jobs = {
        "equilibria": lambda: trace(_brusselator({"shape": "ring", "size": 3}), B=(2, 4)).tables(True),
        "cycles": lambda: trace(_brusselator(), B=(4, 6), cycles=True, at={"B": 5.5}).tables(True),
        "curves": lambda: curve("leslie-gower", b=(0.19, 0.26), a=(2.9, 3.1), cycles=True),
        "fields": lambda: [trace(model, B=(2, 3.4), max_branches=2) for model in (line, plane)],
        "large cycles": lambda: trace(
            line.with_values({"space.boundary": {"u": 2}}), B=(2, 6), cycles=True, depth=0, budget=0.05
        ),
        "forcing": lambda: critical("plankton-forced", beta=(12, 15)),
        "maps and delays": lambda: [
            (trace(model, r=(1, 2.2), cycles=True), simulate(model, 10))
            for model in (
                Model({"n": "n*exp(r*(1 - n))"}, parameters={"r": 1}, time="discrete"),
                Model({"n": "r*n*(1 - delay(n, 1))"}, parameters={"r": 1}),
            )
        ],
        "simulation": lambda: [dispersion(line), *(simulate(model, 1) for model in (_brusselator(), line, plane))],
    }
    for name, job in jobs.items():
        progress.notice(f"Compiling for {name}.")
        job()
    return str(cache.folder())
