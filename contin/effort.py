"""A count of the computing work that this thread has done, against which budgets are set.

It comes from the sizes and the numbers of operations, never from a clock, so that a budget gives the same diagram on
every machine. Its unit is about a second on the machine of docs/performance.md.
"""

import contextlib
import math
import threading
from collections.abc import Iterator


class _Counter(threading.local):
    spent = 0.0
    limit = math.inf


class Exhausted(BaseException):
    """Abandons work that has used up its `limited` effort. It is no Exception, so that no solver catches it."""


_counter = _Counter()

# What some operations cost, each with the Python code that usually surrounds it.
CALL = 6e-5  # any small operation of numpy's or scipy's
COMPILED_STEP = 4e-6  # a continuation step of a small problem in compiled code
SITE = 2e-3  # confirming a special point, and computing its normal form
ARITHMETIC = 4e-10  # a multiplication and an addition in compiled loops
MEMORY = 3e-8  # an entry of a sparse factor, made or used
RATE = 8e-9  # one unknown's rate of change in compiled code, with its share of a time step
EIGENVALUES = 1.5e-9  # all eigenvalues of a dense matrix, per cube of its size


def spend(amount: float) -> None:
    _counter.spent += amount
    if _counter.spent > _counter.limit:
        raise Exhausted


@contextlib.contextmanager
def limited(amount: float) -> Iterator[None]:
    """Abandon the work within, and go on after it, once it has spent so much."""
    outer = _counter.limit
    _counter.limit = min(outer, _counter.spent + amount)
    try:
        yield
    except Exhausted:
        if _counter.spent > outer:
            raise
    finally:
        _counter.limit = outer


def spent() -> float:
    """Return the effort that this thread has spent since it began. Callers take differences."""
    return _counter.spent
