"""Checking what users pass to `states`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contin import limits
from contin.census.bounds import Within
from contin.census.proof import MOST_PROVED_UNKNOWNS
from contin.errors import InputError, brief, suggest
from contin.jobs.options import NARROWEST_RANGE
from contin.jobs.sources import Source
from contin.jobs.steady import refuse_negative_delays, without_accumulating
from contin.model.definition import Definition
from contin.readers.changes import with_event_variables
from contin.readers.text import as_count, as_number

PLANE_SAMPLES = 400  # by default, in one or two unknowns: enough to show the basins
SMALL_SAMPLES = 50  # in other small models
COSTLY_SAMPLES = 20  # where a run costs far more
MOST_SAMPLED_NUMBERS = 50_000_000  # in all starts together: 400 MB


def surveyed_model(source: Source) -> Definition:
    """Return the model whose states are sought, or refuse one that cannot be simulated from any start."""
    space = source.model.space
    if space.shape == "line" or space.moving:
        raise InputError(
            f"{source.model.origin.name}: states needs a bounded space at rest. "
            'Use shape = "interval", with a length and cells, and without moving.'
        )
    model = without_accumulating(source, {}).model
    refuse_negative_delays(model, {})
    return with_event_variables(replace(model, guess=None))


def checked_within(model: Definition, given: object) -> Within:
    """Return the bounds that the user gave, by the model's own spelling of each variable."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{brief(given)} gives no bounds. Give a mapping, such as {{'u': (0, 100)}}.")
    within = {}
    for typed, ends in (given or {}).items():
        name = model.spelling(typed, model.variables)
        if name not in model.variables:
            remedy = suggest(str(name), model.variables)
            raise InputError(f"{model.origin.name} has no variable {brief(name)} to bound. {remedy}")
        if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
            raise InputError(f"{name} needs two bounds: --within {name}=LO:HI, or in Python {{'{name}': (lo, hi)}}.")
        lower, upper = sorted(as_number(end) for end in ends)
        if not NARROWEST_RANGE * max(abs(lower), abs(upper)) < upper - lower < limits.NUMBER:
            raise InputError(
                f"The bounds of {name}, {lower:g} to {upper:g}, are empty or endless. Give two that differ."
            )
        within[name] = (lower, upper)
    return within


def checked_samples(model: Definition, given: object) -> int:
    """Return the number of starts, which by default follows from the cost of a run."""
    most = max(1, MOST_SAMPLED_NUMBERS // model.unknowns)
    if given is None:
        formulas = model.formulas
        if model.unknowns > MOST_PROVED_UNKNOWNS or formulas.delays or formulas.events or model.origin.function:
            return min(most, COSTLY_SAMPLES)
        return PLANE_SAMPLES if model.unknowns <= 2 and not (model.uses_time or formulas.constraints) else SMALL_SAMPLES
    if (count := as_count(given, "The number of samples")) > most:
        raise InputError(f"{count:,} samples of this model do not fit in memory. Take at most {most:,}.")
    return count
