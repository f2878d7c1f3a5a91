import threading
import time

import numpy as np
import pytest

import contin
from contin import progress
from contin.diagram.exploring import lookahead

PATCHES = contin.Model(
    {"n": "n*(1 - n/K) - n*p/(1 + n) + 0.02*laplace(n)", "p": "2*n*p/(1 + n) - p + 0.01*laplace(p)"},
    parameters={"K": 2},
    start={"n": 1, "p": 1},
    space={"shape": "path", "size": 2},
)
BUBBLE = contin.Model(
    {"x": "(1 - p^2 - x^2 - y^2)*x - y", "y": "x + (1 - p^2 - x^2 - y^2)*y"},
    parameters={"p": -2},
    start={"x": 0, "y": 0},
)
FIELD = contin.Model(
    {"u": "2 - (B + 1)*u + u^2*v + 0.0016*laplace(u)", "v": "B*u - u^2*v + 0.016*laplace(v)"},
    parameters={"B": 2.5},
    start={"u": 2, "v": "B/2"},
    space={"shape": "interval", "length": 1, "cells": 60},
)


def on_cores(monkeypatch, cores, job):
    monkeypatch.setattr("contin.diagram.exploring.findings.local_cores", lambda: cores)
    diagram = job()
    return diagram.to_dict(), [
        [branch._record.samples.states.tobytes(), *branch._record.samples.unstable] for branch in diagram.branches
    ]


@pytest.mark.reference
@pytest.mark.parametrize(
    "job",
    [
        lambda: contin.trace(PATCHES, K=(2, 9), cycles=True),
        lambda: contin.trace(BUBBLE, p=(-2, 2), cycles=True),
        lambda: contin.trace(FIELD, B=(2.5, 3.3), depth=2, max_branches=12),
    ],
)
def test_more_cores_give_the_same_diagram_however_far_ahead_they_are(monkeypatch, job):
    monkeypatch.setattr("contin.defining.equilibrium.system.SLOW_UNKNOWNS", (0, 1000))
    alone, threads, taken = on_cores(monkeypatch, 1, job), threading.active_count(), []
    read = lookahead._EarlyIterator.__iter__

    def read_when_done(early):
        early.thread.join()
        taken.append(early)
        return read(early)

    assert on_cores(monkeypatch, 3, job) == alone
    monkeypatch.setattr(lookahead._EarlyIterator, "__iter__", read_when_done)
    monkeypatch.setattr("contin.continuation.driver._STRETCH_SECONDS", 0.0)
    assert on_cores(monkeypatch, 3, job) == alone
    assert taken and threading.active_count() <= threads


def test_an_interrupt_stops_the_threads_and_keeps_their_work(monkeypatch):
    class Impatient:
        def update(self, text, fraction):
            if "cycle" in text:
                raise KeyboardInterrupt

    report, threads = lookahead._EarlyIterator._report, threading.active_count()
    monkeypatch.setattr(lookahead._EarlyIterator, "_report", lambda *given: (report(*given), time.sleep(0.05)))
    monkeypatch.setattr("contin.diagram.exploring.findings.local_cores", lambda: 2)
    with progress.listening(Impatient()), pytest.raises(contin.Interrupted) as stopped:
        contin.trace(PATCHES, K=(2, 9), cycles=True, max_step=1e-4)
    last = stopped.value.result.branches[-1]
    assert (last.kind, last.ends[1]) == ("cycle", "interrupted") and np.all(last.parameters["K"] > 2.9)
    assert threading.active_count() <= threads
