"""Confirming that a run is steady or periodic: the state or cycle is solved for, and its stability is judged.

A trajectory that stays put or almost closes only raises the suspicion. Flows, maps and delay equations all bring theirs
here. A neutral direction, which a centre, a conserved total or a translation gives, does not make a state unstable.
"""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.dynamics.flow import Breakdown
from contin.dynamics.judging.average import average_of
from contin.dynamics.judging.extremes import extremes_of
from contin.dynamics.judging.launch import Launch
from contin.dynamics.judging.multipliers import Linearisation
from contin.dynamics.judging.rest import MOST_SOLVED_UNKNOWNS, frozen_system, solve_rest, spectrum_at_rest
from contin.dynamics.judging.shooting import ReturnMap, SolvedCycle, solve_cycle

RESTORINGS = 100.0  # times in a run, by which the drift from a constraint shrinks e-fold


class Instability(NamedTuple):
    """An unstable solution on which a run lies."""

    growth: float  # the rate at which disturbances grow
    period: float | None = None  # of a cycle

    def __str__(self) -> str:
        what = f"cycle of period {self.period:.6g}" if self.period else "steady state"
        return f"an unstable {what} (growth rate {self.growth:.2g})"


class Outcome(NamedTuple):
    """The kind of attractor: "steady", "periodic", "quasi-periodic", "chaotic" or "undecided"."""

    name: str
    period: float | None = None
    exponent: float | None = None  # the largest Lyapunov exponent
    extremes: Array | None = None  # of a cycle: a row of each variable's least values, and one of its greatest
    instability: Instability | None = None  # why the outcome is undecided, if that is the reason
    is_judged: bool = True  # False if the stability of a steady or periodic outcome could not be found
    neutral: int = 0  # the number of a steady state's exponents on the imaginary axis
    average: Array | None = None  # of a cycle: each variable's mean over space and one period
    turns: Array | None = None  # of a cycle with angles: how often each goes round in a period, by cell and variable


def _by_multipliers(outcome: Outcome, linearisation: Linearisation, interval: float) -> Outcome:
    """Return the outcome as the multipliers over an interval of time leave it."""
    if not linearisation.is_decisive:
        return outcome._replace(is_judged=False)
    if linearisation.largest > 1 + linearisation.margin:
        growth = math.log(linearisation.largest) / interval
        return Outcome("undecided", instability=Instability(growth, outcome.period))
    return outcome


def confirm_steady(launch: Launch, scale: Array, duration: float) -> Outcome:
    """Return the outcome of a run of this duration whose last state stays put.

    The spectrum decides where it can. Otherwise disturbances are followed: for a period of the forcing if there is
    one, and else for half the run.
    """
    interval = float(math.ceil(duration / 2)) if launch.is_discrete else duration / 2
    if launch.varies_in_time(scale, interval):
        interval = launch.model.period() or interval
    else:
        system = frozen_system(launch.model, launch.time, launch.point[-1], scale, RESTORINGS / duration)
        if system.size > MOST_SOLVED_UNKNOWNS:
            return Outcome("steady", is_judged=False)
        y = solve_rest(system, system.restrict(launch.point[-1]), duration)
        if y is None:
            return Outcome("undecided")
        if (rest := spectrum_at_rest(system, y, duration)) is not None:
            if rest.growth:
                return Outcome("undecided", instability=Instability(rest.growth))
            return Outcome("steady", neutral=rest.neutral)
    returns = ReturnMap(launch, np.broadcast_to(scale, launch.point.shape), interval)
    try:
        linearisation = Linearisation(returns, returns(np.zeros(launch.point.size)), launch.tolerance)
    except Breakdown:
        return Outcome("steady", is_judged=False)
    return _by_multipliers(Outcome("steady"), linearisation, interval)


def _with_turns(outcome: Outcome, cycle: SolvedCycle, whole_turns: Array) -> Outcome:
    """Describe a cycle of a model with angles, which the run follows so many whole turns further on.

    An angle that goes round is given the ends of one turn as its extremes, and has no mean.
    """
    angles = cycle.launch.angles
    (end,) = cycle.launch.states(cycle.point, np.array([cycle.period]))
    turns = angles.turns(angles.by_cell(end - cycle.point[-1]))
    shift = angles.turns(angles.by_cell(whole_turns).mean(axis=0, keepdims=True))[0] * angles.periods
    rotates = turns.any(axis=0)
    extremes = np.where(rotates, np.outer([-0.5, 0.5], angles.periods), extremes_of(cycle) + shift)
    average = np.where(rotates, np.nan, average_of(cycle) + angles.by_cell(whole_turns).mean(axis=0))
    return outcome._replace(extremes=extremes, average=average, turns=turns)


def confirm_periodic(launch: Launch, scale: Array, duration: float, period: float) -> Outcome:
    """Return the outcome of a run of this duration whose last state comes back after about `period`."""
    is_forced = launch.varies_in_time(scale, duration / 2)
    if is_forced and (forcing := launch.model.period()):
        if launch.is_discrete:
            period = float(math.lcm(round(period), round(forcing)))
        else:
            period = forcing * max(1, round(period / forcing))
    elif is_forced and not launch.repeats_after(period, scale):
        return Outcome("undecided")
    whole_turns = launch.point[-1] - launch.angles.shortest_rows(launch.point[-1])
    if whole_turns.any():  # the integrator's error is relative to the state
        launch = launch.shifted(-whole_turns)
    try:
        cycle = solve_cycle(launch, scale, period, is_forced)
    except Breakdown:  # a neighbour of the orbit lies where the equations are undefined
        return Outcome("periodic", period, is_judged=False)
    if cycle is None:
        return Outcome("undecided")
    outcome = _by_multipliers(Outcome("periodic", float(cycle.period)), cycle.linearisation, period)
    if outcome.instability:
        return outcome
    if launch.angles:
        return _with_turns(outcome, cycle, whole_turns)
    return outcome._replace(extremes=extremes_of(cycle), average=average_of(cycle))
