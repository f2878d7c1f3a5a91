import json
from pathlib import Path

import numpy as np
import pytest

import contin
from contin import progress
from contin.jobs.sweep import grid_points, workers

LOGISTIC = contin.Model({"x": "r*x*(1 - x)"}, parameters={"r": 2}, initial={"x": 0.3}, time="discrete")
HOPF = contin.Model(
    {"x": "p*x - w*y - x*(x^2 + y^2)", "y": "w*x + p*y - y*(x^2 + y^2)"},
    parameters={"p": 1, "w": 2},
    start={"x": 0, "y": 0},
    initial={"x": 0.5, "y": 0},
)
SINKS = contin.Model(
    {"u": "r*u - u^2 + d*laplace(u)"},
    parameters={"r": -1, "d": 1},
    start={"u": 0},
    initial={"u": 1},
    space={"shape": "path", "size": 2},
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dots(axes):
    return np.concatenate([np.asarray(each.get_offsets()) for each in axes.collections])


def test_the_logistic_map_doubles_and_its_orbit_diagram_has_the_exact_cycle():
    result = contin.sweep(LOGISTIC, over={"r": [2.5, 3.2, 4]}, until=600, workers=1)
    steady, two, chaos = result.points
    assert (steady["outcome"], two["period"], chaos["outcome"]) == ("steady", 2, "chaotic")
    assert (chaos["minimum"]["x"], chaos["maximum"]["x"]) == pytest.approx((0, 1), abs=0.01)
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4
    drawn = dots(result.plot(file="orbits.png"))
    assert sorted(drawn[drawn[:, 0] == 3.2, 1]) == pytest.approx(cycle)
    assert [two["minimum"]["x"], two["maximum"]["x"]] == pytest.approx(cycle)
    assert two["average"]["x"] == pytest.approx(cycle.mean())
    assert result.to_frame()["max(x)"][0] == pytest.approx(0.6) and "chaotic" in str(result)


def test_a_flow_shows_its_maxima_and_opens_again(tmp_path):
    result = contin.sweep(HOPF, over={"p": [-1, 0.25, 4]}, until=80, workers=1, out=tmp_path / "out")
    assert [point["period"] for point in result.points] == [None, pytest.approx(np.pi), pytest.approx(np.pi)]
    opened = contin.open(tmp_path / "out")
    p, y = dots(opened.plot(variable="y", file="orbits.png")).T
    assert set(p) == {-1, 0.25, 4} and y == pytest.approx(np.sqrt(np.maximum(p, 0)), rel=2e-4, abs=1e-8)
    assert opened.to_dict() == json.loads(json.dumps(result.to_dict()))


def test_a_forced_flow_is_sampled_once_in_each_period():
    model = contin.Model({"x": "a*cos(t) - x"}, parameters={"a": 1}, initial={"x": 0}, period="2*pi")
    a, x = dots(contin.sweep(model, over={"a": [1, 3]}, until=50, workers=1).plot(file="orbits.png")).T
    assert list(a) == [1, 3] and x == pytest.approx(a / 2)


def test_a_delay_equation_is_sampled_with_its_own_past():
    model = contin.Model({"n": "r*n*(1 - delay(n, 1))"}, parameters={"r": 2}, initial={"n": 0.5})
    result = contin.sweep(model, over={"r": [2]}, until=60, workers=1, tolerance=1e-6)
    assert dots(result.plot(file="orbits.png"))[:, 1] == pytest.approx(result.points[0]["maximum"]["n"], rel=1e-3)


def test_warnings_and_blow_ups_are_kept_with_their_grid_points():
    model = contin.Model({"x": "a*x^2"}, parameters={"a": 1}, initial={"x": 1})
    result = contin.sweep(model, over={"a": [-1, 1]}, until=2, workers=1)
    assert result.failures[0]["parameters"] == {"a": 1} and "blows up" in result.failures[0]["reason"]
    assert result.warnings[0].startswith("At a = -1: The run is too short")
    result.export("table.csv")
    assert "too short" in Path("table.csv").read_text()


@pytest.mark.parametrize("stop", [KeyboardInterrupt, progress.OutOfTime])
def test_a_run_that_is_stopped_halfway_is_not_recorded_and_the_sweep_resumes(tmp_path, monkeypatch, stop):
    def sweep(until=200):
        return contin.sweep(LOGISTIC, over={"r": [2, 2.5, 2.8]}, until=until, workers=1, out=tmp_path / "out")

    def stopping(source, *arguments, **options):
        def receive(_):
            if source.model.values["r"] == 2.5:
                raise stop

        with progress.diverted(receive):
            return contin.simulate(source, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(grid_points, "simulate", stopping)
        try:
            partial = sweep()
        except contin.Interrupted as interruption:
            partial = interruption.result
    assert len(partial.points) == 1 and not partial.complete and not partial.failures
    computed, compute = [], workers.compute
    monkeypatch.setattr(workers, "compute", lambda task, cells: computed.extend(cells) or compute(task, cells))
    assert [point["maximum"]["x"] for point in sweep().points] == pytest.approx([1 / 2, 1 - 1 / 2.5, 1 - 1 / 2.8])
    assert len(computed) == 2
    with pytest.raises(contin.InputError, match="different sweep"):
        sweep(until=300)


def test_always_stable_is_told_from_always_unstable():
    model = contin.Model({"x": "(p + q)*x"}, parameters={"p": 0.2, "q": 0}, start={"x": 0})
    result = contin.sweep(model, {"p": (0, 1)}, {"q": [-2, -0.5, 1]}, workers=1)
    assert result.to_dict()["unchanged"] == [
        {"parameters": {"q": -2}, "stable": True, "range": pytest.approx([0, 1])},
        {"parameters": {"q": 1}, "stable": False, "range": pytest.approx([0, 1])},
    ]
    assert "1 always stable, 1 with a change of stability, 1 always unstable" in str(result)
    legend = result.plot(file="sweep.png").get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["always stable", "always unstable"]


def test_the_number_of_patches_is_swept():
    model = contin.Model(
        {"u": "-u - d*laplace(u)"}, parameters={"d": 0.1}, start={"u": 0}, space={"shape": "path", "size": 2}
    )
    sizes = np.array([2, 3, 5])
    result = contin.sweep(model, "d", {"space.size": sizes}, workers=1)
    assert result.values == pytest.approx(1 / (2 + 2 * np.cos(np.pi / sizes)))
    runs = contin.sweep(SINKS, over={"space.size": [2, 3], "r": [-1, 2]}, until=40, workers=1)
    assert [point["maximum"]["u"] for point in runs.points] == pytest.approx([0, 2, 0, 2], abs=1e-6)
    assert [text.get_text() for text in runs.plot(file="map.png").get_legend().get_texts()] == ["steady"]


def test_one_patch_is_swept(tmp_path):
    result = contin.sweep(SINKS, {"r[2]": (-1, 0.9)}, {"r[1]": [-1, -3]}, workers=1, out=tmp_path / "out")
    assert contin.open(tmp_path / "out").values == pytest.approx([1 / 2, 3 / 4])  # (r[1] - 1)(r[2] - 1) = 1
    assert list(result.points[0]["parameters"]) == ["r[1]", "r[2]"]
    extinct, alive = contin.sweep(SINKS, over={"r[2]": [0, 1]}, until=100, workers=1).points
    assert extinct["maximum"]["u"] < 1e-6 and alive["minimum"]["u"] > 0.1


def test_a_defined_name_is_swept_through_a_parameter():
    model = contin.Model(
        {"i": "beta*i*(1 - i) - g*i"}, parameters={"beta": 3, "g": 2}, define={"R0": "beta/g"}, initial={"i": 0.1}
    )
    result = contin.sweep(model, over={"R0": [2, 4]}, through=["beta"], until=30, workers=1)
    assert [point["maximum"]["i"] for point in result.points] == pytest.approx([1 / 2, 3 / 4])


@pytest.mark.parametrize(
    ("model", "options", "remedy"),
    [
        (HOPF, {"over": {"p": [1]}}, "`until`"),
        (HOPF, {"over": {"p": [1]}, "until": -1}, "later time"),
        (HOPF, {"over": {"p": [1]}, "until": 1, "max_step": 0.1}, "give `tolerance`"),
        (HOPF, {"over": {"space.size": [2]}, "until": 1}, r"Give it a \[space\]"),
        (SINKS, {"over": {"space.size": [2.5]}, "until": 1}, "whole steps"),
        (SINKS, {"over": {"space.length": [2]}, "until": 1}, "name of a parameter"),
        (LOGISTIC, {"over": {"r": [1]}, "until": 1.5}, "whole steps"),
    ],
)
def test_bad_input_names_the_remedy(model, options, remedy):
    with pytest.raises(contin.InputError, match=remedy):
        contin.sweep(model, **options)


def test_a_flow_has_its_maxima_behind_the_branches(monkeypatch):
    monkeypatch.setattr("contin.output.plots.iterates.FLOW_PARAMETER_VALUES", 4)
    p, x = contin.trace(HOPF, p=(-1, 3)).plot(y="x", iterates=True, file="a.png").collections[0].get_offsets().T
    assert len(set(p)) == 4 and list(x) == pytest.approx(list(np.sqrt(np.maximum(p, 0))), rel=5e-4, abs=1e-6)


@pytest.mark.reference
def test_the_maximum_before_a_reset_is_the_threshold():
    reset = {"spike": {"when": "v - 1", "set": {"v": 0}}}
    model = contin.Model({"v": "a - v"}, parameters={"a": 2}, initial={"v": 0}, events=reset)
    drawn = dots(contin.sweep(model, over={"a": [2]}, until=10, workers=1).plot(file="orbits.png"))
    assert len(drawn) and drawn[:, 1] == pytest.approx(1, abs=0.005)
