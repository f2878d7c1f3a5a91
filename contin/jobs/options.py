"""Checking what users pass to a job."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from contin import progress
from contin.continuation.workspace import Settings
from contin.cores import one_blas_thread
from contin.errors import InputError, Interrupted, brief
from contin.jobs.containment import contained
from contin.jobs.first_answer import check_size
from contin.model.definition import Definition
from contin.model.delays import negative_delay
from contin.readers.model import Model, definition_of
from contin.readers.text import as_count, as_number
from contin.results.base import Result
from contin.systems.system import DENSE_UNKNOWNS

Range = tuple[float, float]
ResultType = TypeVar("ResultType", bound=Result)
DEFAULTS = Settings()
CRITICAL_REACH = 1e6  # without a range, `critical` looks this factor above and below the parameter's value
NARROWEST_RANGE = 1e-12  # relative: a narrower range has too few numbers in it
FINEST_NEWTON_TOLERANCE = 1e-15  # a tolerance that rounding error can still meet
COARSEST_NEWTON_TOLERANCE = 1e-3  # a coarser one would exceed the width of a bracket


def scalar_parameter(model: Definition, name: str) -> str:
    """Return the model's own spelling of a parameter, refusing one that differs between patches."""
    name = model.parameter(name)
    if not isinstance(model.values[name], float):
        raise InputError(
            f"'{name}' differs between patches. Vary one patch's value, as {name}[1], or a factor of them all."
        )
    return name


def checked_range(model: Definition, name: str, ends: object) -> Range:
    """Return a range's ends in order. It must be finite, not empty, and keep the domain's lengths positive."""
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise InputError(f"{name} needs a range of two numbers: {name}=LO:HI, or in Python {name}=(lo, hi).")
    lower, upper = sorted(as_number(end) for end in ends)
    if not NARROWEST_RANGE * max(abs(lower), abs(upper)) < upper - lower < math.inf:
        raise InputError(
            f"The range of {name}, {lower:g} to {upper:g}, is empty or endless. Give two ends that differ."
        )
    lengths = [length for end in (lower, upper) for length in model.lengths({name: np.float64(end)})]
    if not all(0 < length < math.inf for length in lengths):
        raise InputError(f"{name} sets a length, which must be positive all over its range.")
    return lower, upper


def checked_ranges(model: Definition, given: object, named: Mapping[str, object], count: int) -> dict[str, Range]:
    """Check that a mapping and keyword arguments together give exactly `count` ranges, and return them."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{brief(given)} is not a range. Give a mapping, such as {{'d2': (900, 1100)}}.")
    pairs = [(scalar_parameter(model, name), ends) for name, ends in {**(given or {}), **named}.items()]
    ranges = {name: checked_range(model, name, ends) for name, ends in pairs}
    if len(ranges) != count:
        wanted = "one parameter" if count == 1 else "two different parameters"
        raise InputError(f"This job varies {wanted}, and {len(ranges)} were given. Give each with its range.")
    return ranges


def wide_range(value: float) -> Range:
    """Return the range in which `critical` looks by default. It keeps the value's sign, unless that is 0."""
    ends = (value / CRITICAL_REACH, value * CRITICAL_REACH) if value else (-CRITICAL_REACH, CRITICAL_REACH)
    return min(ends), max(ends)


def checked_settings(tolerance: object, min_step: object, max_step: object, max_steps: object) -> Settings:
    limit = as_count(max_steps, "The limit on steps")
    settings = Settings(as_number(tolerance), as_number(min_step), as_number(max_step), limit)
    if not FINEST_NEWTON_TOLERANCE <= settings.tolerance <= COARSEST_NEWTON_TOLERANCE:
        raise InputError(f"The tolerance {settings.tolerance:g} is unusable. Choose one from 1e-15 to 1e-3.")
    if not 0 < settings.min_step <= settings.max_step <= 1:
        raise InputError("Steps are shares of each variable's size. They need 0 < least step <= greatest step <= 1.")
    return settings


@contextmanager
def engine_running(model: Definition, seconds: float = math.inf) -> Iterator[None]:
    """Run a block as a job, with a time limit.

    For a large model BLAS is held to one thread, since more only slow it on thin matrices. A small one never starts
    any.
    """
    check_size(model.unknowns, seconds < math.inf)
    with one_blas_thread() if model.unknowns > DENSE_UNKNOWNS else nullcontext(), progress.job(seconds), contained():
        try:
            yield
        finally:
            progress.raise_deferred()


def critical_range(model: Definition, parameter: object, named: Mapping[str, object]) -> dict[str, Range]:
    """Return the range for `critical`: the one given, or for a bare name a wide one with no negative delay."""
    if isinstance(parameter, str):
        name = scalar_parameter(model, parameter)
        lower, upper = wide_range(float(model.values[name]))
        parameter = {name: (max(lower, 0.0) if negative_delay(model, {name: (lower, upper)}) else lower, upper)}
    return checked_ranges(model, parameter, named, 1)


def checked_time_limit(seconds: object) -> float:
    if seconds is not None and not as_number(seconds) > 0:
        raise InputError(f"The time limit is {brief(seconds)}. Give a positive number of seconds.")
    return math.inf if seconds is None else as_number(seconds)


def unfinished(result: ResultType, interruption: KeyboardInterrupt) -> ResultType:
    """Return a partial result after a time limit. After Ctrl-C, raise Interrupted, which carries it."""
    if isinstance(interruption, progress.OutOfTime):
        return result
    raise Interrupted(result) from None


def why_stopped(interruption: KeyboardInterrupt) -> str:
    return (
        "The run reached its time limit" if isinstance(interruption, progress.OutOfTime) else "The run was interrupted"
    )


def uses_time(model: Model) -> bool:
    return definition_of(model).uses_time


def own_ranges(model: Definition, newer: dict[str, Any]) -> dict[str, Any]:
    """Remove from `newer`, and return, the options that are really the range of a parameter of that name.

    A model may have a parameter called `budget`, and then `budget=(0, 1)` is its range.
    """
    own = {name: value for name, value in newer.items() if name in model.values and np.ndim(value)}
    newer.update(dict.fromkeys(own))
    return own
