"""Audit contin on random communities whose stable states are all known.

    python studies/audits/communities.py [--seed S] [--count N] [--first K]

Each trial traces a community with the default options, and some list its `states` too. At the asked value no stable
state may be missing, and no other state may be called stable. A trial follows from the seed and its own number alone,
so `--first K --count 1` repeats one. The known states come from numpy and scipy, with no use of contin.
"""

import argparse
import itertools
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fsolve

import contin

Array = NDArray[np.float64]

MOST_SPECIES, MOST_PATCHES = 8, 6
LEAST_DECAY = 1e-3  # a community with an eigenvalue nearer the axis is drawn again, since its stability is in doubt
SAME_STATE = 1e-6  # in each unknown, whose sizes are about 1
THRESHOLDS = (0.35, 0.65)  # the range of a patch's threshold
STRONGEST_COUPLING = 0.01  # of a patch to all its neighbours together; see `bistable_patches`
STATES_EVERY = 5  # trials. It is odd, so that both kinds of community have their turn


@dataclass(frozen=True)
class Community:
    """A model, the range of its parameter p, and its stable states at the value that p has in the model."""

    model: contin.Model
    span: tuple[float, float]
    stable: list[Array]  # those with a negative population too: they may be listed, but need not be


def _size(random: np.random.Generator, most: int) -> int:
    """Draw a number from 2 to `most`, with a chance that is inverse to it, since the cost grows exponentially."""
    sizes = np.arange(2, most + 1)
    return int(random.choice(sizes, p=1 / sizes / (1 / sizes).sum()))


def competitive_equilibria(growth: Array, competition: Array) -> list[tuple[Array, float]]:
    """Return each equilibrium of x' = x (r - A x), with the largest real part of its eigenvalues.

    There is one for each subset of the species, which solves A x = r on that subset.
    """
    found = []
    for subset in itertools.product((False, True), repeat=len(growth)):
        present, x = np.flatnonzero(subset), np.zeros(len(growth))
        x[present] = np.linalg.solve(competition[np.ix_(present, present)], growth[present])
        jacobian = np.diag(growth - competition @ x) - x[:, None] * competition
        found.append((x, float(np.linalg.eigvals(jacobian).real.max())))
    return found


def competitors(random: np.random.Generator) -> Community:
    """Draw Lotka and Volterra's competition, from weak to strong. The parameter p is the first species' growth rate."""
    count = _size(random, MOST_SPECIES)
    while True:
        growth = random.uniform(0.6, 1.4, count)
        competition = random.uniform(0.6, 1.8) * random.uniform(0.3, 1.7, (count, count))
        np.fill_diagonal(competition, 1.0)
        equilibria = competitive_equilibria(growth, competition)
        if all(abs(rate) > LEAST_DECAY for _, rate in equilibria):
            break
    species = range(count)
    rates = ["p", *(f"r{i}" for i in species[1:])]
    equations = {f"x{i}": f"x{i}*({rates[i]}{''.join(f' - a{i}{j}*x{j}' for j in species)})" for i in species}
    parameters = dict(zip(rates, growth.tolist()))
    parameters |= {f"a{i}{j}": float(competition[i, j]) for i in species for j in species}
    start = dict(zip(equations, random.uniform(0.1, 1.0, count).tolist()))
    model = contin.Model(equations, parameters=parameters, start=start, title=f"{count} competitors")
    return Community(model, (0.5, 1.5), [x for x, rate in equilibria if rate < 0])


def _network(random: np.random.Generator, count: int, is_even: bool) -> Array:
    """Return the weights of a connected network: a random tree, and some further links."""
    links = np.tril(random.random((count, count)) < 0.3, -1)
    for patch in range(1, count):
        links[patch, random.integers(patch)] = True
    weights = links * (1.0 if is_even else random.uniform(0.3, 1.0, links.shape))
    return weights + weights.T


def bistable_patches(random: np.random.Generator) -> Community:
    """Draw patches with u' = f(u) + d laplace(u), where f = r u (1 - u) (u - p) and r >= 1. Half have equal patches.

    Every equilibrium lies in [0, 1], by the maximum principle, so |f| <= STRONGEST_COUPLING there. That holds only
    near 0, p and 1, since both humps of f exceed 0.025. A patch near p gives the symmetric Jacobian a positive diagonal
    entry, and so a positive eigenvalue. Each choice of 0 or 1 for all patches has an invariant box in which the
    Jacobian is negative definite. So there are exactly 2^n stable states, one beside each corner of the cube.
    """
    count, is_even = _size(random, MOST_PATCHES), bool(random.integers(2))
    weights = _network(random, count, is_even)
    laplacian = weights - np.diag(weights.sum(axis=1))
    growth = np.ones(count) if is_even else random.uniform(1.0, 2.0, count)
    threshold = random.uniform(*THRESHOLDS)
    coupling = random.uniform(0.1, 1.0) * STRONGEST_COUPLING / float(weights.sum(axis=1).max())
    edges = [[i + 1, j + 1, float(weights[i, j])] for i, j in np.argwhere(np.triu(weights)).tolist()]
    model = contin.Model(
        {"u": "r*u*(1 - u)*(u - p) + d*laplace(u)"},
        parameters={"p": threshold, "d": coupling, "r": growth.tolist()},
        start={"u": float(random.integers(2))},
        space={"shape": "graph", "edges": edges},
        title=f"{count} {'equal' if is_even else 'unequal'} bistable patches",
    )

    def rates(u: Array) -> Array:
        return growth * u * (1 - u) * (u - threshold) + coupling * laplacian @ u

    corners = itertools.product((0.0, 1.0), repeat=count)
    return Community(model, THRESHOLDS, [fsolve(rates, corner) for corner in corners])


def _is_among(state: Array, others: Sequence[Array]) -> bool:
    return any(np.abs(state - other).max() <= SAME_STATE for other in others)


def faults_in(solutions: Sequence[contin.Solution], known: Sequence[Array]) -> list[str]:
    """Return a line for each stable state that some solutions lack, and for each that they wrongly call stable."""
    called = [np.ravel(list(each.state.values())) for each in solutions if each.stable and each.kind == "equilibrium"]
    missing = [state for state in known if state.min() >= -SAME_STATE and not _is_among(state, called)]
    wrong = [state for state in called if not _is_among(state, known)]
    lines = [f"misses {state.round(4).tolist()}" for state in missing]
    return lines + [f"wrongly calls {state.round(4).tolist()} stable" for state in wrong]


def community(seed: int, number: int) -> Community:
    draw = bistable_patches if number % 2 else competitors
    return draw(np.random.default_rng([seed, number]))


def trial(seed: int, number: int) -> list[str]:
    """Run one trial, and return a line for each fault."""
    drawn = community(seed, number)
    model = drawn.model
    jobs = {"trace": lambda: contin.trace(model, {"p": drawn.span}, at={"p": model.parameters["p"]}).solutions}
    if number % STATES_EVERY == 0:
        jobs["states"] = lambda: contin.states(model).solutions
    faults = []
    for name, job in jobs.items():
        try:
            lines = faults_in(job(), drawn.stable)
        except contin.ComputationError as error:
            lines = [f"fails: {error}"]
        faults += [f"seed {seed}, trial {number}, {model.title}: {name} {line}" for line in lines]
    return faults


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description="Audit contin on communities whose stable states are all known.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=500, help="how many trials")
    parser.add_argument("--first", type=int, default=0, help="the number of the first trial")
    options = parser.parse_args(words)
    failed = 0
    for number in range(options.first, options.first + options.count):
        if faults := trial(options.seed, number):
            failed += 1
            print(*faults, sep="\n", flush=True)
    print(f"{options.count - failed} of {options.count} trials are clean.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
