"""Maps whose boundaries miss the starting line, on models whose regions are known exactly."""

import numpy as np
import pytest

import contin
from contin.branches.regions import stable_regions
from contin.jobs.plane import closing
from contin.output.text.words import verdict_words

BOX = {"p": (-1, 1), "q": (-1, 1)}
FIRST_LINE = {"p": -0.9, "q": -0.95}


def random_oval(seed):
    """Return a formula that is positive inside a tilted ellipse. It is too wide to slip through the net."""
    random = np.random.default_rng(seed)
    p, q = random.uniform(-0.4, 0.4, 2)
    a, b = random.uniform(0.27, 0.5, 2)
    angle = random.uniform(0, np.pi)
    c, s = np.cos(angle), np.sin(angle)
    return f"(1 - ((({c})*(p - ({p})) + ({s})*(q - ({q})))/{a})**2 - ((({c})*(q - ({q})) - ({s})*(p - ({p})))/{b})**2)"


def hopf(g):
    rates = {"x": f"{g}*x - y - x*(x^2 + y^2)", "y": f"x + {g}*y - y*(x^2 + y^2)"}
    return contin.Model(rates, parameters=FIRST_LINE, start={"x": 0, "y": 0})


def folds(g):
    """The two lower equilibria exist only where g is positive."""
    return contin.Model({"x": f"2 - tanh({g}/4) + 3*(x - 5) - (x - 5)^3"}, parameters=FIRST_LINE, start={"x": 7})


def pitchfork(g):
    return contin.Model({"x": f"{g}*(x - 3) - (x - 3)^3"}, parameters=FIRST_LINE, start={"x": 3})


def flip(g):
    images = {"x": f"-(1 + tanh({g}/4)/2)*x + x^3/(1 + x^2)"}
    return contin.Model(images, time="discrete", parameters=FIRST_LINE, start={"x": 0})


def delayed(g):
    rate = f"-(pi/2 + tanh({g}/4))*delay(x, 1) - x^3*0.1"
    return contin.Model({"x": rate}, parameters=FIRST_LINE, start={"x": 0})


def forced(g):
    """The forced cycle of x is stable, and y leaves it where g is positive, since cos(t) has no mean."""
    rates = {"x": "2 + cos(t) - x", "y": f"({g}/4 + x/2 - 1)*(y - 3) - (y - 3)^2"}
    return contin.Model(rates, parameters=FIRST_LINE, start={"x": 2, "y": 3}, period="2*pi")


# Each with its options, the type of its boundary, and the stable equilibria and cycles outside it and inside.
FAMILIES = {
    "hopf": (hopf, {}, "hopf", (1, 0), (0, 0)),
    "cycles": (hopf, {"cycles": True}, "hopf", (1, 0), (0, 1)),
    "folds": (folds, {"search": True}, "fold", (1, 0), (2, 0)),
    "pitchfork": (pitchfork, {}, "branch", (1, 0), (2, 0)),
    "flip": (flip, {}, "period-doubling", (1, 0), (0, 0)),
    "delayed": (delayed, {}, "hopf", (1, 0), (0, 0)),
    "forced": (forced, {}, "cycle-branch", (0, 1), (0, 1)),
}


def value_of(formula, p, q):
    return eval(formula, {"p": p, "q": q})


def check_map(diagram, formula, type, outside, inside):
    (curve,) = diagram.branches
    assert curve.type == type
    assert value_of(formula, *curve.parameters.values()) == pytest.approx(0, abs=1e-5)
    (p, q), pixels, verdicts = stable_regions(diagram._graph)
    assert all(verdict.least == verdict.most for verdict in verdicts) and pixels.min() >= 0
    counts = np.array([verdict.most[::2] for verdict in verdicts])[pixels]
    g = value_of(formula, p[:-1], q[:-1, None])
    assert (counts[g > 0.1] == inside).all() and (counts[g < -0.1] == outside).all()


@pytest.mark.reference
@pytest.mark.parametrize(("seed", "family"), list(enumerate(FAMILIES)))
def test_an_oval_that_misses_the_first_line_is_found(seed, family):
    build, options, *expected = FAMILIES[family]
    diagram = contin.curve(build(random_oval(seed)), BOX, **options)
    check_map(diagram, random_oval(seed), *expected)
    assert diagram.warnings == []


@pytest.mark.parametrize("family", ["hopf", "flip"])
def test_a_boundary_parallel_to_the_first_line_is_found(family):
    build, _, *expected = FAMILIES[family]
    check_map(contin.curve(build("(q - 0.3 + 0*p)"), BOX), "(q - 0.3 + 0*p)", *expected)


def test_an_island_of_states_that_touches_nothing_is_found_and_bounded():
    oval = "(1 - (p - 0.1)**2/0.16 - q**2/0.2)"
    model = contin.Model({"x": f"(1 - x)*((x - 5)^2 - {oval})"}, parameters=FIRST_LINE, start={"x": 1})
    check_map(contin.curve(model, BOX), oval, "fold", (1, 0), (2, 0))


def test_only_the_first_line_counts_if_connected_and_a_stored_map_goes_on_to_the_others(tmp_path):
    oval = random_oval(0)
    connected = contin.curve(hopf(oval), BOX, connected=True)
    assert connected.branches == [] and "no special point" in connected.warnings[0]
    lower = contin.curve(hopf("((q + 2*p)*(0.3 - q))"), p=(-1, 1), q=(-1, 0))
    lower.save(tmp_path)
    stored = contin.open(tmp_path)
    assert stored._graph.transects == lower._graph.transects != ()
    wider = contin.curve(stored, q=(-1, 1))
    assert any(np.allclose(curve.parameters["q"], 0.3) for curve in wider.branches)


def test_a_change_without_a_curve_is_a_warning():
    """The equilibrium x = 1/g leaves through infinity."""
    model = contin.Model({"x": "1 - (0.5 - p - q)*x"}, parameters=FIRST_LINE, start={"x": 0.4})
    diagram = contin.curve(model, BOX)
    assert sum("without bound" in warning for warning in diagram.warnings) == 1
    assert any('"in part"' in warning for warning in diagram.warnings)
    (verdict,) = stable_regions(diagram._graph).verdicts
    assert verdict_words(diagram._graph, verdict) == "stable: 1 equilibrium in part"


def test_lines_that_the_budget_leaves_are_a_warning():
    diagram = contin.curve(hopf(random_oval(0)), BOX, cycles=True, budget=0.002)
    assert any("of the lines across the map" in warning for warning in diagram.warnings)


def test_the_folds_that_leave_a_degenerate_pitchfork_do_not_list_it_again():
    model = contin.Model({"x": "p*x + (q - 0.3)*x^3 - x^5"}, parameters={"p": -1, "q": -1}, start={"x": 0})
    diagram = contin.curve(model, p=(-2, 2), q=(-1.5, 1.5))
    (cusp,) = diagram.points
    assert (cusp.type, cusp.parameters) == ("cusp", pytest.approx({"p": 0, "q": 0.3}, abs=1e-8))
    _, fold = diagram.branches
    assert fold.parameters["p"] == pytest.approx(-((fold.parameters["q"] - 0.3) ** 2) / 4, abs=1e-7)
    assert diagram.warnings == []


@pytest.mark.reference
@pytest.mark.parametrize("options", [{}, {"search": True}])
def test_a_start_may_be_undefined_on_other_lines(options):
    model = contin.Model({"x": "p + q/2 - x^2"}, parameters={"p": 0.5, "q": 0.1}, start={"x": "sqrt(p + q/2)"})
    diagram = contin.curve(model, BOX, **options)
    (fold,) = diagram.branches
    assert fold.parameters["p"] == pytest.approx(-fold.parameters["q"] / 2, abs=1e-8)
    assert diagram.warnings == []


def test_lines_that_find_nothing_stop_early_and_every_region_still_has_its_colour(monkeypatch):
    monkeypatch.setattr(closing, "CHECK_EFFORT", 0.0)
    monkeypatch.setattr(closing, "CHECK_SHARE", 0.0)
    diagram = contin.curve(hopf("(p - 0.5 + q/9)"), BOX)
    assert len(diagram._graph.transects) == len(closing.FRAME) and diagram.warnings == []
    assert f"along {len(closing.FRAME) + 1} lines" in " ".join(str(diagram).split())
    check_map(diagram, "(p - 0.5 + q/9)", "hopf", (1, 0), (0, 0))
    assert contin.curve(hopf("(p - 0.5 + q/9)"), BOX, budget=4).warnings == []
    assert contin.curve(hopf(random_oval(0)), BOX).warnings == []  # the first of the lines meets the oval
