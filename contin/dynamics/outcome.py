"""Classifying the attractor that a trajectory has reached, by following its last state further.

The tests are, in order: is the state at an equilibrium; does it return to itself on a Poincaré section; and is the
largest Lyapunov exponent positive or zero? The first two only raise a suspicion, which `judging` confirms. If none
is clear, the outcome is "undecided". All distances are in the maximum norm,
with each unknown divided by its entry of `scale`, and each angle taken modulo its period.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.dynamics.flow import Flow
from contin.dynamics.judging.launch import LARGE, FlowLaunch
from contin.dynamics.judging.verdict import Outcome, confirm_periodic, confirm_steady
from contin.dynamics.vector_field import generic_direction
from contin.linalg.sparse import factorise
from contin.model.angles import Angles, angles_of

STEADY_DISTANCE = 1e-5  # how far from rest a steady state may be, as a share of each variable's size
RETURN_DISTANCE = 1e-4  # how far from its start a periodic orbit may return, as a share of its own size
PROPORTIONAL = 1e-3  # the error within which twice as many of a rare species grow twice as fast
LYAPUNOV_SLICES = 64  # the intervals over which the growth of a perturbation is recorded
SHORTEST_LOOK = 1e-12  # as a share of the span; a shorter wait could be lost in the rounding of the time
NEAR_THE_PLANE = 1e-3  # of the step: from here one linear correction finds the crossing
WIDEST_GAP = 1e-4  # between two runs whose difference still grows linearly
ABOVE_FLOORS = 1e3  # times the absolute tolerance: the least difference that the integrator resolves
CHAOTIC_GROWTH = 5.0  # log growth of a perturbation in each half of a run; more than shear on a torus gives
PLAINLY_CHAOTIC_GROWTH = 20.0  # more than any passage of a cycle gives, so that less scatter of the returns will do
NEUTRAL_GROWTH = 2.5  # log growth or decay in the second half, below which the Lyapunov exponent counts as zero
FEWEST_RETURNS = 12  # to the section; fewer say too little to tell a torus from chaos or a transient
AMPLE_RETURNS = 64  # a section that is seldom crossed is watched until it has so many
MOST_SPANS = 6  # or for so many spans
CHAOTIC_SCATTER = 0.05  # of the orbit's size: returns that vary less may lie on a cycle that has not quite closed
MOST_RETURNS_IN_A_PERIOD = 64  # a later close return may be chance, since a torus or chaos comes back too
PAST_AN_EVENT = 0.0382  # of the span: an odd share, which is unlikely to end at another event
MOST_CANDIDATES = 3  # close returns from which a cycle is sought
STAYS_NEAR = 1e-2  # of the orbit's size: a run whose every return is this close lies on a cycle, and is not passing by
TURN_IN_A_LOOK = 0.1  # the most that an angle should go round before the section is moved to its nearest copy


class _Return(NamedTuple):
    """A return to the Poincaré section. Its distances are from the start."""

    wait: float
    gap: float
    extent: float  # the farthest that the orbit has been seen so far


def _at_rest(flow: Flow, scale: Array, span: float) -> bool:
    """Say whether the state of an autonomous system is within STEADY_DISTANCE of where it will come to rest.

    The rates alone would mislead in a stiff system, where a tiny error in a fast variable gives a large rate. One
    linearised implicit Euler step of length `span`, (I / span - J)^-1 f, measures the distance still to go. Two cheap
    bounds settle most cases without that factorisation.
    """
    dynamics = flow.dynamics
    rates = dynamics.rates(flow.time, flow.y)
    if np.abs(rates / scale).max() * span < STEADY_DISTANCE:
        return True
    if np.abs(rates / scale).max() > 10 * STEADY_DISTANCE * dynamics.spectral_radius(flow.time, flow.y, scale):
        return False
    return bool(
        np.abs(factorise(dynamics.jacobian(flow.time, flow.y), 1 / span).solve(rates) / scale).max() < STEADY_DISTANCE
    )


def _is_invaded(flow: Flow, scale: Array, span: float) -> bool:
    """Say whether a species that is too rare to show in the state is growing exponentially.

    A trajectory near a saddle of a heteroclinic cycle looks steady for a long time, but is not. Growth counts if it is
    fast enough to matter within `span`, and doubles when the species is doubled, as a constant inflow does not.
    """
    dynamics, n = flow.dynamics, flow.dynamics.setup.variables
    rates = dynamics.rates(flow.time, flow.y).copy()
    for own in (slice(k, None, n) for k in range(n)):
        y, growth = flow.y[own], rates[own].sum()
        if (y >= 0).all() and (y < STEADY_DISTANCE * scale[own]).all() and growth * span > y.sum() > 0:
            doubled = flow.y.copy()
            doubled[own] *= 2
            if abs(dynamics.rates(flow.time, doubled)[own].sum() / growth - 2) < PROPORTIONAL:
                return True
    return False


def _crossing(probe: Flow) -> tuple[float, Array]:
    """Return the time and state at which the last step crossed the Poincaré section.

    Newton's method solves normal . (y(t) - anchor) = 0 from the secant's guess. Each iterate is integrated afresh from
    the start of the step, which may be too long for linear interpolation.
    """
    state, time = probe.state, float(probe.clock["before"])
    before, after = (state.normal @ (y - state.anchor) for y in (probe.previous, probe.y))
    guess = time + (probe.time - time) * before / (before - after)
    correction = 0.0
    for _ in range(5):  # Newton's method, since the step may be long
        guess = min(max(guess + correction, time), probe.time)
        trial = probe.fork(time, probe.previous, probe.time)
        trial.advance(guess)
        rates = probe.dynamics.rates(guess, trial.y)
        correction = -(state.normal @ (trial.y - state.anchor)) / (state.normal @ rates)
        if not NEAR_THE_PLANE < abs(correction) / (probe.time - time) < 1:
            break
    return guess + correction, trial.y + correction * rates


def _watch_nearest_copy(probe: Flow, origin: Array, angles: Angles) -> float:
    """Move the section by whole turns to its copy beside the state. Return a wait that reaches no other."""
    anchor = origin + (probe.y - origin - angles.shortest(probe.y - origin))
    if not np.array_equal(anchor, probe.state.anchor):
        probe.watch(anchor, probe.state.normal)
        probe.clock["side"] = probe.state.normal @ (probe.y - anchor)
    rates = angles.by_cell(probe.dynamics.rates(probe.time, probe.y))
    speed = np.abs(rates[:, angles.periods > 0] / angles.periods[angles.periods > 0]).max()
    step = (probe.implicit and probe.implicit.step_size) or float(probe.clock["step"])
    return min(2 * step, TURN_IN_A_LOOK / (speed + TINY))


def section_returns(flow: Flow, scale: Array, span: float, forcing: float | None) -> Iterator[_Return]:
    """Follow the state for `span`, and yield each return to a Poincaré section once the state has moved.

    The section is the plane through the state normal to the flow or, if `forcing` gives a period, the stroboscopic one.
    The last item is no return, but the end. A small autonomous system that returns only now and then is followed for
    longer, since a plane may cut little of a torus.
    """
    angles = angles_of(flow.dynamics.setup.model)
    start, origin = flow.time, angles.shortest(flow.y.copy())
    farthest = angles.capped(np.full(len(origin), np.inf)) / 2
    probe = flow.fork(start, origin, start + span)
    rates = flow.dynamics.rates(start, origin)
    if not forcing:
        probe.watch(origin, rates / scale**2)
    # The state is looked at often enough to see the size of the orbit: at first, each time that it has moved by 2%.
    pace = forcing / 8 if forcing else min(span / 200, 0.02 / (np.abs(rates / scale).max() + TINY))
    pace = max(pace, SHORTEST_LOOK * span)
    extent = 0.0  # the farthest that the orbit has been seen from its start
    looks = 0
    count = 0
    may_go_on = len(origin) <= LARGE and not flow.dynamics.setup.model.uses_time
    while probe.time < start + span * (MOST_SPANS if may_go_on and FEWEST_RETURNS / 2 <= count < AMPLE_RETURNS else 1):
        looks += 1
        wait = pace if forcing else min(max(pace, (probe.time - start) / 8), span / 100)
        limit = 8 * wait
        if angles and not forcing:
            limit = min(limit, max(2 * _watch_nearest_copy(probe, origin, angles), SHORTEST_LOOK * span))
            wait = min(wait, limit / 2)
        crossed = not probe.advance(probe.time + wait, None if forcing else probe.time + limit)
        extent = max(extent, float((np.minimum(np.abs(probe.y - origin), farthest) / scale).max()))
        if extent > STEADY_DISTANCE and (crossed or (forcing and looks % 8 == 0)):
            time, y = _crossing(probe) if crossed else (probe.time, probe.y)
            count += 1
            yield _Return(time - start, float(np.abs(angles.shortest(y - origin) / scale).max()), extent)
    yield _Return(span, np.inf, extent)


def _log_growth_by_slice(flow: Flow, scale: Array, span: float) -> Array:
    """Return the logarithm of the growth of a small perturbation in each slice of the span.

    Two trajectories are integrated side by side, and their difference is scaled back to a small size again and again
    (Benettin, Galgani and Strelcyn, 1976). The mean log growth per unit time is the largest Lyapunov exponent. After a
    slice of fast growth the next is split into parts, so that the difference stays in the linear regime.
    """
    gap = min(WIDEST_GAP, 1000 * flow.tolerance)
    first, second = (flow.fork(flow.time, flow.y, flow.time + span) for _ in range(2))
    sizes = np.minimum(np.abs(flow.y) + ABOVE_FLOORS * flow.floors / gap, scale)
    difference = generic_direction(len(scale)) * sizes
    difference[flow.dynamics.by_variable(flow.y) == 0] = 0.0  # a species that is absent must not invade
    growth, parts = np.zeros(LYAPUNOV_SLICES), 1
    angles = angles_of(flow.dynamics.setup.model)
    for k in range(LYAPUNOV_SLICES):
        if angles:
            first.restart(angles.shortest(first.y.copy()))
        for _ in range(parts):
            second.restart(first.y + difference * (gap / (np.abs(difference / scale).max() + TINY)))
            for each in (first, second):
                each.advance(each.time + span / LYAPUNOV_SLICES / parts)
            difference = second.y - first.y
            growth[k] += np.log(np.abs(difference / scale).max() / gap + TINY)
        parts = int(np.clip(np.ceil(growth[k] / 2), 1, min(4 * parts, 1000)))
    return growth


def judge(launch: FlowLaunch, scale: Array, duration: float) -> Outcome:
    """Classify the attractor at the end of a run of length `duration`, by integrating half as long again.

    Chaos needs a perturbation that grows in both halves of that time, and returns that scatter. A torus needs a zero
    exponent, and returns that come close to the start but neither shrink nor grow, as they would in a slow spiral
    towards a cycle.
    """
    flow, span = launch.flow, duration / 2
    if launch.model.formulas.events:  # a run often ends just at an event, where no section can be laid
        flow = flow.fork(flow.time, flow.y, flow.time + span)
        flow.advance(flow.time + PAST_AN_EVENT * span)
        launch = FlowLaunch(launch.model, flow)
    is_autonomous = not launch.varies_in_time(scale, span)
    is_at_rest = is_autonomous and _at_rest(flow, scale, duration)
    forcing = None if is_autonomous else launch.model.period()
    returns: list[_Return] = []
    refuted: dict[int, Outcome] = {}  # by the number of returns in the period that was tried
    for found in () if is_at_rest else section_returns(flow, scale, span, forcing):
        returns.append(found)
        is_close = found.gap < RETURN_DISTANCE * found.extent and len(returns) <= MOST_RETURNS_IN_A_PERIOD
        is_new = len(refuted) < MOST_CANDIDATES and all(len(returns) % count for count in refuted)
        if is_close and is_new:
            outcome = confirm_periodic(launch, scale, duration, found.wait)
            if outcome.name == "periodic":
                return outcome
            refuted[len(returns)] = outcome
    if not returns or returns[-1].extent <= STEADY_DISTANCE:
        return Outcome("undecided") if _is_invaded(flow, scale, duration) else confirm_steady(launch, scale, duration)
    gaps = np.array([found.gap for found in returns[:-1]]) / returns[-1].extent
    early_gaps = gaps[: sum(found.wait <= span for found in returns[:-1])]
    for count, outcome in refuted.items():
        if outcome.instability and early_gaps[count - 1 :: count].max(initial=0.0) < STAYS_NEAR:
            return outcome
    if len(gaps) < FEWEST_RETURNS:
        return Outcome("undecided")
    growth = _log_growth_by_slice(flow, scale, span)
    aligned = growth[LYAPUNOV_SLICES // 8 :]  # by then the perturbation has turned to the most unstable direction
    exponent = float(aligned.mean() * LYAPUNOV_SLICES / span)
    early, late = gaps[: len(gaps) // 2], gaps[len(gaps) // 2 :]
    least_growth = min(half.sum() for half in np.split(growth, 2))
    least_scatter = STAYS_NEAR if least_growth > PLAINLY_CHAOTIC_GROWTH else CHAOTIC_SCATTER
    if least_growth > CHAOTIC_GROWTH and np.ptp(late) > least_scatter:
        return Outcome("chaotic", exponent=exponent)
    # Returns fill the section of a torus, so some land much nearer to the start than the farthest.
    comes_close = late.min() < max(0.03, 0.1 * late.max()) * min(1, 10 * late.max())
    is_open = late.max() > 10 * RETURN_DISTANCE
    # A return that only grazes the section is rare and far off, and upsets the greatest distance but not the mean.
    is_sustained = any(0.9 < measure(late) / measure(early) < 1.1 for measure in (np.max, np.mean))
    is_neutral = abs(growth[LYAPUNOV_SLICES // 2 :].sum()) < NEUTRAL_GROWTH
    if comes_close and is_open and is_sustained and is_neutral:
        return Outcome("quasi-periodic", exponent=exponent)
    return Outcome("undecided", exponent=exponent)
