"""Seeking stable states at some values of the parameter, and growing the diagram from each that is new.

Interval arithmetic lists the equilibria where that is cheap, or else the uniform ones. Simulation follows where that
leaves a doubt. Whatever is found is solved again as a point of a branch, and looked up among the known branches.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contin import effort, progress
from contin.branches.cycles.start import follow_cycle, forcing_moves_the_state, orbit_through, taken_up
from contin.branches.equilibria.search import follow_if_new, values_to_search
from contin.branches.stable.candidates import Candidates
from contin.branches.stable.values import between_changes, first_values, has_a_stable_state
from contin.census import proof
from contin.census.attractors import LimitSet
from contin.census.bounds import Within, widest_bounds, with_one_turn
from contin.census.fates import ESCAPED, Fate
from contin.census.survey import is_inside, variable_sizes
from contin.diagnostics import Diagnostic
from contin.diagram.census import CensusEntry
from contin.diagram.exploring.account import out_of_budget
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.index import is_known
from contin.errors import ComputationError
from contin.intervals.roots import Roots
from contin.solutions.cycle import Cycle
from contin.solutions.samples import equilibrium_sample
from contin.systems.start.newton import Found

FEW_UNKNOWNS = 3  # up to here a proof is so cheap that it is also tried all over the range
DECISIVE_ESCAPES = 2  # runs that grow without bound, after which a value gets only the usual effort
SHARE_OF_THE_WORK = 0.1  # of the effort on the connected branches: the last resort at a value is no less
MOST_ROUNDS = 3  # each searches the stretches that the finds of the last have made
OSCILLATION_BIRTHS = ("hopf", "period-doubling", "torus")  # the types of point that hint at other attractors
FOUND_BRANCH = 0.1  # of the budget: the most that each direction of a find's branch may take
ONE_PERIOD = 1.5  # in periods of the forcing: a shorter cycle is the forced state itself


class Diligence(NamedTuple):
    """How hard to search at one value."""

    box_operations: float  # that the proof may take: the number of boxes times the operations on each
    starts: int
    effort: float  # after which no further start is begun
    last_resort: float  # at which a run is given up, if nothing stable is known at the value


PROOF_ALONE = Diligence(box_operations=2e4, starts=0, effort=0.0, last_resort=0.0)
USUAL = Diligence(box_operations=3e5, starts=6, effort=0.03, last_resort=0.4)
AT_AN_ASKED_VALUE = Diligence(box_operations=5e6, starts=24, effort=0.15, last_resort=4.0)
THOROUGH = Diligence(box_operations=5e6, starts=24, effort=0.6, last_resort=4.0)


class StableSearch:
    """The search of one explorer. Cycles are followed if `cycles` is set, and it is `thorough` with --search."""

    def __init__(self, explorer: Explorer, asked: Sequence[float], given: Within, cycles: bool, thorough: bool) -> None:
        self.explorer, self.asked, self.given, self.cycles, self.thorough = explorer, asked, given, cycles, thorough
        setup = explorer.setup
        self.sizes = np.maximum(variable_sizes(setup, None), setup.typical)
        self.angles = explorer.metric.angles
        self.limits = with_one_turn(setup, given, self.angles)
        self.bounds = widest_bounds(setup, self.limits, self.sizes)
        self.sizes = np.minimum(self.sizes, self.bounds.magnitude)
        self.scanned: list[float] = []  # the values at which only the proof is tried
        self._proportionate = SHARE_OF_THE_WORK * (effort.spent() - explorer.began)
        self.random = np.random.default_rng(0)
        self.rest_is_a_cycle = forcing_moves_the_state(setup)

    def run(self) -> None:
        """Search the asked values, the ends of the range and the stretches that are not yet searched."""
        explorer = self.explorer
        values = first_values(explorer, values_to_search(explorer.setup, self.asked) if self.thorough else self.asked)
        for round in range(MOST_ROUNDS):
            values += between_changes(explorer, values, self.scanned)
            if round == 0 and not explorer.census and self._has_cheap_proofs():
                self.scanned = [value for value in values_to_search(explorer.setup, ()) if value not in values]
                values += self.scanned
            if not self.search_at(values):
                return
            values = []

    def _has_cheap_proofs(self) -> bool:
        setup = self.explorer.setup
        is_small = setup.model.unknowns <= FEW_UNKNOWNS and not setup.forced
        return is_small and not proof.obstacle(setup.model, varied=list(setup.ranges))

    def search_at(self, values: list[float]) -> bool:
        """Search some values, and return whether the budget sufficed. If it did not, a diagnostic says so."""
        explorer = self.explorer
        for value, roots, is_whole in self._enumerated(values):
            if not explorer.has_budget():
                explorer.diagnostics.append(out_of_budget(explorer, Diagnostic("search-stopped")))
                return False
            progress.update(f"seeking stable states at {explorer.where(np.array([value]))}")
            with np.errstate(all="ignore"):
                self._search_one(value, roots, is_whole)
        return True

    def _enumerated(self, values: list[float]) -> list[tuple[float, Roots | None, bool]]:
        """Return each value with the roots that interval arithmetic finds, and whether they are of the whole space.

        The whole space is tried first. Where that list is not complete, and there are several cells, the uniform
        states are listed instead.
        """
        setup = self.explorer.setup
        (name,) = setup.ranges
        found: dict[float, tuple[Roots | None, bool]] = dict.fromkeys(values, (None, False))
        for is_whole in (True, False)[: setup.space.cells]:
            left = [value for value, (roots, _) in found.items() if not (roots and roots.is_complete)]
            if left and not setup.forced and not proof.obstacle(setup.model, not is_whole, varied=[name]):
                model, laws = setup.model, setup.equations.laws
                most = sum(self._diligence(value).box_operations for value in left)
                lists = proof.enumerated_at(model, name, left, laws, self.bounds, self.sizes, not is_whole, most)
                found |= {value: (roots, is_whole) for value, roots in zip(left, lists)}
        return [(value, *found[value]) for value in values]

    def _diligence(self, value: float) -> Diligence:
        if value in self.scanned:
            return PROOF_ALONE
        return THOROUGH if self.thorough else AT_AN_ASKED_VALUE if value in self.asked else USUAL

    def _may_oscillate(self, candidates: Candidates) -> bool:
        """Return whether anything hints at an attractor that is no equilibrium."""
        explorer = self.explorer
        if explorer.setup.model.unknowns == 1 and explorer.setup.is_ordinary and not self.angles:
            return False
        has_births = any(each.point.type in OSCILLATION_BIRTHS for each in explorer.point_classes)
        return self.cycles or has_births or not any(each.is_stable for each in candidates.equilibria.known)

    def _search_one(self, value: float, roots: Roots | None, is_whole: bool) -> None:
        """Search one value, follow what is new there, and enter it in the census."""
        explorer = self.explorer
        candidates = Candidates(explorer, value, self.limits, self.sizes)
        if roots:
            candidates.add_roots(roots)
        is_proved = bool(roots and is_whole and roots.is_complete)
        listed = sorted(candidates.equilibria.known, key=lambda each: np.abs(each.points / each.sizes).max())
        for found in listed:
            if found.is_stable:
                self._follow(found, value)
        fates: Counter[Fate] = Counter()
        can_simulate = explorer.setup.space.shape != "line" and self._diligence(value).starts
        if can_simulate and (not is_proved or self._may_oscillate(candidates)):
            fates.update(self._simulate(candidates))
        attractors = [fate for fate in fates if isinstance(fate, LimitSet) and fate.may_attract and fate not in listed]
        unfollowed = [found.kind for found in attractors if not self._follow(found, value)]
        decided = sum(count for fate, count in fates.items() if isinstance(fate, LimitSet) and fate.may_attract)
        entry = CensusEntry(
            parameters=explorer.setup.place(np.array([value])),
            proved=is_proved,
            starts=fates.total(),
            attractors=tuple(sorted(set(unfollowed))),
            unbounded=fates[ESCAPED],
            undecided=fates.total() - fates[ESCAPED] - decided,
        )
        explorer.census.append(entry)

    def _simulate(self, candidates: Candidates) -> Iterator[Fate]:
        """Yield the fate of each start, for as long as the effort allows.

        Until something is known to be stable at the value, or runs have escaped, the effort is that of the last resort.
        """
        diligence = self._diligence(candidates.value)
        try:
            prepared = candidates.scout(diligence.starts, self.random)
        except ComputationError:  # the model cannot be simulated here, and the census shows no starts
            return
        if not prepared:
            return
        scout, starts = prepared
        is_answered = has_a_stable_state(self.explorer, candidates.value)
        began = effort.spent()
        last_resort = max(diligence.last_resort, self._proportionate)
        escapes = 0
        for start in starts:
            left = (diligence.effort if is_answered else last_resort) - (effort.spent() - began)
            if left <= 0:
                return
            fate = scout.within_effort(start, left + diligence.effort)
            escapes += fate == ESCAPED
            is_answered = (
                is_answered or escapes >= DECISIVE_ESCAPES or (isinstance(fate, LimitSet) and fate.may_attract)
            )
            yield fate

    def _is_within_given_bounds(self, found: LimitSet) -> bool:
        """Return whether an attractor keeps to the user's bounds. A run may well settle beyond the default ones."""
        bounded = np.isin(self.explorer.setup.model.variables, list(self.given))
        states = found.points.reshape(-1, len(bounded))[:, bounded]
        return not bounded.any() or is_inside(states, self.bounds[bounded], self.sizes[bounded])

    def _follow(self, found: LimitSet, value: float) -> bool:
        """Grow the diagram from an attractor if it is new. Return False if it is one that no branch will hold."""
        explorer, setup = self.explorer, self.explorer.setup
        if found.is_on_a_branch or not self._is_within_given_bounds(found):
            return True
        allowance = FOUND_BRANCH * explorer.limits.effort
        if found.kind == "equilibrium" and not self.rest_is_a_cycle:
            return self._follow_equilibrium(found, value, allowance)
        forcing = setup.model.period(setup.place(np.array([value]))) if setup.forced else None
        period = forcing if found.times is None else float(found.times[-1])
        is_forced_state = bool(self.rest_is_a_cycle and forcing and period and period < ONE_PERIOD * forcing)
        is_wanted = found.kind in ("equilibrium", "cycle") and (self.cycles or is_forced_state)
        return bool(is_wanted and period and self._follow_cycle(found, period, value, allowance))

    def _follow_equilibrium(self, found: LimitSet, value: float, allowance: float) -> bool:
        """Grow the diagram from an equilibrium, unless it is known. Return False if the budget forbids that."""
        explorer, setup = self.explorer, self.explorer.setup
        y, cells = np.append(found.points[0], value), np.arange(setup.space.cells)
        if is_known(explorer, "equilibrium", None, equilibrium_sample(y, setup.variables), cells):
            return True
        if not explorer.has_budget():
            return False
        follow_if_new(explorer, Found(y, found.is_decided), allowance)
        return True

    def _follow_cycle(self, found: LimitSet, period: float, value: float, allowance: float) -> bool:
        """Solve for a simulated cycle, and grow the diagram from it if it is new. Return whether a branch holds it."""
        explorer, setup = self.explorer, self.explorer.setup
        first, typical = None, setup.typical
        with contextlib.suppress(ComputationError):  # it is too large to follow, which the table then says
            first = taken_up(setup, explorer.settings, Cycle(orbit_through(setup, found.points, period), period, value))
        setup.typical = typical
        if not first:
            explorer.note("find-not-solved", np.array([value]), period=period)
            return False
        defining, cycle, tangent = first
        if is_known(explorer, "cycle", None, defining.sample_of(cycle), defining.classes):
            return True
        if not explorer.has_budget():
            return False
        defining.allowance = allowance
        follow_cycle(explorer, defining, cycle, tangent)
        explorer.grow()
        return True
