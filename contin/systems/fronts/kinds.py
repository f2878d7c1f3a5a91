"""What kind of front a state of a moving frame is, and whether its speed is that on the whole line.

The kind follows from the user's own equations, linearised about the state of rest ahead:

    bistable    that state is stable
    pulled      it is unstable, and the front moves at its linear spreading speed
    pushed      it is unstable or neutral, and the front is faster than that
    sharp       what invades does not diffuse there, so the front ends at an edge
    pulse       it is not unstable, and the same state returns behind

A pulled front that is cut off at the distance l is slower than on the line by a term in 1/l^2 (Brunet and Derrida,
1997), and a pushed one only by an exponentially small amount.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagnostics import Diagnostic
from contin.expressions.graph import POSITION, evaluate, names_in
from contin.model.definition import Definition
from contin.model.unbounded.medium import in_cell, medium_of, sizes_of
from contin.model.unbounded.open_ends import EXACTLY_AT_REST, NEAR_REST
from contin.systems.fronts.spreading import NO_GROWTH_SHARE, Spreading, is_unstable, speed_on_a_grid, spreading

FLAT = 1e-4  # of its size: a variable that differs less between cells has no front
OUTER_SHARE = 0.05  # of the cells at each end, in which a front must have levelled off
LEVEL_AHEAD, LEVEL_BEHIND = 0.01, 0.05  # of the steepest slope. What happens behind is carried away from the front
RETURNED = 0.5  # of its height: a variable whose two ends differ by less has come back, as in a pulse
SHORTFALL = 0.02  # of the spreading speed: a pulled front that lags more has too little room
COARSE_BEND = 0.045  # a second difference, beside the height, at which the grid moves a speed by about 2%
FINE_BEND = 0.015  # and that which the advice aims at
COARSE_DECAY = 0.45  # of a pulled front in one cell, at which the grid slows its frame by about 4%
LOST_DECAY = 0.6  # and at which its spectrum is no longer found in reasonable time
LOST_SLOPE = 0.2  # of the steepest slope: a front with this much at an end has outgrown the interval
LOST_BEND = 0.25  # a second difference, beside the height, at which a front has fallen between the cells


class Front(NamedTuple):
    """A front or pulse. Its speeds are positive towards larger x."""

    kind: str | None  # None if the state is no front
    speed: float  # of a pulled front the linear spreading speed, and of any other the frame's
    spreading_speed: float | None = None  # of the state ahead, if that is unstable
    doubts: tuple[Diagnostic, ...] = ()


def _doubt(code: str, **details: str | float) -> Diagnostic:
    return Diagnostic(code, details=details, lasting=False)


def is_flat(model: Definition, state: Array) -> bool:
    """Return whether a state has no front, beside its own size and the start's. It is then at rest at any speed."""
    sizes = np.maximum(np.abs(state).max(axis=0), np.abs(model.state("start", 1.0)).max(axis=0))
    return bool((np.ptp(state, axis=0) <= FLAT * sizes)[:-1].all())


class _Profile:
    """A state of a moving frame, with its cells in order from the back to the state ahead."""

    def __init__(self, model: Definition, state: Array) -> None:
        assert model.space.frame
        self.model, self.frame, self.medium = model, model.space.frame, medium_of(model.formulas)
        self.speed = float(state[0, -1])
        self.sizes = sizes_of(state[:, :-1])
        self.length = float(model.lengths()[0])
        self.values = in_cell(model.environment(), self.frame.cell)
        k = self.frame.variable
        drift = self.medium.coefficients(state[self.frame.cell, :-1], self.values)[1, k, k]
        self.direction = -1 if self.speed + drift < 0 else 1
        self.state = state[:: self.direction, :-1]
        self.side = "right" if self.direction > 0 else "left"

    def rest_at(self, cell: int) -> Array | None:
        """Return the state of rest that one end is near, if there is one."""
        rest = self.medium.rest_near(self.state[cell], self.sizes, self.values)
        return None if rest is None or (np.abs(rest - self.state[cell]) > NEAR_REST * self.sizes).any() else rest

    def lacks_room(self) -> bool:
        slopes = np.abs(np.diff(self.state[:, self.frame.variable]))
        outer = max(2, int(OUTER_SHARE * len(slopes)))
        return bool(max(slopes[-outer:].max() / LEVEL_AHEAD, slopes[:outer].max() / LEVEL_BEHIND) > slopes.max())

    def longer(self, code: str, **details: str | float) -> Diagnostic:
        return _doubt(code, length=2 * self.length, cells=2 * len(self.state), **details)

    def doubts_of_the_grid(self) -> list[Diagnostic]:
        heights = np.ptp(self.state, axis=0)
        varies = heights > FLAT * self.sizes
        bend = (np.abs(np.diff(self.state, 2, axis=0)).max(axis=0)[varies] / heights[varies]).max(initial=0.0)
        if bend <= COARSE_BEND:
            return []
        return [_doubt("front-coarse", cells=int(np.ceil(len(self.state) * (bend / FINE_BEND) ** 0.5)))]

    def doubts_of_the_wake(self) -> list[Diagnostic]:
        behind = self.rest_at(0)
        if behind is None or not is_unstable(self.medium.coefficients(behind, self.values), self.medium.moving):
            return []
        return [_doubt("front-unstable-wake")]

    def loose_variables(self, ahead: Array, found: Spreading) -> list[str]:
        """Return the growing variables that the end ahead does not hold at the state of rest."""
        conditions = self.model.formulas.sides.get((0, self.direction), {})
        at_the_end = self.values | dict(zip(self.model.variables, [*ahead + self.sizes, self.speed]))
        loose = []
        for k in found.variables[found.variables < self.medium.moving]:
            condition = conditions.get(self.model.variables[k])
            value = evaluate([condition.value], at_the_end)[0] if condition and not condition.is_slope else np.inf
            if not abs(value - ahead[k]) <= EXACTLY_AT_REST * self.sizes[k]:
                loose.append(self.model.variables[k])
        return loose

    def overshoots(self, ahead: Array, found: Spreading) -> bool:
        """Return whether the leading edge passes through the state ahead, as those of all slower fronts do."""
        tail = (self.state - ahead)[self.frame.cell if self.direction > 0 else -self.frame.cell :, found.variables]
        noise = EXACTLY_AT_REST * np.abs(ahead[found.variables])
        return bool(((tail > noise).any(axis=0) & (tail < -noise).any(axis=0)).any())

    def has_an_edge(self, coefficients: Array) -> bool:
        """Return whether a variable diffuses within the front, and not at all in the state ahead."""
        within = self.medium.coefficients((self.state.max(axis=0) + self.state.min(axis=0)) / 2, self.values)
        return bool(((coefficients[2].diagonal() == 0) & (within[2].diagonal() > 0)).any())

    def into_a_state_that_stays(self, coefficients: Array) -> str:
        """Return the kind of a front whose state ahead is not unstable."""
        profile = self.state[:, self.frame.variable]
        if abs(profile[0] - profile[-1]) < RETURNED * np.ptp(profile):
            return "pulse"
        if self.has_an_edge(coefficients):
            return "sharp"
        scaled = np.nan_to_num(coefficients[0] * self.sizes / self.sizes[:, None])
        singular_values = np.linalg.svd(scaled, compute_uv=False)
        return "pushed" if singular_values[-1] <= NO_GROWTH_SHARE * singular_values[0] else "bistable"

    def into_an_unstable_state(self, ahead: Array, coefficients: Array, found: Spreading) -> Front:
        linear = self.direction * found.speed + 0.0
        doubts = []
        if loose := self.loose_variables(ahead, found):
            values = ", ".join(f"{name} = {ahead[self.model.variables.index(name)]:.15g}" for name in loose)
            doubts.append(_doubt("front-not-held", side=self.side, values=values))
        if np.isinf(found.decay):
            return Front("sharp" if self.has_an_edge(coefficients) else "pushed", self.speed, linear, tuple(doubts))
        width = self.length / len(self.state)
        on_the_grid = speed_on_a_grid(coefficients, self.medium.moving, self.direction, found, width)
        if self.direction * self.speed > (found.speed if found.oscillates else on_the_grid):
            return Front("pushed", self.speed, linear, tuple(doubts))
        if found.oscillates or self.overshoots(ahead, found):
            return Front(None, self.speed, linear, (*doubts, _doubt("front-not-selected", spreading=linear)))
        both_ways = spreading(coefficients, self.medium.moving, -self.direction)
        assert both_ways
        if on_the_grid - self.direction * self.speed > SHORTFALL * (found.speed + both_ways.speed) / 2:
            doubts.append(self.longer("front-lags", frame=self.speed, spreading=linear))
        if found.decay * width > COARSE_DECAY:
            doubts.append(_doubt("front-coarse", cells=int(np.ceil(2 * found.decay * self.length / COARSE_DECAY))))
        return Front("pulled", linear, linear, tuple(doubts))


def _has_lost_its_edge(model: Definition, state: Array, is_crawling: bool) -> bool:
    """Return whether the leading edge in an unstable state is too steep for the cells, or drowns in rounding error.

    That error stops a branch only where it makes the steps crawl. It arises only about a state that is not zero.
    """
    profile = _Profile(model, state)
    if (ahead := profile.rest_at(-1)) is None:
        return False
    found = spreading(profile.medium.coefficients(ahead, profile.values), profile.medium.moving, profile.direction)
    if found is None or np.isinf(found.decay):
        return False
    is_drowned = (np.abs(profile.state[-1] - ahead) < EXACTLY_AT_REST * np.abs(ahead))[found.variables].any()
    return bool(found.decay * profile.length / len(state) > LOST_DECAY or (is_crawling and is_drowned))


def is_lost(model: Definition, state: Array, is_crawling: bool) -> bool:
    """Return whether a front is so wide, so narrow or so faint that the frame says nothing more of the whole line.

    `is_crawling` says whether the steps along its branch have become very short.
    """
    assert model.space.frame
    profile = state[:, model.space.frame.variable]
    slopes = np.abs(np.diff(profile))
    outer = max(2, int(OUTER_SHARE * len(slopes)))
    is_wide = max(slopes[:outer].max(), slopes[-outer:].max()) > LOST_SLOPE * slopes.max() and not model.space.periodic
    is_narrow = np.abs(np.diff(profile, 2)).max() > LOST_BEND * np.ptp(profile)
    return bool(is_wide or is_narrow or is_flat(model, state) or _has_lost_its_edge(model, state, is_crawling))


def state_ahead(model: Definition, state: Array) -> Array | None:
    """Return the state of rest into which a front runs, or None if its end is near none."""
    return _Profile(model, state).rest_at(-1)


def front_of(model: Definition, state: Array) -> Front:
    """Return the front that an equilibrium of a moving frame stands for. The state is by cell and variable."""
    if is_flat(model, state):
        return Front(None, float(state[0, -1]), doubts=(_doubt("front-flat"),))
    profile = _Profile(model, state)
    doubts = profile.doubts_of_the_grid()
    listed = {name for name, value in model.values.items() if np.ndim(value)}
    if names_in(profile.frame.rates) & {POSITION[0].value, *listed}:
        doubts.append(_doubt("front-uneven-medium"))
    if model.space.periodic:
        return Front("pulse", profile.speed, doubts=tuple(doubts))
    ahead = profile.rest_at(-1)
    if ahead is None or profile.lacks_room():
        doubts.append(profile.longer("front-lacks-room"))
    if ahead is None:
        return Front(None, profile.speed, doubts=tuple(doubts))
    coefficients = profile.medium.coefficients(ahead, profile.values)
    if found := spreading(coefficients, profile.medium.moving, profile.direction):
        front = profile.into_an_unstable_state(ahead, coefficients, found)
    else:
        front = Front(profile.into_a_state_that_stays(coefficients), profile.speed)
    return front._replace(doubts=(*front.doubts, *doubts, *profile.doubts_of_the_wake()))
