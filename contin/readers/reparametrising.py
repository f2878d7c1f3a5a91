"""A model in its user's own parameters: one patch's value, or a defined quantity such as R0.

Either becomes an ordinary parameter of a rewritten model, so that the engine and the results need to know of neither.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from contin.arrays import Array
from contin.errors import InputError, brief
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, apply, constant, evaluate, names_in, substitute, symbol
from contin.expressions.printer import text_of
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.influence import PERIOD_NAME
from contin.readers.patch_values import patch_index, patch_value
from contin.readers.tables import read_tables

MOST_NEWTON_STEPS = 14  # that are written into a model, to solve for a parameter
SOLVED_QUANTITY = 1e-13  # relative: how nearly they must give the quantity all over its range
STILL_SOLVED = 1e-9  # relative: where they miss it by more, as they may beyond that range, the model is undefined
CHECKED_VALUES = 65  # across the range
NEARBY_FACTOR = 2.0  # without a range, the steps must serve from the quantity's value over this to that times this


def _read_again(model: Definition, tables: Mapping[str, Json]) -> Definition:
    if model.origin.function:
        raise InputError(f"{model.origin.name}: this needs equations as text, and not a Python function.")
    return replace(read_tables(tables, model.origin), guess=model.guess)


def _with_patch_value(model: Definition, name: str) -> Definition:
    """Return the model with a name such as r[2] as a parameter, at the value that its patch has."""
    if not (parts := patch_value(name)) or name in model.values:
        return model
    parameter = model.parameter(parts.parameter)
    try:
        value = np.broadcast_to(model.values[parameter], model.space.cells)[patch_index(model.space, parts.label)]
    except InputError as error:
        raise InputError(f"{model.origin.name}: in {brief(name)}, {error}") from None
    own = {f"{parameter}[{name.partition('[')[2]}": float(value)}
    return _read_again(model, model.tables | {"parameters": model.tables["parameters"] | own})


def _newton_step(formula: Expr, parameter: str, name: str, at: Expr, in_logarithms: bool) -> Expr:
    """Return the next guess at the parameter for which the formula equals the new parameter `name`.

    A step in the logarithms of both is exact for a power law, as a plain one is for a linear formula.
    """
    (slope,) = derivative([formula], {symbol(parameter): ONE})
    value, slope = substitute([formula, slope], {symbol(parameter): at})
    if in_logarithms:
        return at * (symbol(name) / value) ** (value / (at * slope))
    return at + (symbol(name) - value) / slope


def _solutions(model: Definition, name: str, parameter: str, wanted: Array) -> Iterator[tuple[int, bool]]:
    """Yield the number of Newton steps, for each kind of step with which they solve for all the wanted values.

    The solutions must lie on one side of any extremum of the formula.
    """
    formula, own = model.formulas.definitions[name], symbol(parameter)
    (slope,) = derivative([formula], {own: ONE})
    for in_logarithms in (False, True):
        step = _newton_step(formula, parameter, name, own, in_logarithms)
        guesses = np.full(len(wanted), model.values[parameter])
        for count in range(1, MOST_NEWTON_STEPS + 1):
            (guesses,) = evaluate([step], model.values | {parameter: guesses, name: wanted})
            found, slopes = evaluate([formula, slope], model.values | {parameter: guesses})
            if (np.abs(found - wanted) <= SOLVED_QUANTITY * np.abs(wanted).max()).all():
                changes = np.diff(guesses) * np.broadcast_to(slopes, wanted.shape)[1:]
                if (changes > 0).all() and abs(np.sign(np.diff(guesses)).sum()) == len(changes):
                    yield count, in_logarithms
                break


def _inverse(model: Definition, name: str, parameter: str, ends: Sequence[float]) -> dict[str, str]:
    """Return definitions that give the parameter from the quantity: a formula if that is linear, or Newton's steps."""
    formula, own = model.formulas.definitions[name], symbol(parameter)
    (slope,) = derivative([formula], {own: ONE})
    if parameter not in names_in([slope]):
        return {parameter: text_of(_newton_step(formula, parameter, name, ZERO, in_logarithms=False))}
    with np.errstate(all="ignore"):
        found = min(_solutions(model, name, parameter, np.linspace(ends[0], ends[1], CHECKED_VALUES)), default=None)
    if not found:
        raise InputError(
            f"{model.origin.name}: {name} does not pass once through every value from {ends[0]:g} to {ends[1]:g} as "
            f"{parameter} moves on from {model.values[parameter]:g}. Narrow the range to where it is monotone, set "
            f"{parameter} nearer to there, or vary {parameter} itself."
        )
    count, in_logarithms = found
    taken = {*model.values, *model.variables, *model.tables["define"]}
    stem = f"{parameter}_step"
    while any(each.startswith(stem) for each in taken):
        stem += "_"
    definitions, guess = {}, constant(model.values[parameter])
    for k in range(1, count + 2):  # one more step makes the derivatives exact too
        definitions[f"{stem}{k}"] = text_of(_newton_step(formula, parameter, name, guess, in_logarithms))
        guess = symbol(f"{stem}{k}")
    miss = substitute([formula], {own: guess})[0] - symbol(name)
    allowed = STILL_SOLVED * max(map(abs, ends))
    guard = np.finfo(float).tiny * apply("sqrt", allowed**2 - miss * miss)  # nothing, or undefined
    return definitions | {parameter: text_of(guess + guard)}


def _with_quantity(model: Definition, name: str, through: str, ends: object) -> Definition:
    """Return the model with a defined quantity as a parameter, and with the parameter `through` solved from it."""
    parameter, origin = model.parameter(through), model.origin.name
    inside = names_in([model.formulas.definitions[name]])
    scalars = sorted(each for each in inside if isinstance(model.values.get(each), float))
    if len(scalars) < len(inside):
        raise InputError(
            f"{origin}: {name} changes with the state, time or place, so it cannot be varied. Plot it with --y."
        )
    if parameter not in inside:
        raise InputError(
            f"{origin}: {name} does not depend on {parameter}. Vary it through one of: {', '.join(scalars)}."
        )
    value = float(evaluate([model.formulas.definitions[name]], model.values)[0])
    if not np.isfinite(value):
        raise InputError(f"{origin}: {name} is undefined at the parameters' values. Change them.")
    try:
        lower, upper = sorted(map(float, np.ravel(np.asarray(ends, float))[[0, -1]]))
    except (TypeError, ValueError, IndexError):  # the job says what is wrong with the range
        lower = upper = np.nan
    if not -np.inf < lower < upper < np.inf:
        lower, upper = sorted([value / NEARBY_FACTOR, value * NEARBY_FACTOR])
    tables = {
        "parameters": {key: v for key, v in model.tables["parameters"].items() if key != parameter} | {name: value},
        "define": {key: v for key, v in model.tables["define"].items() if key != name},
    }
    tables["define"] |= _inverse(model, name, parameter, (min(lower, value), max(upper, value)))
    return _read_again(model, model.tables | tables)


def with_own_period(model: Definition, names: Iterable[str]) -> Definition:
    """Return the model with the parameter `period`, if that alone is to be varied and the model has no such name."""
    taken = {*model.values, *model.variables, *model.formulas.definitions}
    if list(names) != [PERIOD_NAME] or model.spelling(PERIOD_NAME, taken) in taken or model.formulas.period:
        return model
    return _read_again(model, model.tables | {"parameters": model.tables.get("parameters", {}) | {PERIOD_NAME: 1.0}})


def with_varied(model: Definition, names: Iterable[str], through: Sequence[str] | str | None = ()) -> Definition:
    """Return a model in which each of some names is a parameter with one number, if it can be made one.

    `names` may map each name to its range or its values. `through` has a parameter to solve for, for each defined
    quantity among them in turn.
    """
    ranges = names if isinstance(names, Mapping) else dict.fromkeys(names)
    left = [through] if isinstance(through, str) else list(through or ())
    for typed, ends in ranges.items():
        name = model.spelling(typed, model.formulas.definitions)
        if name in model.formulas.definitions and left:
            model = _with_quantity(model, name, left.pop(0), ends)
        elif (
            name in model.values
            and left
            and model.spelling(left[0], model.formulas.definitions) in model.formulas.definitions
        ):
            left.pop(0)  # a stored result's model is solved for it already
        else:
            model = _with_patch_value(model, typed)
    if left:
        defined = ", ".join(list(model.formulas.definitions)[:8]) or "it has none"
        raise InputError(
            f"{model.origin.name}: --through {left[0]} needs a name of [define] to vary ({defined}). Or leave it out."
        )
    return model
