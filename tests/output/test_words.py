"""The words of a table are true of the equations."""

import numpy as np
import pytest
from helpers import scalar

import contin
from contin.branches.regions import stable_regions
from contin.diagram.census import StateName
from contin.diagram.naming import _phase_relation
from contin.diagram.records import Solution
from contin.output.text.heading import heading_of
from contin.output.text.summary import solution_words
from contin.output.text.words import descriptions, verdict_words


def prose(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("rate", "own", "words"),
    [
        ("I*(p - 1 - I)", 0.5, "infected invades."),
        ("I*(1 - p - I)", 1.5, "infected invades."),
        ("I*(p - 1 + I - I^2)", 0.5, "infected invades, backward."),
        ("I*(1 - p + I - I^2)", 1.5, "infected invades, backward."),
    ],
)
def test_an_invasion_is_backward_if_the_invader_exists_where_it_cannot_grow(rate, own, words, tmp_path):
    model = tmp_path / "m.toml"
    model.write_text(f'[parameters]\np = {own}\n[equations]\nI = "{rate}"\n[start]\nI = 0\n[labels]\nI = "infected"')
    text = prose(contin.trace(model, p=(0.2, 1.8), connected=True))
    assert "The starting state (branch 1: infected absent) is stable" in text
    assert f"It loses its stability at p = 1, point 1, a branch point (transcritical): {words}" in text
    assert ("bistable" in text) == ("backward" in words)


def test_a_variable_that_can_change_its_sign_is_not_absent():
    model = contin.Model({"x": "y", "y": "p - x - y"}, parameters={"p": 1})
    text = prose(contin.trace(model, p=(0.5, 2), connected=True))
    assert "y zero" in text and "absent" not in text and "It does not lose its stability" in text


@pytest.mark.parametrize(("start", "value"), [(-1, "0.3849001795"), (1, "-0.3849001795")])
def test_the_table_opens_with_the_fold_that_the_start_meets(start, value):
    text = prose(contin.trace(scalar("p + x - x^3", start, p=0), p=(-1, 1), connected=True))
    assert text.count("It loses") == 1 and f"It loses its stability at p = {value}," in text


def test_an_unstable_start_is_called_so():
    assert "is unstable wherever" in prose(contin.trace(scalar("x - p", 1, p=1), p=(0, 2), connected=True))


def test_folds_that_are_images_under_a_change_of_sign_share_a_row():
    diagram = contin.trace(scalar("p*x + x^3 - x^5", 0, p=-0.5), p=(-1, 1), connected=True)
    assert sum(point.type == "fold" for point in diagram.points) == 2
    assert str(diagram).count("fold: two equilibria") == 1


@pytest.mark.parametrize(
    ("lags", "words"),
    [
        ([0, 0.9999], "in phase"),
        ([0, 0.5, 0, 0.5], "anti-phase"),
        ([0, 0.48], "nearly anti-phase"),
        ([0, 2 / 3, 1 / 3], "a wave"),
        ([0, 0.25], "out of phase"),
        ([0], ""),
    ],
)
def test_phase_relations(lags, words):
    assert _phase_relation([np.array(lags, float)]) == words


def test_two_coupled_oscillators_have_a_cycle_in_phase_and_one_in_anti_phase():
    rates = {"x": "p*x - y - x*(x^2 + y^2) + 0.1*laplace(x)", "y": "x + p*y - y*(x^2 + y^2) + 0.1*laplace(y)"}
    model = contin.Model(rates, parameters={"p": -0.1}, start={"x": 0, "y": 0}, space={"shape": "path", "size": 2})
    graph = contin.trace(model, p=(-0.1, 0.25), cycles=True, depth=1)._graph
    names = descriptions(graph)
    cycles = (branch for branch in graph.families if branch.kind == "cycle")
    born = {round(float(branch.parameters["p"].min()), 3): names[branch.id] for branch in cycles}
    assert born == {0: "cycles, in phase", 0.2: "cycles, anti-phase"}


def test_a_map_tells_the_disease_free_region_from_the_endemic_one():
    rates = {"S": "1 - S - b*S*I", "I": "b*S*I - g*I"}
    model = contin.Model(rates, parameters={"b": 0.6, "g": 1}, start={"S": 1, "I": 0})
    graph = contin.curve(model, b=(0.5, 2), g=(0.7, 1.5), connected=True)._graph
    (b, g), pixels, verdicts = stable_regions(graph)
    names = np.array([verdict_words(graph, verdict) for verdict in verdicts])[pixels]
    excess = b[:-1] - g[:-1, None]
    assert set(names[excess < -0.05]) == {"stable: 1 equilibrium (I absent)"}
    assert set(names[excess > 0.05]) == {"stable: 1 equilibrium (all present)"}


@pytest.mark.parametrize("name", [StateName("pattern"), StateName("cycle", "unequal, anti-phase", ("P", "Q"))])
def test_a_state_keeps_its_name_on_a_line(name):
    assert StateName.from_text(name.text()) == name


def test_rounding_error_over_an_orbit_is_printed_as_zero():
    known = {"parameters": {}, "branch": 1, "kind": "cycle", "stable": True, "unstable": 0, "orbit": {"P": [0.0]}}
    solution = Solution(state={"P": 1e-25}, minimum={"P": -3.53e-25}, maximum={"P": 2e-24}, **known)
    assert solution_words(solution, np.ones(1))[1] == "P = 0"


def test_a_heading_names_the_space_that_was_set(tmp_path):
    path = tmp_path / "m.toml"
    path.write_text(
        'title = "Decay in two patches"\n[equations]\nu = "laplace(u) - u"\n[space]\nshape = "path"\nsize = 2\n'
    )
    model = contin.load(path)
    assert heading_of(contin.dispersion(model)._growth.model) == "Decay in two patches"
    ring = model.with_values({"space.shape": "ring", "space.size": 50})
    assert str(contin.dispersion(ring)).startswith("Decay, on a ring of 50 patches\n")
