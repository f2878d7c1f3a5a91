"""A simulation or a sweep that is stopped, or split, and goes on equals one run. Their limits hold."""

import itertools
import math
import shlex

import numpy as np
import pytest

import contin
from contin import progress
from contin.dynamics.history import Recording
from contin.jobs import pace

FLOW = contin.Model({"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}, initial={"x": 0.5, "y": 0})
MAP = contin.Model({"x": "3.2*x*(1 - x)"}, initial={"x": 0.3}, time="discrete")
DELAY = contin.Model({"x": "1 - delay(x, 0.5)"}, initial={"x": 0})
SADDLE = contin.Model({"x": "x - x^3", "y": "-y"}, initial={"x": 0, "y": 1})
DECAY = '[parameters]\nk = 1\n[equations]\nx = "k - x"\ny = "1"\n[initial]\nx = 0\ny = 0\n'


@pytest.fixture
def few_samples(monkeypatch):
    """Record so few times that a run can be stopped at each."""
    begin = Recording.__init__
    monkeypatch.setattr(
        Recording, "__init__", lambda self, model, until, most=16: begin(self, model, until, min(most, 16))
    )


def stops(job):
    """Yield the result of a job that runs out of time at its first look at the clock, at its second, and so on."""
    for last in itertools.count():
        looks = itertools.count()

        def check_time(looks=looks, last=last):
            if progress._thread.deadline < math.inf and next(looks) == last:
                raise progress.OutOfTime

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(progress, "check_time", check_time)
            result = job(time_limit=1e6)
        yield result
        if next(looks) <= last:
            return


def assert_same_run(parts, whole):
    assert parts.complete and (parts.times[0], parts.time) == (whole.times[0], whole.time)
    assert (np.diff(parts.times) > 0).all() and np.isin(parts.snapshot_times, parts.times).all()
    assert (parts.outcome, parts.warnings) == (whole.outcome, whole.warnings)
    assert parts.state == pytest.approx(whole.state, abs=1e-5)
    assert (parts.period or 0) == pytest.approx(whole.period or 0, rel=1e-5)


@pytest.mark.reference
@pytest.mark.parametrize(("model", "until"), [(FLOW, 60), (MAP, 200), (SADDLE, 60)], ids=["flow", "map", "saddle"])
def test_a_simulation_that_is_stopped_at_any_moment_goes_on_to_the_same_end(few_samples, model, until):
    whole = contin.simulate(model, until)
    stopped = [run for run in stops(lambda **limit: contin.simulate(model, until, **limit)) if not run.complete]
    assert len(stopped) > 16 and stopped[0].time == 0
    for run in {run.time: run for run in stopped}.values():
        assert_same_run(contin.simulate(run, until), whole)


def test_a_simulation_that_is_stopped_while_it_is_judged_goes_on(monkeypatch):
    def out_of_time(*_):
        raise progress.OutOfTime

    with monkeypatch.context() as patch:
        patch.setattr(Recording, "_judged", out_of_time)
        stopped = contin.simulate(FLOW, 60, time_limit=1e6)
    assert stopped.time == 60 and not stopped.complete
    assert_same_run(contin.simulate(stopped, 60), contin.simulate(FLOW, 60))


@pytest.mark.reference
@pytest.mark.parametrize(("model", "until"), [(FLOW, 60), (MAP, 200), (DELAY, 30)], ids=["flow", "map", "delay"])
def test_a_simulation_can_be_split_anywhere(model, until):
    whole = contin.simulate(model, until)
    for split in (1, until - 1, np.random.default_rng(0).integers(2, until - 1)):
        assert_same_run(contin.simulate(contin.simulate(model, split), until), whole)


@pytest.mark.reference
@pytest.mark.parametrize("moment", [0, 2])
def test_an_event_happens_once_wherever_the_run_is_stopped(few_samples, tmp_path, moment):
    dose = {"when": f"t - {moment}", "direction": 0, "set": {"x": "x + 1"}}
    model = contin.Model({"x": "-x"}, initial={"x": 0}, events={"dose": dose})
    stopped = {run.time: run for run in stops(lambda **limit: contin.simulate(model, 4, **limit))}
    assert moment in stopped
    for run in (*stopped.values(), contin.simulate(model, 2).save(tmp_path)):
        assert contin.simulate(run, 5).state["x"] == pytest.approx(math.exp(moment - 5))


def test_the_offered_command_keeps_the_first_part_and_the_tolerance(command, tmp_path):
    (tmp_path / "m.toml").write_text(DECAY)
    words = ("simulate", "m.toml", "--until", 1 / 3, "--tolerance", 1e-11, "--out", "my run")
    with pytest.MonkeyPatch.context() as patch:
        looks = itertools.count()
        patch.setattr(progress, "update", lambda *_: next(looks) < 50 or stop())
        command(*words)
    stopped = contin.open("my run")
    assert 0 < stopped.time < 1 / 3 and "--tolerance 1e-11" in stopped.warnings[0]
    assert command(*shlex.split(stopped.warnings[0].partition("To go on: contin ")[2]))[0] == 0
    run = contin.open("my run")
    assert (run.times[0], run.time) == (0, 1 / 3) and run.totals["x"] == pytest.approx(1 - np.exp(-run.times))


def stop():
    raise progress.OutOfTime


def test_an_initial_value_that_is_set_replaces_that_of_the_last_state(command, tmp_path):
    (tmp_path / "m.toml").write_text(DECAY)
    command("simulate", "m.toml", "--until", 1, "--out", "run")
    command("simulate", "run", "--set", "initial.x=5", "--until", 2, "--out", "next")
    assert contin.open("next").state == pytest.approx({"x": 1 + 4 / math.e, "y": 2})
    assert "Leave out t0" in command("simulate", "run", "--set", "t0=7", "--until", 9)[2]
    assert "is not used" in command("simulate", "run", "--freeze", "y", "--until", 9)[2]


def test_a_run_that_would_never_end_is_stopped(monkeypatch):
    monkeypatch.setattr(pace, "LEAST_STRETCH", 0.02)
    with pytest.raises(contin.ComputationError, match="earlier `until`") as caught:
        contin.simulate(FLOW, 1e15)
    assert not caught.value.result.complete
    with pytest.raises(contin.InputError, match="earlier time"):
        contin.simulate(FLOW, 1e300)


def test_a_sweep_that_is_stopped_at_any_moment_resumes_to_the_same_values(tmp_path, monkeypatch):
    monkeypatch.setattr("contin.results.base.png", lambda _: b"")
    model = contin.Model({"x": "(k - a*b)*x"}, parameters={"k": 0.1, "a": 1, "b": 1}, start={"x": 0})
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 2))
    folders = (tmp_path / str(k) for k in itertools.count())

    def sweep(folder=None, **limit):
        folder = folder or next(folders)
        return folder, contin.sweep(model, {"k": (0, 9)}, {"a": a, "b": b}, out=folder, workers=1, **limit)

    stopped = list(stops(sweep))
    assert {len(result.points) for _, result in stopped} >= {1, 2, 3, 4}
    for folder, result in stopped:
        assert result.complete == (folder / "sweep.csv").exists()
        assert sweep(folder)[1].values == pytest.approx(np.outer(a, b))


def test_a_sweep_of_a_function_resumes_only_while_that_is_the_same(tmp_path):
    data = {"factor": 1}

    def sweep(threshold=1e9):
        def rates(x, p):
            return [(p["k"] - data["factor"] * p["a"]) * math.sin(x[0]) + (x[0] > threshold)]

        model = contin.Model.from_function(rates, start=[0.0], parameters={"k": 0.5, "a": 1})
        return contin.sweep(model, {"k": (0, 10)}, over={"a": [1, 2]}, out=tmp_path).values

    assert sweep() == pytest.approx([1, 2]) and sweep() == pytest.approx([1, 2])
    with pytest.raises(contin.InputError, match="different function"):
        sweep(threshold=1e8)
    data["factor"] = 3
    with pytest.raises(contin.InputError, match="different function"):
        sweep()


def test_the_time_limit_stops_a_long_set_up(monkeypatch):
    monkeypatch.setattr(progress, "BRIEF_SETUP", 0.0)
    monkeypatch.setattr(progress, "PIECES_PER_LOOK", 0)
    with pytest.raises(contin.ComputationError, match="being read and set up"):
        contin.trace("holling-patches", d2=(900, 1100), time_limit=1e-9)
