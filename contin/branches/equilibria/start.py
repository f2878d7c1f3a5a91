"""From a model and a range to a regular first point of a branch, inside that range."""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.defining.equilibrium.system import EquilibriumSystem
from contin.diagnostics import Diagnostic
from contin.errors import ComputationError
from contin.following.dispatch import branch_from
from contin.model.definition import Definition
from contin.systems.start.first_state import classes_at, first_equilibrium, prepare, settled_equilibrium
from contin.systems.start.newton import Found
from contin.systems.start.obstacle import obstacle
from contin.systems.system import Setup

OFF_THE_BIFURCATION = 4e-3  # in scaled units: far enough from a bifurcation for its eigenvalue to have a sign
LEAST_START_SLOPE = 1e-5  # a tangent in which the parameter has a smaller share may be at a fold
DIED_OUT = 1e-7  # of its former size: a variable that has fallen below this has no size of its own


class Start(NamedTuple):
    """The first point of the first branch."""

    defining: EquilibriumSystem
    y: Array
    tangent: Array  # towards larger values of the parameter
    root: Array  # the equilibrium that was found, from which y may have been nudged


def leave(setup: Setup, found: Found, settings: Settings) -> Start | None:
    """Return a start at an equilibrium, or just beside it if it is a bifurcation, which the branch then crosses."""
    y = found.y
    defining = EquilibriumSystem(setup, classes_at(setup, y), settings)
    system, scale = defining.system, setup.scale(y)
    onward = np.append(np.zeros(len(y) - 1), scale[-1])
    continuation = defining.continuation(y, onward)
    begun = continuation.begin()
    here = Start(defining, system.lift(continuation.y), system.lift(continuation.tangent), y) if begun else None
    if (
        here
        and found.regular
        and not continuation.undecided().any()
        and here.tangent[-1] > LEAST_START_SLOPE * scale[-1]
    ):
        return here
    with np.errstate(all="ignore"):
        null = system.lift(np.append(system.null_vector(system.restrict(y)), 0.0))
        null /= np.linalg.norm(null / scale)
    for direction in (onward, -onward, null, -null):
        continuation = defining.continuation(y + OFF_THE_BIFURCATION * direction, direction)
        inside = continuation.begin() and setup.lower[0] <= continuation.y[-1] <= setup.upper[0]
        if inside and np.linalg.norm((system.lift(continuation.y) - y) / scale) < 0.2:
            tangent = system.lift(continuation.tangent) * np.copysign(1, continuation.tangent[-1])
            return Start(defining, system.lift(continuation.y), tangent, y)
    return here


def _carry(setup: Setup, settings: Settings, second: bool = False) -> Found | None:
    """Follow the branch from the model's own value, which is outside the range, to the nearer end of the range.

    The `second` branch is that of the equilibrium on which the flow settles.
    """
    (name,), value = setup.ranges, float(setup.values[0])
    target = float(np.clip(value, setup.lower[0], setup.upper[0]))
    width = max(abs(value - target), float(setup.upper[0] - setup.lower[0]))
    far = value - np.sign(target - value) * width  # the branch may first lead away, round a fold
    outer = prepare(setup.model, {name: (min(far, target), max(far, target))})
    found = first_equilibrium(outer, outer.values)
    if found and second:
        found = settled_equilibrium(outer, found.y)
    if not found or not (start := leave(outer, found, settings)):
        return None
    for sign in (1, -1) if target > value else (-1, 1):
        run = branch_from(start.defining, start.y, sign * start.tangent)
        if run.run_to_the_end() == "range" and run.continuation.y[-1] == target:
            y = start.defining.system.lift(run.continuation.y)
            if not second:
                sizes = np.abs(y[:-1]).reshape(-1, setup.variables).max(axis=0)
                setup.typical = np.where(sizes > DIED_OUT * outer.typical, sizes, outer.typical)
                setup.uniform_to_the_edge = outer.uniform_to_the_edge
            return Found(y, True)
    return None


def carried_into(model: Definition, name: str, ends: tuple[float, float], settings: Settings) -> Definition:
    """Return the model with a parameter moved to the nearer end of a range, and its start continued there."""
    setup = prepare(model, {name: ends})
    moved = model.with_parameters({name: float(np.clip(setup.values[0], *ends))})
    if setup.equations.laws or not (found := _carry(setup, settings)):
        return moved
    return moved.with_state("start", found.y[:-1].reshape(-1, setup.variables))


def find_start(setup: Setup, settings: Settings, diagnostics: list[Diagnostic]) -> Start:
    """Return a start at the model's own value of the parameter, or else at an end or the middle of the range.

    What the user should know of that choice is added to `diagnostics`. Raises ComputationError if there is no start.
    """
    (name,), value, lower, upper = setup.ranges, setup.values[0], setup.lower[0], setup.upper[0]
    for law in setup.equations.laws:
        names = [setup.model.variables[k] for k in np.flatnonzero(law.weights)]
        if not (law.phases or setup.model.formulas.start.keys() >= set(names)):
            diagnostics.append(Diagnostic("total-from-start", details={"variables": ", ".join(names)}))
    found = first_equilibrium(setup, setup.values) if lower <= value <= upper else _carry(setup, settings)
    if found and (start := leave(setup, found, settings)):
        return start
    middle = np.sign(lower) * np.sqrt(lower * upper) if lower * upper > 0 else (lower + upper) / 2
    for other in sorted({lower, middle, upper} - {value}, key=lambda other: abs(other - value)):
        if (found := first_equilibrium(setup, np.array([other]))) and (start := leave(setup, found, settings)):
            diagnostics.append(Diagnostic("other-start", {name: float(other)}, {"name": name, "wanted": float(value)}))
            return start
    raise ComputationError(
        f"{setup.model.origin.name}: no isolated equilibrium was found at {name} = {value:g}, nor at the ends or the "
        f"middle of {lower:g} to {upper:g}.{obstacle(setup)} Give a closer guess in [start], or check the signs."
    )


def second_start(setup: Setup, settings: Settings, first: Start) -> Found | None:
    """Return the equilibrium on which the flow from [start] settles, where the user may mean that one."""
    if setup.lower[0] <= setup.values[0] <= setup.upper[0]:
        return settled_equilibrium(setup, first.root)
    return _carry(setup, settings, second=True)
