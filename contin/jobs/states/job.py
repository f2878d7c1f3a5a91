"""The job that lists every equilibrium, and every attractor that simulation reaches."""

from collections.abc import Mapping
from dataclasses import replace

from contin.census.survey import Survey
from contin.diagnostics import Diagnostic
from contin.jobs import options
from contin.jobs.containment import contained
from contin.jobs.sources import ModelLike, StartLike, source_of
from contin.jobs.states.request import checked_samples, checked_within, surveyed_model
from contin.jobs.timing import timed
from contin.output.text.sentences import sentences
from contin.readers.text import as_count
from contin.results.states import States


def _result(survey: Survey, why_stopped: str | None = None) -> States:
    census, diagnostics = survey.census()
    if why_stopped:
        diagnostics.append(Diagnostic("census-stopped", details={"why": why_stopped, "count": len(census.ends)}))
    warnings = (*census.model.origin.warnings, *sentences(diagnostics))
    return States(replace(census, warnings=warnings, complete=not why_stopped))


@timed
def states(
    model: ModelLike,
    /,
    *,
    within: Mapping[str, tuple[float, float]] | None = None,
    samples: int | None = None,
    seed: int = 0,
    start: StartLike = None,
    time_limit: float | None = None,
) -> States:
    """List every equilibrium at the model's values, and every attractor that simulation reaches.

    Interval arithmetic proves the list of equilibria complete within the bounds, for up to 12 unknowns. Where it
    cannot, `proved` is false and a warning says why. Attractors are found from starts that are spread evenly over the
    bounds, so one with a small basin may be missed.

    Parameters
    ----------
    model : Model, result, str or path
        A model, its file, or the name of a bundled one; or a result, or its folder.
    within : mapping, optional
        The bounds of some variables, such as {"u": (0, 100)}, which hold in every patch. By default a population runs
        from 0, and other limits follow from the model's own sizes and from the equilibria that are found.
    samples : int, optional
        The number of starts. By default 400 in the plane, 50 for other small models, and 20 where runs are costly.
    seed : int, optional
        Of the random starts.
    start : Point, Solution or Simulation, optional
        Take the parameters' values from this.
    time_limit : float, optional
        Stop after so many seconds, with an incomplete result.

    Returns
    -------
    States

    Examples
    --------
    >>> found = contin.states(contin.Model({"x": "x - x^3"}), within={"x": (-1, 3)}, samples=40)
    >>> found.proved, [(round(each.state["x"], 6), each.share) for each in found.solutions]
    (True, [(1.0, 0.75), (-1.0, 0.25), (0.0, 0.0)])
    """
    with contained():
        definition = surveyed_model(source_of(model, start))
        bounds, count = checked_within(definition, within), checked_samples(definition, samples)
        seconds = options.checked_time_limit(time_limit)
        survey = Survey(definition, bounds, as_count(seed, "The seed", 0))
        try:
            with options.engine_running(definition, seconds):
                survey.find_equilibria()
                survey.follow_starts(count)
        except KeyboardInterrupt as interruption:
            return options.unfinished(_result(survey, options.why_stopped(interruption)), interruption)
        return _result(survey)
