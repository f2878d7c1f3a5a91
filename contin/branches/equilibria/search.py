"""Looking for branches that touch no known one, by deflated Newton iteration (Farrell, Birkisson and Funke, 2015)."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from contin import progress
from contin.arrays import TINY, Array
from contin.branches.equilibria.start import leave
from contin.diagnostics import Diagnostic
from contin.diagram.exploring.account import out_of_budget
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import is_known
from contin.diagram.exploring.numbering import write_out
from contin.diagram.solutions import crossings
from contin.solutions.samples import equilibrium_sample
from contin.systems.resolution import advice_if_unresolved
from contin.systems.start.newton import Found, damped_newton
from contin.systems.start.turning import at_the_pin, is_among, pinned_phases
from contin.systems.system import Setup

VALUES = 9  # across the range, besides those asked for
FRUITLESS_GUESSES = 48  # in a row, after which the search at a value ends. A large system gets a quarter of them
MOST_GUESSES = 2000  # at one value, after which a find does not prolong the search: solutions may have no end
FARTHEST = 1e6  # times the guess: a root beyond has only run away to where the rates fade


def known_states(explorer: Explorer, value: float, with_images: bool = True) -> Array:
    """Return the diagram's equilibria at a value, with their symmetric images, by solution, cell and variable."""
    setup, states = explorer.setup, []
    solved: dict[int, list[Array]] = {}
    for branch in write_out(explorer, "trace", with_images).branches:
        if branch.kind == "equilibrium":
            if branch.family == branch.id:
                solved[branch.id] = [s.states[0] for s in crossings(explorer.kinds[branch.kind], branch, 0, value, [])]
            states += [state[branch.classes] for state in solved[branch.family]]
    return np.array(states).reshape(-1, setup.space.cells, setup.variables)


def _deflation(known: Array, scale: Array, y: Array, step: Array) -> float:
    """Return the factor by which deflation of the known roots changes a Newton step.

    Deflation solves m(y) f(y) = 0, where m is the product of 1 + 1/|y - root|^2 over the known roots, so that none of
    them attracts. Its Newton step is the plain one times 1 / (1 - grad(log m) . step), and needs no new Jacobian.
    """
    gaps = (y[:-1] - known) / scale
    squares = np.einsum("ij,ij->i", gaps, gaps) + TINY
    return 1 / (1 + 2 * float((gaps @ (step / scale) / (squares * (1 + squares))).sum()))


def _base(known: Array, random: np.random.Generator) -> Array:
    """Return a random known state, the earlier ones more often: they are the ones near the model's own start."""
    return known[int(len(known) * random.random() ** 3)]


def guess_beside(setup: Setup, known: Array, attempt: int, random: np.random.Generator) -> Array:
    """Return a random state from which to search, of a kind that changes with the number of the attempt.

    Even attempts perturb a known state, whose patches are shuffled, or mixed with those of another. Odd ones give a
    positive state and a state of either sign in turn. On a field the noise is a sum of a few cosines, and on patches it
    is uniform in every fifth attempt.
    """
    cells, n = known.shape[1:]
    base = _base(known, random) if len(known) else np.zeros((cells, n))
    sizes = np.maximum(np.abs(base).max(axis=0), setup.typical)
    noise = random.standard_normal((cells, n))
    if setup.space.is_field:  # smooth, as solutions are
        axes = [setup.space.position(axis)[:, None] for axis in range(setup.space.axes)]
        waves = np.prod([np.cos(np.pi * x * random.integers(0, 3 + attempt // 4, 3)) for x in axes], axis=0)
        noise = waves @ random.standard_normal((3, n)) / 1.5
    elif attempt % 5 == 4:
        noise[:] = noise[0]
    if attempt % 2 == 0 and len(known):
        if not setup.space.is_field:
            pool = np.concatenate([base, _base(known, random)]) if attempt % 4 else base
            base = random.permutation(pool)[:cells]
        return base + random.choice([0.02, 0.1, 0.4]) * sizes * noise
    spread = random.choice([0.7, 1.5, 3.0])
    return sizes * (np.exp(spread * noise) if attempt % 4 == 1 else spread * noise)


def follow_if_new(explorer: Explorer, found: Found, allowance: float = math.inf) -> bool:
    """Grow the diagram from an equilibrium, unless it is on a known branch. Return whether it was new.

    `allowance` is the effort that each direction of its own branch may take.
    """
    setup = explorer.setup
    if pinned_phases(setup):
        if is_among(setup, found.y, known_states(explorer, float(found.y[-1]))):
            return False
        found = found._replace(y=at_the_pin(setup, found.y))
    if is_known(
        explorer, "equilibrium", None, equilibrium_sample(found.y, setup.variables), np.arange(setup.space.cells)
    ):
        return False
    if start := leave(setup, found, explorer.settings):
        is_said = any(each.code == "unresolved-find" for each in explorer.diagnostics)
        if not is_said and (advice := advice_if_unresolved(setup, found.y)):
            explorer.diagnostics.append(Diagnostic("unresolved-find", setup.place(found.y), {"advice": advice}))
        start.defining.allowance = allowance
        explorer.follow_both_ways(start.defining, start.y, start.tangent, -start.tangent)
        explorer.grow()
    else:
        explorer.note("find-not-followed", found.y)
    return True


def values_to_search(setup: Setup, asked: Iterable[float]) -> list[float]:
    """Return the values asked for, and then some across the range: in equal ratios if it is wide, or equal steps."""
    lower, upper = setup.lower[0], setup.upper[0]
    spacing = np.geomspace if lower * upper > 0 and max(lower / upper, upper / lower) > 20 else np.linspace
    return list(dict.fromkeys([*asked, *spacing(lower, upper, VALUES).tolist()]))


def search(explorer: Explorer, asked: Iterable[float]) -> None:
    """Look for equilibria on no known branch at several values of the parameter, and grow the diagram from each.

    Newton's method starts from random guesses, with the known equilibria deflated, until many in a row find nothing
    new. The seed is fixed, so that the diagram is reproducible.
    """
    setup, random = explorer.setup, np.random.default_rng(0)
    (name,) = setup.ranges
    values = values_to_search(setup, asked)
    system = setup.whole()
    for done, value in enumerate(values):
        known = known_states(explorer, value)
        idle = 0  # guesses since the last find
        attempt = 0
        while idle < (FRUITLESS_GUESSES if system.dense else FRUITLESS_GUESSES // 4):
            if not explorer.has_budget():
                explorer.diagnostics.append(out_of_budget(explorer, Diagnostic("search-stopped")))
                return
            progress.update(f"searching at {name} = {value:.6g}", done / len(values))
            state = guess_beside(setup, known, attempt, random)
            guess = np.append(state, value)
            scale = setup.scale(guess)[:-1]
            idle += 1
            attempt += 1
            with np.errstate(all="ignore"):
                found = damped_newton(system, guess, partial(_deflation, known.reshape(-1, len(scale)), scale))
            if not found or not found.regular or np.abs(found.y[:-1] / scale).max() > FARTHEST:
                continue
            if not follow_if_new(explorer, found):
                continue
            known = np.concatenate([known_states(explorer, value), found.y[:-1].reshape(1, *known.shape[1:])])
            if attempt < MOST_GUESSES:
                idle = 0


def follow_beside(explorer: Explorer, special: Found) -> None:
    """Grow the diagram from a special point, unless its branch is known."""
    if start := leave(explorer.setup, special, explorer.settings):
        follow_if_new(explorer, Found(start.y, regular=True))
