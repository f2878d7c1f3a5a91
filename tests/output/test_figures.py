"""Figures for print: their sizes, words, legends, colours and limits."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb

import contin
from contin.branches.regions import Regions
from contin.cli.arguments import parser
from contin.cli.viewing import plot
from contin.output.plots.canvas import new_axes
from contin.output.plots.colours import covered_families, family_colours
from contin.output.plots.shading import fill_regions


def s_curve(shift=0, **more):
    model = contin.Model(
        {"x": f"p + (x - {shift}) - (x - {shift})^3"}, parameters={"p": -1}, start={"x": shift - 1.3}, **more
    )
    return contin.trace(model, p=(-1, 1), connected=True)


@pytest.fixture(scope="module")
def folds():
    return s_curve(title="From $5 to $6", labels={"p": "pressure $p_0$", "x": "height"})


def legend_of(axes):
    legend = axes.get_legend()
    return {text.get_text().replace("\n", " "): key for text, key in zip(legend.get_texts(), legend.legend_handles)}


def test_a_column_wide_pdf_has_its_size_room_for_the_axes_and_no_type_3_font(folds, tmp_path):
    axes = folds.plot(file=tmp_path / "f.pdf", style={"size": "8.5x6"})
    assert axes.figure.get_size_inches() * 2.54 == pytest.approx([8.5, 6])
    assert axes.get_position().width > 0.75 and axes.get_position().height > 0.45
    content = (tmp_path / "f.pdf").read_bytes()
    assert b"/Type3" not in content and b"/FontFile2" in content


def test_labels_are_text_unless_mathematics_is_asked_for(folds):
    axes = folds.plot(ax=new_axes(), markers="none")
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"pressure \$p_0\$", "height")
    assert folds.plot(ax=new_axes(), markers="none", style={"math": True}).get_xlabel() == "pressure $p_0$"


def test_the_user_chooses_words_colours_and_legend(folds):
    style = {"title": "", "ylabel": "h", "colours": "red", "legend": "none"}
    axes = folds.plot(ax=new_axes(), markers="none", style=style)
    assert (axes.get_title(), axes.get_ylabel(), axes.get_legend()) == ("", "h", None)
    assert {to_hex(line.get_color()) for line in axes.lines} == {"#ff0000"}


@pytest.mark.parametrize(
    "style",
    [
        "column",
        {"size": "8x"},
        {"size": (1e9, 5)},
        {"size": "nan"},
        {"sise": 8},
        {"legend": "top"},
        {"colours": "blurple"},
        {"title": 3},
        {"font_size": 0},
        {"math": True, "title": r"$\frac$"},
    ],
)
def test_a_wrong_style_is_refused(folds, style):
    with pytest.raises(contin.InputError):
        folds.plot(ax=new_axes(), style=style)


def test_the_command_line_styles_other_results_too(tmp_path):
    folder = contin.dispersion("holling-patches").save(tmp_path / "modes")
    plot(parser().parse_args(["plot", str(folder), "--size", "10.16x7.62", "--out", str(tmp_path / "f.svg")]))
    assert 'width="288pt" height="216pt"' in (tmp_path / "f.svg").read_text()


def test_two_diagrams_on_one_axes_have_a_true_legend_and_both_are_in_view(folds):
    axes = folds.plot(ax=new_axes(), markers="none", style={"name": "low"})
    first = axes.lines[0].get_color()
    s_curve(5).plot(ax=axes, markers="none", style={"name": "high"})
    keys = legend_of(axes)
    assert keys["low"].get_color() == first != keys["high"].get_color() == axes.lines[-1].get_color()
    assert len(keys) == 4 and axes.get_ylim()[0] < -1.3 and axes.get_ylim()[1] > 6.3


def test_neighbouring_families_differ_in_colour():
    class Family:
        def __init__(self, family):
            self.family = family

    heights = np.random.default_rng(0).permutation(16)
    colours = family_colours([Family(k) for k in range(16)], {k: np.array([[0, h]]) for k, h in enumerate(heights)})
    assert len(set(colours.values())) == 16
    upwards = [np.array(to_rgb(colours[k])) for k in np.argsort(heights)]
    assert min(np.linalg.norm(a - b) for a, b in itertools.pairwise(upwards)) > 0.3


def test_a_stable_cycle_stays_in_view_on_a_logarithmic_axis():
    equations = {"x": "p*x - y - x*(x^2 + y^2)", "y": "x + p*y - y*(x^2 + y^2)"}
    model = contin.Model(equations, parameters={"p": -1}, start={"x": 0, "y": 0})
    diagram = contin.trace(model, p=(-1, 1), cycles=True, connected=True)
    lower, upper = diagram.plot("exp(15*x)", ax=new_axes(), log="y", markers="none").get_ylim()
    assert lower < np.exp(-15) and upper > np.exp(15)


def test_among_many_folds_all_that_is_stable_is_drawn_and_the_markers_are_thinned():
    model = contin.Model({"x": "p - x/20 - sin(x)"}, parameters={"p": 0}, start={"x": 0})
    diagram = contin.trace(model, p=(0, 6), connected=True)
    axes = diagram.plot(ax=new_axes(), labels="none")
    marked = sum(line.get_label().startswith("point") for line in axes.lines)
    assert 0 < marked < len(diagram.points)
    assert f"{marked} of {len(diagram.points)} changes marked" in legend_of(axes)
    stable = [line for line in axes.lines if line.get_label().endswith(", stable") and line.get_linewidth() == 2]
    stretches = sum(1 + np.isnan(line.get_ydata()).sum() for line in stable)
    assert 2 * stretches >= len(diagram.points)  # a stable stretch has at most two folds


def test_families_that_cover_each_other_share_one_key_and_an_invader_is_shown():
    model = contin.Model({"s": "1 - s", "i": "i*(p*s - 1 - i)"}, parameters={"p": 0.5}, start={"s": 1, "i": 0})
    assert contin.trace(model, p=(0.5, 2), connected=True).plot(ax=new_axes(), markers="none").get_ylabel() == "i"
    line = np.column_stack([np.linspace(0, 1, 30), np.zeros(30)])
    assert covered_families({1: line, 2: line + 0.1, 3: line[::-1], 4: line[:20]}) == {3: 1}


def test_two_stable_uniform_states_are_told_apart_beside_patterns():
    space = {"shape": "path", "size": 3}
    model = contin.Model({"u": "p + u - u^3 + laplace(u)/4"}, parameters={"p": -1}, start={"u": -1.3}, space=space)
    axes = contin.trace(model, p=(-1, 1), depth=1).plot(ax=new_axes(), markers="none")
    assert axes.get_ylabel() == "max(u)"


def test_a_landscape_is_drawn_at_its_sites():
    sites = {"x": [10, 40, 20], "y": [5, 6, 30]}
    model = contin.Model({"n": "p - n + laplace(n)"}, parameters={"p": 1, **sites}, space={"shape": "path", "size": 3})
    diagram = contin.trace(model, p=(0.5, 2), connected=True)
    axes = diagram.plot_solution(diagram.at(p=1)[0], ax=new_axes())
    assert axes.collections[-1].get_offsets().T.tolist() == list(sites.values())


def test_regions_are_filled_up_to_their_curve_and_not_in_stairs():
    edges = np.linspace(0, 1, 21)
    centres = (edges[:-1] + edges[1:]) / 2
    regions = Regions([edges, edges], (centres[:, None] > 0.2 + 0.5 * centres).astype(int), [])
    axes = new_axes()
    fill_regions(axes, regions, [np.array([[0, 0.2], [1, 0.7]])], ["red", "blue"])
    for side, fill in zip((1, -1), axes.collections, strict=True):
        x, y = fill.get_paths()[0].vertices.T
        assert (side * (y - 0.2 - 0.5 * x)).max() == pytest.approx(0, abs=0.003)


def test_the_axis_is_no_invader_that_two_stable_states_lack():
    rates = {"x": "x*(x - 1)*(3 - x) - x*y", "y": "y*(x - p)"}
    model = contin.Model(rates, parameters={"p": 3.5}, start={"x": 3, "y": 0})
    assert contin.trace(model, p=(2.5, 4)).plot().get_ylabel() == "x"
