"""Tables of functions, networks and tables of sites, in the layouts in which people keep them."""

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import contin
from contin.expressions.graph import evaluate, symbol
from contin.readers.data_tables import inline_table, table_function
from contin.readers.loading import read_changed
from contin.readers.toml import parse_model


def table_at(folder, text, x, **entry):
    (folder / "f.csv").write_text(text)
    function = table_function(inline_table({"file": "f.csv", **entry}, folder))
    return evaluate([function(symbol("x"))], {"x": x})[0]


@given(st.integers(0, 10**6), st.integers(2, 40))
def test_a_table_at_any_spacing_is_the_linear_interpolant(seed, count):
    random = np.random.default_rng(seed)
    points, values = np.cumsum(random.uniform(0.01, 3, count)), random.normal(size=count)
    function = table_function({"points": points.tolist(), "values": values.tolist()})
    x = np.append(points, random.uniform(points[0], points[-1], 50))
    assert evaluate([function(symbol("x"))], {"x": x})[0] == pytest.approx(np.interp(x, points, values), abs=1e-10)


def test_a_branch_folds_at_the_corners_of_an_uneven_table(tmp_path):
    table = "f = { points = [0, 1, 1.5, 5], values = [0, 2, 1, 4] }"
    (tmp_path / "m.toml").write_text(f'[parameters]\np = 0.5\n[equations]\nx = "p - f(x)"\n[tables]\n{table}')
    diagram = contin.trace(tmp_path / "m.toml", p=(0.5, 3))
    assert sorted(point.parameters["p"] for point in diagram.points) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("0,5\n1,7\n2,9", {"from": 0, "to": 2}),
        ("0\t5\n1\t7\n4\t0", {}),
        ("Rain\n\nday;mm\n4;7\n0,5;6\n1,5;8\n", {}),
        (',x,y\n"1",0,5\n"2",2,9', {}),
        ("site,Rain,day\na,5,0\nb,9,2", {"columns": ["day", "rain"]}),
        ("7,5\n6,5\n6,9 # measured twice", {"from": 0, "to": 4}),
        ("value\n5\n9", {"from": 0, "to": 2}),
    ],
)
def test_layouts_of_a_table(tmp_path, text, entry):
    assert table_at(tmp_path, text, 1.0, **entry) == pytest.approx(7)


@pytest.mark.parametrize(
    ("text", "entry", "words"),
    [
        ("0,5\n1,7\n2,9", {"from": 0, "to": 10}, "ambiguous"),
        ("0 5\n1 7", {"from": 0, "to": 10}, "from 0 to 1"),
        ("0,5,1\n1,7,1", {}, "3 cells"),
        ("0 5\n1 7\n1 8", {}, "line 3"),
        ("#N/A,5\n1,7\n2,9", {}, "line 1"),
        ("5,0\n9,1\n7,2", {}, "may be x"),
        ("NA\n1\n2", {"from": 0, "to": 2}, "line 1"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, entry, words):
    with pytest.raises(contin.InputError, match=f"f.csv: .*{words}"):
        table_at(tmp_path, text, 1.0, **entry)


def landscape(folder, name, text, *lines):
    (folder / name).write_text(text)
    head = ["[parameters]", "loss = 1", "[equations]", 'x = "laplace(x) - loss*x"', "[space]", 'shape = "graph"']
    return parse_model("\n".join([*head, *lines]), "m.toml", folder)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,0.5,0\nb,0.5,0,2\nc,0,2,0",
        "Links\nsite;a;b;c\nc;0;2;0\na;1;0,5;0\nb;0,5;1;2",
        "a b c\na 0 0.5 0\nb 0.5 0 2\nc 0 2 0",
        "a,b,c\n0,0.5,0\n0.5,0,2\n0,2,0",
        "a,0,0.5,0\nb,0.5,0,2\nc,0,2,0",
        "0 0.5 0\n0.5 0 2\n0 2 0",
        ",0.5,0\n0.5,,2\n0,2,",
        ",A,B,C\na,0,0.5,0\nb,0.5,0,2\nc,0,2,0",
        ",0,1,2\n0,0,0.5,0\n1,0.5,0,2\n2,0,2,0",
        ",V1,V2,V3\n1,0,0.5,0\n2,0.5,0,2\n3,0,2,0",
        ",a,b,c\na\nb,0.5\nc,,2",
        "1,2,0.5\n2,3,2\n3,2,2",
    ],
)
def test_layouts_of_a_matrix_and_an_edge_list_as_square(tmp_path, text):
    model = landscape(tmp_path, "n.csv", text, 'file = "n.csv"')
    assert model.space.laplacian().toarray()[1].tolist() == [0.5, -2.5, 2]


def test_a_matrix_leads_from_its_rows_to_its_columns(tmp_path):
    text = ",a,b\na,0,3\nb,0,0"
    assert "one way only" in landscape(tmp_path, "n.csv", text, 'file = "n.csv"').origin.warnings[0]
    model = landscape(tmp_path, "n.csv", text, 'file = "n.csv"', "directed = true")
    assert model.tables["space"]["edges"] == [["a", "b", 3]] and not model.origin.warnings


NESTED = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="edge" attr.name="Weight" attr.type="double"><default>2</default></key>
<graph edgedefault="undirected">
<node id="north"><graph edgedefault="undirected">
<node id="a"/><node id="b"/><edge source="a" target="b"><data key="k">0.5</data></edge>
</graph></node>
<node id="c"/><edge source="b" target="c"/>
</graph></graphml>"""


def test_graphml_has_nested_graphs_and_weights_in_any_capitals(tmp_path):
    space = landscape(tmp_path, "n.graphml", NESTED, 'file = "n.graphml"').space
    assert (space.names, space.laplacian().toarray()[1].tolist()) == (("a", "b", "c"), [0.5, -2.5, 2])
    other = landscape(tmp_path, "n.graphml", NESTED.replace("Weight", "flow"), 'file = "n.graphml"')
    assert "'flow'" in other.origin.warnings[0]


def test_a_networkx_graph_has_weights_in_any_capitals():
    model = contin.Model({"u": "laplace(u)"}, space=networkx.Graph([("a", "b", {"Weight": 3})]))
    assert model._formulas.space.laplacian()[0, 1] == 3


SITES = ('edges = [["a", "b"]]', 'table = "s.csv"')


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("habitat,loss,site,remark\nwet fen,4,b,\nbog,2,a,dry", ""),
        ("patch,Loss (1/day)\na,2\nb,4", "taken for the parameter loss"),
        (",site,x,loss,area\n1,a,0.1,2,7\n2,b,0.3,4,NA", "no such parameter: 'x', 'area'"),
    ],
)
def test_layouts_of_a_table_of_sites(tmp_path, text, warning):
    model = landscape(tmp_path, "s.csv", text, *SITES)
    assert model.values["loss"].tolist() == [2, 4]
    assert [warning in each for each in model.origin.warnings] == [True] * bool(warning)


def test_text_in_the_column_of_a_parameter_is_refused(tmp_path):
    with pytest.raises(contin.InputError, match="line 3, under 'loss'"):
        landscape(tmp_path, "s.csv", "site,loss\na,2\nb,NA", *SITES)


def test_a_table_that_is_set_is_found_beside_the_model_and_keeps_its_warnings(tmp_path):
    (tmp_path / "m.toml").write_text(landscape(tmp_path, "s.csv", "site,LOSS\na,2\nb,4", SITES[0]).origin.text)
    model = read_changed(tmp_path / "m.toml", {"space.table": "s.csv"})
    assert model.values["loss"].tolist() == [2, 4] and "LOSS" in model.origin.warnings[0]
