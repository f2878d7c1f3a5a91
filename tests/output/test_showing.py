"""Tables and pictures lead with what is stable."""

import itertools

import numpy as np
import pytest
from helpers import scalar

import contin
from contin.branches.regions import stable_regions
from contin.output.text.words import descriptions, verdict_words


@pytest.fixture(scope="module")
def ring(holling):
    return contin.trace(holling.with_values({"space.shape": "ring", "space.size": 6}), d2=(100, 3000))


def test_what_happens_among_unstable_branches_is_counted_until_it_is_asked_for(ring):
    hidden = [branch for branch in ring.branches if branch.id == branch.family and not branch.stable.any()]
    assert f"among unstable states, {len(hidden)} branches" in str(ring) and "nowhere" not in str(ring)
    assert ring.tables(everything=True).count("nowhere") == len(hidden)
    assert len(set(descriptions(ring._graph).values())) == len({branch.family for branch in ring.branches})


def test_the_stretches_count_the_stable_states():
    assert "-0.3849002 to 0.3849002  bistable: 2 equilibria on 1" in str(
        contin.trace(scalar("p + x - x^3", -1, p=-0.5), p=(-1, 1))
    )


def test_absent_species_are_named_and_an_empty_diagram_suggests_critical():
    model = contin.Model({"prey": "prey*(1 - prey/K - hunter)", "hunter": "hunter*(prey - 1)"}, parameters={"K": 2})
    assert "hunter absent" in str(contin.trace(model, K=(0.5, 3)))
    assert "critical" in str(contin.trace(model, K=(2, 3)))


def test_labels_keep_apart_and_inside_the_frame(ring, tmp_path):
    axes = ring.plot(markers="all", file=tmp_path / "ring.png")
    axes.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) > 4 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(axes.bbox.contains(*box.min) and axes.bbox.contains(*box.max) for box in boxes)
    assert axes.get_ylabel() == "norm(u - mean(u))"


def test_the_user_chooses_what_is_drawn(pitchfork, tmp_path):
    axes = pitchfork.plot("norm(u)", branches=[2], markers="none", xlim=(1000, 1100), log="y", file=tmp_path / "p.png")
    (line,) = axes.lines
    assert (line.get_label(), axes.get_xlim(), axes.get_yscale()) == ("branch 2, stable", (1000, 1100), "log")
    assert line.get_ydata()[-1] == pytest.approx(np.hypot(1.313535753656, 0.781575737578) / 2**0.5)
    for wrong in ({"branches": [9]}, {"markers": "hops"}, {"xlim": (1,)}, {"log": "z"}):
        with pytest.raises(contin.InputError):
            pitchfork.plot(file=tmp_path / "p.png", **wrong)


def test_the_map_of_a_cusp_has_two_states_inside_the_wedge():
    graph = contin.curve(scalar("p + q*x - x^3", -1, p=-0.5, q=0.8), p=(-1, 1), q=(-0.5, 1.5))._graph
    (p, q), pixels, verdicts = stable_regions(graph)
    assert [verdict_words(graph, verdict) for verdict in verdicts] == [
        "stable: 1 equilibrium",
        "bistable: 2 equilibria",
    ]
    margin = 4 * q[:-1, None] ** 3 - 27 * p[:-1] ** 2
    assert (pixels == (margin > 0))[np.abs(margin) > 0.5].all()


def test_a_phase_plane_has_the_nullclines_and_no_line_at_a_pole(tmp_path):
    model = contin.Model({"x": "y - 1/x", "y": "p - y"}, parameters={"p": 1})
    axes = contin.trace(model, p=(0.5, 2)).plot_phase(p=2, xlim=(-1, 1), ylim=(-3, 3), file=tmp_path / "p.png")
    x, y = np.concatenate([path.vertices for path in axes.collections[1].get_paths()]).T
    assert x * y == pytest.approx(1, abs=0.01)
    assert [(line.get_label(), *line.get_xydata()[0]) for line in axes.lines if line.get_marker() == "o"] == [
        ("saddle", pytest.approx(0.5), pytest.approx(2))
    ]


def test_a_hump_between_fixed_edges_is_one_half_wave():
    space = {"shape": "interval", "length": "pi", "cells": 24, "boundary": {"u": 0}}
    model = contin.Model({"u": "laplace(u) + r*u - u^3"}, parameters={"r": 0}, start={"u": 0}, space=space)
    table = str(contin.trace(model, r=(0, 2)))
    assert "1 half wave, u rising from x = 0" in table and "1 half wave, u falling from x = 0" in table
