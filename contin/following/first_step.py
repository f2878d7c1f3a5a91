"""The first step from a branch point, audited like any other.

No test function watches that step, since the equations are singular at its start. But the normal form says how many
eigenvalues are unstable as the branch leaves, and the step is shortened until the first point agrees.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from contin.arrays import Array
from contin.continuation.driver import Continuation
from contin.continuation.workspace import HERE, OWN_TEST_FUNCTIONS
from contin.diagnostics import Diagnostic
from contin.solutions.departure import Departure

SHARES = 8.0 ** -np.arange(5)  # of the proposed step; below the last, the equations are too nearly singular
LONGER_SHARES = 8.0, 64.0  # where the branch is so flat that its stability does not show after the proposed step
CLEAR_OF_NOISE = 1e3  # times its noise: so near a singular point, such an eigenvalue may be all error
GREATEST_BEND = 0.2  # the correction of the first point, as a share of the step


def _counts_agree(continuation: Continuation, departure: Departure) -> bool:
    """Return whether the first point has as many unstable eigenvalues as the normal form allows."""
    count, (least, greatest) = continuation.rows()[0, len(continuation.y)], departure.unstable
    return bool(least - continuation.layout.weights @ continuation.undecided() <= count <= greatest)


def _is_faint(continuation: Continuation) -> bool:
    """Return whether some eigenvalue at the first point is too near its error to have a sure sign."""
    noise = continuation.work.noise[HERE, OWN_TEST_FUNCTIONS:]
    return bool((np.abs(continuation.test_values()) < CLEAR_OF_NOISE * noise).any())


def _first_points(
    departure: Departure, continuation_at: Callable[[Array], Continuation]
) -> Iterator[tuple[Continuation, Array]]:
    """Yield continuations that have found a first point, each with its guess, in order of preference."""

    def begun(shares: Iterable[float]) -> Iterator[tuple[Continuation, Array]]:
        for share in shares:
            continuation = continuation_at(departure.origin + share * (departure.first - departure.origin))
            guess = continuation.y.copy()
            if continuation.begin():
                yield continuation, guess

    for count, (continuation, guess) in enumerate(begun(SHARES)):
        if count == 0 and _is_faint(continuation):
            yield from (longer for longer in begun(LONGER_SHARES) if not _is_faint(longer[0]))
        yield continuation, guess


def depart(
    departure: Departure, continuation_at: Callable[[Array], Continuation]
) -> tuple[Continuation, Diagnostic | None]:
    """Return a continuation at a branch's first point, and any doubt about it. It has no point if none was found."""
    origin, fallback = continuation_at(departure.origin), None
    lower, upper = origin.layout.lower[0], origin.layout.upper[0]
    for continuation, guess in _first_points(departure, continuation_at):
        step, bend = (np.linalg.norm((guess - y) / continuation.work.scale) for y in (origin.y, continuation.y))
        continuation.work.control["step"] = min(step, continuation.settings.max_step)
        inside, agrees = lower <= continuation.y[-1] <= upper, _counts_agree(continuation, departure)
        if not inside and not lower < origin.y[-1] < upper:
            return continuation, None
        if inside and agrees and bend < GREATEST_BEND * step:
            return continuation, None
        if fallback is None or (inside, agrees) > fallback[:2]:
            fallback = inside, agrees, continuation
    if fallback is None:
        return continuation_at(departure.first), None
    _, agrees, continuation = fallback
    count = int(continuation.rows()[0, len(continuation.y)])
    return continuation, None if agrees else Diagnostic("unexplained-departure", details={"count": count})
