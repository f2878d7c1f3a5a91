"""Exports as their own readers take them, and network files that may mean something else."""

import codecs
import csv
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from helpers import strictly_parsed

import contin

NETWORK = """[parameters]
p = 0
[equations]
u = "p - u + laplace(u)"
[space]
shape = "graph"
file = "links.csv"
"""


def test_numbers_that_json_lacks_become_null(pitchfork, tmp_path):
    point = replace(pitchfork.points[0], lyapunov=np.inf, state={"u": np.array([np.nan, 1.0]), "v": np.ones(2)})
    diagram = contin.Diagram(replace(pitchfork._graph, points=(point,)))
    diagram.export(tmp_path / "a.json")
    for file in (tmp_path / "a.json", diagram.save(tmp_path / "r") / "diagram.json"):
        assert strictly_parsed(file.read_text())["points"][0]["lyapunov"] is None
    np.testing.assert_array_equal(contin.open(tmp_path / "r").points[0].state["u"], [np.nan, 1.0])


def test_graphml_edges_have_ids_of_their_own(pitchfork, tmp_path):
    pitchfork.export(tmp_path / "a.graphml")
    ids = [edge.get("id") for edge in ElementTree.parse(tmp_path / "a.graphml").findall(".//{*}edge")]
    assert len(set(ids)) == len(ids) == pitchfork.graph.number_of_edges() == 4


def test_graphml_has_the_booleans_of_xml_schema(pitchfork, tmp_path):
    pitchfork.export(tmp_path / "a.graphml")
    root = ElementTree.parse(tmp_path / "a.graphml")
    keys = {key.get("id") for key in root.findall(".//{*}key") if key.get("attr.type") == "boolean"}
    assert {entry.text for entry in root.findall(".//{*}data") if entry.get("key") in keys} == {"true", "false"}


def test_the_auto_table_opens_with_its_limits_and_has_no_false_user_point(pitchfork, tmp_path):
    point = replace(pitchfork.points[0], type="double-hopf")
    contin.Diagram(replace(pitchfork._graph, points=(point,))).export(tmp_path / "b.a")
    lines = [line.split() for line in (tmp_path / "b.a").read_text().splitlines()]
    assert [float(word) for word in lines[0][:3]] == [0, 900, 1100] and len(lines[0]) == 5
    assert {int(line[2]) for line in lines if line[0] != "0"} == {0, 9, 33}  # the last digit is the type


@pytest.mark.parametrize("job", [lambda m: contin.trace(m, p=(0, 1)), lambda m: contin.simulate(m, 1)])
def test_excel_gets_names_and_numbers_as_they_are(job, tmp_path):
    space = {"shape": "graph", "edges": [["Zürich", "=1+1"]]}
    result = job(contin.Model({"u": "p - u + laplace(u)"}, parameters={"p": 0.5}, space=space))
    for name, format in (("a.csv", None), ("b.csv", "excel"), ("a.xlsx", None)):
        result.export(tmp_path / name, format)
    plain = (tmp_path / "a.csv").read_bytes()
    assert (tmp_path / "b.csv").read_bytes() == codecs.BOM_UTF8 + plain and not plain.startswith(codecs.BOM_UTF8)
    head, *rows = csv.reader(plain.decode().splitlines())
    sheet, column = list(openpyxl.load_workbook(tmp_path / "a.xlsx").active.values), head.index("u[Zürich]")
    assert list(sheet[0]) == head
    assert [row[column] for row in sheet[1:]] == pytest.approx([float(row[column]) for row in rows])


@pytest.mark.parametrize(
    ("links", "more", "warns"),
    [
        ("from,to\na,b\nb,c\nc,b\n", "", True),
        ("from,to\na,b\nb,a\n", "", False),
        ("patch1,patch2\na,b\n", "", False),
        ("from,to\na,b\n", "directed = false\n", False),
    ],
)
def test_links_that_are_listed_one_way_only_get_a_warning(links, more, warns, tmp_path):
    (tmp_path / "links.csv").write_text(links)
    (tmp_path / "m.toml").write_text(NETWORK + more)
    model = contin.load(tmp_path / "m.toml").with_values({"start.u": 0})
    assert ["both ways" in text for text in contin.trace(model, p=(0, 1)).warnings] == [True] * warns
    assert not contin.dispersion(model.with_values({"space.edges": [[1, 2]]})).warnings


@pytest.mark.parametrize("links", [None, "from,to,weight\na,b,1\nb,a,2\n"])
def test_set_replaces_a_network_file_that_is_missing_or_refused(command, links, tmp_path):
    (tmp_path / "m.toml").write_text(NETWORK)
    (tmp_path / "good.csv").write_text("1,2\n2,3\n")
    if links:
        (tmp_path / "links.csv").write_text(links)
    assert command("dispersion", "m.toml")[0] == 2
    status, output, _ = command("dispersion", "m.toml", "--set", "space.file=good.csv", "--set", "p=2", "--json")
    assert status == 0 and len(strictly_parsed(output)["modes"]) == 3 and strictly_parsed(output)["state"] == {"u": 2}
