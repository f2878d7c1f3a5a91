"""Detection of the linear totals that the equations conserve, such as S + I + R.

They are the combinations of the rates that vanish at every state. Candidates are the left null space of the rates at
random states, and each is then tested on states of any sign and size, at the model's own parameters.

A total makes the Jacobian singular. So one equation of each gains a term that pulls the total back to its value in
[start]. That leaves every solution and every other eigenvalue as it was, and moves the zero eigenvalue to the left.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from contin.arrays import HUGE, TINY, Array
from contin.errors import ComputationError
from contin.expressions.calculus import jacobian
from contin.expressions.graph import ZERO, Expr, constant, names_in, symbol
from contin.linalg.left_null_space import (
    NULL_SINGULAR_VALUE,
    VANISHES,
    WEIGHT_ERROR,
    echelon,
    left_null_space,
    null_rows,
    sparse_candidates,
)
from contin.model import sampling
from contin.model.definition import Definition
from contin.model.equations import Law
from contin.model.sampling import Values

COINCIDENCE = 1e-13  # of their terms: parameters that cancel, as 0.3 + 0.7 - 1 does, leave less; a slow leak has more
VARIED_OFFSET = 0.01  # added to a varied parameter, which may be 0 only at the start
LEAST_SIZE = 1e-3  # the size that a variable which starts at 0 is given, as a share of the largest
MOST_DENSE_RATES = 100  # beyond this, sparse elimination comes before the singular value decomposition
SLOPE_SAMPLES = 24  # the states at which that elimination uses the Jacobian
TEST_SAMPLES = 128, 1000  # the fewest and the most states at which a total is tested
TESTED_RATES = 100_000  # and between those, the number of rates times the number of states


class _Totals(NamedTuple):
    """The weights of conserved totals, a row for each."""

    local: Array  # those that hold in each cell by itself
    summed: Array  # those that hold for the sum over the cells, among which the local ones may be again


def _tidy(rows: Array) -> Array:
    """Return the weights, with each that equals a simple fraction within its error made that fraction."""
    weights, places = np.unique(rows[rows != 0], return_inverse=True)
    simple = np.array([float(Fraction(weight).limit_denominator(1000)) for weight in weights.tolist()])
    tidied = rows.copy()
    tidied[rows != 0] = np.where(np.abs(simple - weights) <= WEIGHT_ERROR * np.abs(weights), simple, weights)[places]
    return tidied


def _residuals(rows: Array, rates: Sequence[Expr], samples: Values, count: int, share: float) -> Array:
    """Return each total's rate at the samples: 0 where it is within this share of its terms, and nan if undefined."""
    values, terms = sampling.values_and_terms(rates, samples, count)
    values[~(terms < HUGE)] = np.nan
    residuals = np.empty((len(rows), count))
    for residual, row in zip(residuals, rows):
        used = np.flatnonzero(row)
        residual[:] = row[used] @ values[used]
        residual[np.abs(residual) <= share * (np.abs(row[used]) @ terms[used]) + TINY] = 0.0
    return residuals


def _holding(rows: Array, rates: Sequence[Expr], samples: Values, count: int, share: float) -> Array:
    """Return the combinations of some candidate totals whose rates vanish at every sample at which they are defined."""
    residuals = _residuals(rows, rates, samples, count, share)
    fails = (np.abs(residuals) > 0).any(axis=1)
    if not fails.any():
        return rows
    telling = residuals[fails][:, (np.abs(residuals) > 0).any(axis=0)]
    mixed = _tidy(echelon(left_null_space(telling) @ rows[fails])[0])
    fail_again = (np.abs(_residuals(mixed, rates, samples, count, share)) > 0).any(axis=1)
    return np.vstack([rows[~fails], mixed[~fail_again]])


def _from_the_slopes(model: Definition, rates: Sequence[Expr], values: Values) -> Array:
    """Return rows whose span holds every total, since its rate has the slope 0 by each variable.

    The slopes by one variable involve only the rates that read it, so the work grows with the size of the model.
    """
    if (key := ("slopes", *rates)) not in model.formulas.memo:
        model.formulas.memo[key] = jacobian(rates, [symbol(name) for name in model.variables])
    slopes = model.formulas.memo[key]
    samples = sampling.plain_samples(model, rates, values, SLOPE_SAMPLES)
    found, terms = sampling.values_and_terms([slope for _, _, slope in slopes], samples, SLOPE_SAMPLES)
    found[np.abs(found) < COINCIDENCE * terms] = 0.0
    entries = defaultdict(list)
    for k, (_, column, _) in enumerate(slopes):
        entries[column].append(k)
    return sparse_candidates(len(rates), (([slopes[k][0] for k in own], found[own]) for own in entries.values()))


def _vanishing(model: Definition, rates: Sequence[Expr], values: Values) -> Array:
    """Return the weights of the combinations of these rates that vanish at random states."""
    if len(rates) <= MOST_DENSE_RATES:
        count = 3 * len(rates) + 60
        return left_null_space(sampling.values_at(rates, sampling.sparse_samples(model, rates, values, count), count))
    rows, count = _from_the_slopes(model, rates, values), TEST_SAMPLES[0]
    if not len(rows):
        return rows
    residuals = _residuals(rows, rates, sampling.sparse_samples(model, rates, values, count), count, VANISHES)
    holds = (residuals == 0).any(axis=1) & ~(np.abs(residuals) > 0).any(axis=1)
    if holds.all():
        return rows
    rest = rows[~holds]
    count = 3 * len(rest) + 60
    residuals = _residuals(rest, rates, sampling.sparse_samples(model, rates, values, count), count, COINCIDENCE)
    return np.vstack([rows[holds], left_null_space(residuals) @ rest])


def _reactions(model: Definition) -> list[Expr]:
    """Return what must cancel in each cell for a sum over the cells to be conserved.

    That is the rates without their spatial terms and, where the cells differ, without their sources, since a source in
    one cell may cancel a sink in another.
    """
    rates = sampling.without_flows(model.formulas.rates)
    return sampling.state_dependent(rates, model.variables) if sampling.is_uneven(model) else rates


def _kept_by_the_space(model: Definition, values: Values, candidates: Array, share: float) -> Array:
    """Return the combinations of the candidates whose rates add up to zero over each connected part of the space."""
    if not len(candidates):
        return candidates
    sums, sizes = sampling.sums_over_space(model, values, candidates)
    if not np.isfinite(sizes).all():
        return candidates[:0]
    kept = null_rows(sums / sizes, share)
    return candidates if len(kept) == len(candidates) else kept @ (candidates / sizes)


def _totals(model: Definition, values: Values, share: float = NULL_SINGULAR_VALUE) -> _Totals:
    """Return the candidates for totals at these values of the parameters."""
    if model.space.shape == "none":
        local = _vanishing(model, model.formulas.rates, values)
        return _Totals(local, local[:0])
    if not len(overall := _vanishing(model, _reactions(model), values)):
        return _Totals(overall, overall)
    local = _vanishing(model, sampling.with_free_flows(model.formulas.rates), values)
    return _Totals(local, _kept_by_the_space(model, values, overall if len(overall) > len(local) else local[:0], share))


def _tested(model: Definition, totals: _Totals, varied: Collection[str], share: float = VANISHES) -> _Totals:
    """Return the totals that hold for the model's own parameters, at any state, and all over the varied ranges."""
    count = int(np.clip(TESTED_RATES // len(model.variables), *TEST_SAMPLES))
    if isinstance(varied, Mapping):
        ranges = dict(varied)
    else:
        ranges = {name: (model.values[name], _trial_values(model, varied, 1.21)[name]) for name in varied}

    def holding(rows: Array, rates: Sequence[Expr]) -> Array:
        return _holding(rows, rates, sampling.wide_samples(model, rates, ranges, count), count, share)

    local, summed = totals
    if len(local):
        local = holding(local, sampling.with_free_flows(model.formulas.rates))
    if len(summed):
        summed = holding(summed, _reactions(model))
    if len(summed) and sampling.is_uneven(model):
        summed = _kept_by_the_space(model, _trial_values(model, varied, 1.21), summed, NULL_SINGULAR_VALUE)
    return _Totals(local, summed)


def _trial_values(model: Definition, varied: Collection[str], factor: float) -> dict[str, float | Array]:
    """Return the model's parameters, with the varied ones moved off any special value, but inside a known range."""
    values = dict(model.values)
    for name in varied:
        values[name] = factor * (values[name] + VARIED_OFFSET)
        if isinstance(varied, Mapping) and not varied[name][0] < values[name] < varied[name][1]:
            values[name] = float(np.interp(factor / 2, (0, 1), varied[name]))
    return values


def _same(first: _Totals, second: _Totals) -> bool:
    """Return whether two sets of totals have the same span."""
    one, other = echelon(np.vstack(first))[0], echelon(np.vstack(second))[0]
    return len(one) == len(other) == len(echelon(np.vstack([one, other]))[0])


def _hold_at(model: Definition, local: Array, values: Values) -> bool:
    """Return whether some totals hold in each cell at these values of the parameters."""
    if not len(local):
        return True
    rates = sampling.with_free_flows(model.formulas.rates)
    samples = sampling.plain_samples(model, rates, values, SLOPE_SAMPLES)
    return not _residuals(local, rates, samples, SLOPE_SAMPLES, VANISHES).any()


def _general_totals(model: Definition, varied: Collection[str]) -> _Totals | None:
    """Return the candidates that do not depend on the parameters' values, or None if the weights of some do.

    The true parameters may span so many decades that a slow reaction looks like none. So they are replaced by values
    near 1, in which zeros, ones and equal values stay so, and two such choices must give the same totals.
    """
    labels = {0.0: 0, 1.0: 1}  # equal values share a label, and a varied parameter has a negative one of its own
    pattern = {
        name: -1 - k if name in varied else labels.setdefault(value, len(labels))
        for k, (name, value) in enumerate(model.values.items())
        if isinstance(value, float)
    }

    def moderate_values(phase: float) -> Values:
        return model.values | {name: k if k in (0, 1) else 1.1 + 0.6 * np.sin(phase * k) for name, k in pattern.items()}

    memo, key = model.formulas.memo, ("totals", *pattern.values())
    if key not in memo:
        first, others = _totals(model, moderate_values(1.3)), moderate_values(2.9)
        holds_again = not len(first.summed) and _hold_at(model, first.local, others)
        memo[key] = first if holds_again or _same(first, _totals(model, others)) else None
    return memo[key]


def _own_totals(model: Definition, varied: Collection[str]) -> _Totals:
    """Return the tested totals of a model. Raises ComputationError if their weights depend on a varied parameter.

    To the general ones come those of the true values: any whose weights depend on parameters, as on the volumes of
    compartments, or else those in which parameters cancel to rounding error.
    """
    values = _trial_values(model, varied, 0.83)
    if (general := _general_totals(model, varied)) is None:
        own = _totals(model, values)
        if not _same(own, _totals(model, _trial_values(model, varied, 1.21))):
            raise ComputationError(
                f"{model.origin.name}: the equations conserve a total whose weights depend on {' or '.join(varied)}. "
                "Write one variable in terms of that total, and drop its equation."
            )
        return _tested(model, own, varied)
    general = _tested(model, general, varied)
    if not model.values:
        return general
    own = _totals(model, values, COINCIDENCE)
    if all(len(rows) <= len(known) for rows, known in zip(own, general)):
        return general
    own = _tested(model, _Totals(*(_tidy(echelon(rows)[0]) for rows in own)), varied, COINCIDENCE)
    return _Totals(*(np.vstack(pair) for pair in zip(general, own)))


def _total(model: Definition, weights: Array, local: bool) -> Expr:
    """Return the value of a total at the start, as an expression. A variable with no starting value counts as 1.

    For a total over all cells, an uneven start counts by its mean, except on a network that is given by its links.
    """
    total = ZERO
    start = model.formulas.start
    for k in np.flatnonzero(weights):
        name = model.variables[k]
        entry = start.get(name, constant(1))
        uneven = not isinstance(entry, Expr) or bool(names_in([entry]) & {"#x", "#y"})
        if uneven and not local and model.space.links is None:
            entry = constant(model.state("start", 1.0)[:, k].mean())
        total += float(weights[k]) * (entry if isinstance(entry, Expr) else symbol(f"#cell start {name}"))
    return total


def _laws(model: Definition, totals: _Totals) -> tuple[Law, ...]:
    """Return independent totals as laws, each restored through the variable that contributes most to it."""
    if not any(map(len, totals)):
        return ()
    sizes = np.abs(model.state("start", 1.0)).max(axis=0)
    sizes = np.maximum(sizes, LEAST_SIZE * sizes.max()) if sizes.any() else np.ones(len(sizes))
    local, summed = (rows * model.formulas.mass for rows in totals)
    local = echelon(local, sizes)[0]
    rows, pivots = echelon(np.vstack([local, summed]), sizes, len(local))
    return tuple(
        Law(row, _total(model, row, k < len(local)), pivots[k], k < len(local)) for k, row in enumerate(_tidy(rows))
    )


def conserved_totals(model: Definition, varied: Collection[str]) -> tuple[Law, ...]:
    """Return the linear totals that a model conserves for all values of the `varied` parameters.

    If `varied` maps their names to ranges, only the values in those count. Raises ComputationError if the weights of a
    total depend on a varied parameter.
    """
    if model.origin.function:
        return ()
    scalars = [value for value in model.values.values() if isinstance(value, float)]
    key = scalars, dict(varied) if isinstance(varied, Mapping) else list(varied)
    latest = model.formulas.memo.get("latest totals")  # a job asks several times
    if not latest or latest[0] != key:
        with np.errstate(all="ignore"):
            latest = model.formulas.memo["latest totals"] = key, _laws(model, _own_totals(model, varied))
    return latest[1]
