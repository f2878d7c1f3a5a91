import re
import shlex
import shutil

import numpy as np
import pytest

import contin
from contin.branches.kinds import KINDS
from contin.cli.commands import _chosen_start
from contin.diagram.solutions import solutions_at
from contin.jobs.sources import source_of
from contin.output.report.places import numbered_rows, place_of
from contin.output.report.privacy import short_names, without_paths
from contin.readers.model import definition_of

CHROMIUM = shutil.which("chromium")
TRAP = "</script><img src=x onerror=alert(1)>$a$"
# An S-shaped branch with folds at p = ±2/(3 sqrt 3), and the eigenvalues 1 - 3 x^2 and -2000.
STIFF_S = {"equations": {"x": "p + q*x - x^3", "y": "2000*(x - y)"}, "parameters": {"p": -1, "q": 1}}


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("no chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def page(browser):
    return browser.new_page(viewport={"width": 1280, "height": 800})


@pytest.fixture(scope="module")
def s_curve():
    return contin.trace(contin.Model(**STIFF_S, start={"x": -1.3, "y": -1.3}), p=(-1, 1))


def visit(page, diagram, file):
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
    diagram.report(file)
    page.goto(file.as_uri())
    page.wait_for_selector("body[data-ready]")
    return faults


def click(page, x, y):
    script = """([x, y]) => { const plot = byId("diagram"), box = plot.getBoundingClientRect(), axes = plot._fullLayout;
        return [box.x + axes.xaxis._offset + axes.xaxis.d2p(x), box.y + axes.yaxis._offset + axes.yaxis.d2p(y)]; }"""
    opening = page.inner_text("#chosen")
    page.mouse.click(*page.evaluate(script, [x, y]), delay=100)
    page.wait_for_function("""(opening) => byId("chosen").textContent != opening""", arg=opening)


def markers(page):
    """Return the centre of each marker as the browser has drawn it, by the point's id."""
    script = """() => [...document.querySelectorAll("#diagram .point")].map((marker) => {
        const place = marker.getScreenCTM(); return [Number(marker.__data__.id), [place.e, place.f]]; })"""
    return dict(page.evaluate(script))


def click_every_marker(page):
    """Each click must name its point. Of twins at one place it names the first, and offers the others."""
    centres = markers(page)
    for id, centre in centres.items():
        page.mouse.click(*centre)
        first = min(other for other in centres if np.allclose(centres[other], centre, rtol=0, atol=0.02))
        assert page.inner_text("#chosen").startswith(f"Point {first} at")
        if id != first:
            page.locator("#twins").get_by_role("button", name=str(id), exact=True).press("Enter")
            assert page.inner_text("#chosen").startswith(f"Point {id} at")
    return centres


def commands(page):
    return [shlex.split(line)[1:] for line in page.locator("#commands pre").all_inner_texts()]


def boundary(page):
    return page.evaluate("""byId("spectrum").layout.shapes[0].type""")


def test_a_click_shows_the_pattern_and_its_eigenvalues_and_text_stays_text(page, holling, tmp_path):
    tables = definition_of(holling).tables | {"title": TRAP, "space": {"shape": "graph", "edges": [[TRAP, "b"]]}}
    faults = visit(page, contin.trace(contin.Model(**tables), d2=(900, 1100)), tmp_path / "report.html")
    click(page, 1095, 1.305)
    assert page.inner_text("#chosen").startswith("Branch 2 at d2 = 109") and page.inner_text("#chosen").endswith(
        ": stable"
    )
    page.check("#whole")
    assert page.locator("#spectrum .point").count() == 4 and f"{TRAP}: 1.3" in page.text_content("#state")
    assert (page.inner_text("#title"), page.locator("img").count(), faults) == (TRAP, 0, [])
    assert "contin simulate DIR --from branch=2,d2=109" in page.inner_text("#commands")
    assert page.inner_text("#stable").startswith("d2 from 900 to 1008.36")
    page.click("#points tr")
    assert "contin trace DIR --from point=1" in page.inner_text("#commands")
    page.select_option("#y", "v[b]")
    assert page.text_content("#diagram .ytitle") == "v[b]"


@pytest.mark.reference
def test_orbits_and_curves(page, tmp_path):
    diagram = contin.trace("leslie-gower", b=(0.19, 0.26), cycles=True)
    faults = visit(page, diagram, tmp_path / "cycles.html")
    click(page, 0.22, 0.487)
    assert "multipliers" in page.text_content("#spectrum") and page.locator("#state .js-line").count() == 1
    value = float(re.search(r"b=([\d.]+)", page.inner_text("#commands"))[1])
    number = int(re.search(r"number=(\d+)", page.inner_text("#commands"))[1])
    cycle = [solution for solution in diagram.at(b=value) if solution.period][number - 1]
    name = next(iter(cycle.state))
    printed = re.search(rf"; period ([\d.]+); {name} from (\S+) to (\S+);", page.inner_text("#facts")).groups()
    assert list(map(float, printed)) == pytest.approx([cycle.period, cycle.minimum[name], cycle.maximum[name]], 1e-3)
    faults += visit(page, contin.curve("holling-patches", d2=(100, 2000), d1=(0.1, 1.2)), tmp_path / "curves.html")
    assert "stable: 1 uniform state" in page.text_content("#overview") and faults == []


def test_markers_lines_and_keys_choose_and_every_command_runs(page, s_curve, tmp_path, command):
    folder = tmp_path / "my result"
    s_curve.save(folder)
    faults = visit(page, contin.open(folder), tmp_path / "s.html")
    assert str(tmp_path) not in (tmp_path / "s.html").read_text("utf-8")
    printed = commands(page)
    assert len(click_every_marker(page)) == 2
    printed += commands(page)

    click(page, 0.1**3 - 0.1, 0.1)  # on the middle one of three solutions
    middle = commands(page)
    x = _chosen_start(source_of(folder), middle[0][3]).state["x"]
    assert "number=" in middle[0][3] and x == pytest.approx(0.1, abs=0.1)
    assert float(re.search(r"; x = (\S+);", page.inner_text("#facts"))[1]) == pytest.approx(x, 1e-5)
    assert float(re.search(r"eigenvalue: (\S+)\. ", page.inner_text("#deciding"))[1]) == pytest.approx(
        1 - 3 * x**2, 1e-5
    )
    assert boundary(page) == "rect" and page.evaluate("""byId("spectrum").layout.xaxis.range[0]""") > -10

    chosen = page.inner_text("#chosen")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#chosen") != chosen
    page.locator("#step").press("ArrowLeft")
    assert page.inner_text("#chosen") == chosen
    for id in (1, 2):
        page.locator("#diagram").press("n")
        assert page.inner_text("#chosen").startswith(f"Point {id} at") and "eigenvalue: 0." in page.inner_text(
            "#deciding"
        )
    page.locator("#points").get_by_role("button", name="1").press("Enter")
    assert page.inner_text("#chosen").startswith("Point 1 at") and faults == []
    assert {words[0] for words in printed} == {"simulate", "trace", "curve"}
    for words in printed + middle:
        assert command(*words)[0] == 0, words


def test_a_map_has_multipliers_and_hidden_branches_stay_hidden_on_a_phone(page, tmp_path):
    model = contin.Model(equations={"x": "r*x*(1 - x)"}, parameters={"r": 2}, start={"x": 0.5}, time="discrete")
    faults = visit(page, contin.trace(model, r=(1.5, 3.5), cycles=True, connected=True), tmp_path / "map.html")
    click(page, 3.3, 1 - 1 / 3.3)
    r = float(re.search(r"r = ([\d.]+): 1 unstable", page.inner_text("#chosen"))[1])
    assert float(re.search(r"multiplier: (\S+),", page.inner_text("#deciding"))[1]) == pytest.approx(2 - r, 1e-5)
    assert boundary(page) == "circle"

    page.set_viewport_size({"width": 375, "height": 800})
    page.wait_for_function("""() => byId("diagram")._fullLayout.width < 375 && document.body.scrollWidth <= 375""")
    assert page.evaluate("""byId("diagram")._fullLayout.xaxis._length""") > 250
    assert len(click_every_marker(page)) == 2
    for box in page.locator("#legend input").all()[1:]:
        box.press("Space")
    page.select_option("#y", "unstable")
    assert list(markers(page)) == [1] and faults == []
    assert page.evaluate("""byId("diagram").data.flatMap((trace) => trace.name ?? [])""") == ["1 false", "1 true"]
    page.set_viewport_size({"width": 1280, "height": 800})


def test_a_place_names_its_step_by_the_number_that_solving_gives_it(s_curve):
    source = source_of(s_curve)
    (branch,) = source.graph.branches
    for row in set(range(0, branch.steps + 1, 3)) - set(branch.marks):
        x, value = branch.state["x"][row], branch.parameters["p"][row]
        assert _chosen_start(source, place_of(branch, row)).state["x"] == x
        solved, rows = solutions_at(source.graph, KINDS, "p", value, [], 1), numbered_rows(branch, "p", value)
        assert len(solved) == len(rows) and solved[rows.index(row)].state["x"] == x


def test_a_remedy_loses_the_path_at_which_the_result_was_first_stored(s_curve):
    warning = "To go on: contin trace '/home/an author/old' --depth 2 --out '/home/an author/old'"
    names = short_names(source_of(s_curve).graph, "/elsewhere/new", [warning])
    assert without_paths(warning, names) == "To go on: contin trace new --depth 2 --out new"


@pytest.mark.reference
def test_every_marker_of_a_ring_is_picked_and_its_twins_are_offered(page, holling, tmp_path):
    tables = definition_of(holling).tables
    tables = tables | {
        "space": {"shape": "ring", "size": 6},
        "parameters": tables["parameters"] | {"d1": 0.4, "d2": 100},
    }
    faults = visit(page, contin.trace(contin.Model(**tables), d2=(100, 300), connected=True), tmp_path / "ring.html")
    centres = click_every_marker(page)
    assert len(centres) > len(set(map(tuple, centres.values()))) > 2 and faults == []


@pytest.mark.reference
def test_a_field_is_drawn_against_x(page, tmp_path):
    space = {"shape": "interval", "length": 50, "cells": 10}
    model = contin.Model(equations={"u": "p - u + laplace(u)"}, parameters={"p": 1}, start={"u": 1}, space=space)
    faults = visit(page, contin.trace(model, p=(1, 2)), tmp_path / "field.html")
    assert page.evaluate("""byId("state").data[0].x""") == pytest.approx(np.arange(2.5, 50, 5))
    assert page.text_content("#state .xtitle") == "x" and faults == []


@pytest.mark.reference
def test_a_homoclinic_orbit_has_the_eigenvalues_of_its_saddle(page, tmp_path, command):
    equations = {"x": "y", "y": "a + b*x + x^2 - x*y"}
    model = contin.Model(equations=equations, parameters={"a": -0.1, "b": -0.5}, start={"x": -0.15, "y": 0})
    diagram = contin.curve(model, a=(-0.3, 0.1), b=(-0.6, -0.4), cycles=True)
    diagram.save(tmp_path / "plane")
    faults = visit(page, contin.open(tmp_path / "plane"), tmp_path / "plane.html")
    page.select_option("#branch", str(next(branch.id for branch in diagram.branches if branch.type == "homoclinic")))
    saddle = _chosen_start(source_of(tmp_path / "plane"), commands(page)[0][3])
    x, b = saddle.state["x"], saddle.parameters["b"]
    printed = float(re.search(r"leaves: (\S+)\.$", page.inner_text("#deciding"))[1])
    assert printed == pytest.approx(np.roots([1, x, -b - 2 * x]).max(), 1e-5)
    assert boundary(page) == "rect" and "period" not in page.inner_text("#facts") and faults == []
    assert [command(*words)[0] for words in commands(page)] == [0]
