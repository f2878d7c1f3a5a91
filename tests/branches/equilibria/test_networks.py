import json

import networkx as nx
import numpy as np
import pytest
from helpers import assert_same_points, values
from hypothesis import given, settings
from hypothesis import strategies as st

import contin
from contin.readers.model import definition_of
from contin.solutions.symmetry import Automorphisms
from contin.systems.system import Setup

GRAPHS = [nx.cycle_graph(3), nx.cycle_graph(4), nx.cycle_graph(5), nx.cycle_graph(6), nx.complete_graph(4)]
GRAPHS += [nx.star_graph(3), nx.path_graph(4), nx.bull_graph(), nx.diamond_graph()]
RATES = {
    "u": "{u}*(10.5 - 0.5*{u} - {v}/(2.3 + {u})) + 0.4*{Lu}",
    "v": "{v}*(-1 + 547.8*{u}/(2.3 + {u}) - 5*{v}) + d2*{Lv}",
}


def on(graph):
    return contin.load("holling-patches").with_values(d1=0.4, d2=100, space=graph)


def written_out(graph, local=RATES, d2=100, start=(1, 33)):
    rates = {}
    for j in graph:
        flows = {f"L{x}": "(" + " + ".join(f"{x}{k} - {x}{j}" for k in graph[j]) + ")" for x in "uv"}
        rates |= {f"{x}{j}": local[x].format(u=f"u{j}", v=f"v{j}", **flows) for x in "uv"}
    return contin.Model(rates, parameters={"d2": d2}, start={name: start["v" in name] for name in rates})


def assert_same_diagram(first, second):
    assert first.warnings == second.warnings == []
    assert_same_points(first, second)
    assert sorted(s.unstable for s in first.at(d2=450)) == sorted(s.unstable for s in second.at(d2=450))


@pytest.mark.reference
@given(st.sampled_from(GRAPHS), st.randoms(use_true_random=False))
def test_relabelling_patches_leaves_the_diagram(graph, random):
    shuffled = nx.empty_graph(random.sample(list(graph), len(graph)))
    shuffled.add_edges_from(graph.edges)
    assert_same_diagram(*(contin.trace(on(g), d2=(100, 500), connected=True) for g in (graph, shuffled)))


@pytest.mark.reference
@given(st.sampled_from(GRAPHS), st.integers(-9, 9), st.integers(-9, 9))
def test_reordering_and_rescaling_variables_leaves_the_diagram(graph, a, b):
    parts = {"u": "(U/a)", "v": "(V/b)", "Lu": "laplace(U/a)", "Lv": "laplace(V/b)"}
    rates = {"V": f"b*({RATES['v'].format(**parts)})", "U": f"a*({RATES['u'].format(**parts)})"}
    units = {"a": 10.0**a, "b": 10.0**b, "d2": 100}
    model = contin.Model(rates, parameters=units, start={"U": "1.2*a", "V": "30*b"}, space=graph)
    assert_same_diagram(
        contin.trace(on(graph), d2=(100, 500), connected=True), contin.trace(model, d2=(100, 500), connected=True)
    )


@pytest.mark.reference
@settings(max_examples=len(GRAPHS))
@given(st.sampled_from(GRAPHS))
def test_writing_a_network_out_leaves_the_diagram(graph):
    assert_same_diagram(
        *(contin.trace(model, d2=(100, 500), connected=True) for model in (on(graph), written_out(graph)))
    )


@pytest.mark.parametrize(
    ("graph", "order"),
    [(nx.petersen_graph(), 120), (nx.cycle_graph(9), 18), (nx.hypercube_graph(4), 384), (nx.frucht_graph(), 1)]
    + [(nx.complete_graph(12), 479001600), (nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(4)), 48)],
)
def test_the_order_of_the_symmetry_group(graph, order):
    setup = Setup(definition_of(on(graph)), {})
    assert Automorphisms(setup).group(setup.kinds)[1] == order


def test_a_ring_of_six_has_its_three_crossings_with_their_multiplicities():
    diagram = contin.trace(on({"shape": "ring", "size": 6}), d2=(100, 3000), depth=0)
    assert [(p.multiplicity, round(p.laplacian)) for p in diagram.points] == [(2, 3), (1, 4), (2, 1)]
    assert "depth" in diagram.warnings[0]


def test_different_modes_that_cross_at_once_make_one_point():
    model = contin.Model(
        {"u": "(p - 1)*u - u^3 + w*0 + laplace(u)", "w": "(p - 3)*w - w^3 + 5*laplace(w)"},
        parameters={"p": 2},
        start={"u": 0, "w": 0},
        space={"shape": "path", "size": 2},
    )
    (point,) = contin.trace(model, p=(2, 4), depth=0).points
    assert (point.multiplicity, point.parameters["p"]) == (2, pytest.approx(3))


def bistable(space):
    return contin.Model({"u": "p*u - u^3 + laplace(u)"}, parameters={"p": -1}, start={"u": 0}, space=space)


@pytest.mark.reference
@pytest.mark.parametrize(("space", "count"), [(nx.cycle_graph(4), 81), (nx.Graph([(0, 1), (2, 3)]), 81)])
def test_all_sign_patterns_of_bistable_patches_are_found_once(space, count):
    assert len(contin.trace(bistable(space), p=(-1, 21), at={"p": 20}, search=True).solutions) == count


def test_past_a_hundred_images_one_stands_for_all():
    diagram = contin.trace(on({"shape": "complete", "size": 10}).with_values(d1=0.1, d2=10), d2=(10, 70), depth=1)
    assert {branch.copies for branch in diagram.branches} == {1, 120, 210, 252}


@pytest.mark.reference
def test_the_budget_says_what_it_left_and_runs_repeat_exactly():
    runs = [contin.trace(on(nx.cycle_graph(6)), d2=(100, 600), max_branches=4) for _ in range(2)]
    assert len({branch.family for branch in runs[0].branches}) == 4
    assert "max_branches=" in runs[0].warnings[0]
    assert json.dumps(runs[0].to_dict()) == json.dumps(runs[1].to_dict())


def test_sampled_modes_give_the_critical_value_of_the_whole_spectrum(monkeypatch):
    model = on(nx.random_geometric_graph(400, 0.09, seed=1))
    exact = contin.critical(model, "d2")
    monkeypatch.setattr("contin.stability.sampled_modes.LARGEST_DENSE_SPECTRUM", 10)
    assert values(contin.critical(model, "d2")) == pytest.approx(values(exact), rel=1e-11)
    assert len(exact.points) == 1


def test_files_give_the_same_network(tmp_path):
    graph = nx.Graph([("north", "east", {"weight": 0.5}), ("east", "south", {"weight": 2.0})])
    nx.write_graphml(graph, tmp_path / "g.graphml")
    (tmp_path / "g.csv").write_text("source,target,weight\nnorth,east,0.5\neast,south,2\n")
    spaces = [on(g)._formulas.space for g in (graph, *({"shape": "graph", "file": str(p)} for p in tmp_path.iterdir()))]
    for space in spaces:
        assert space.names == ("north", "east", "south")
        np.testing.assert_array_equal(space.laplacian().toarray(), -nx.laplacian_matrix(graph).toarray())


def test_a_network_is_directed_only_where_it_says_so():
    assert on(nx.DiGraph([(1, 2)]))._formulas.space.directed
    with pytest.raises(contin.InputError, match="directed"):
        on({"shape": "graph", "edges": [[1, 2, 1], [2, 1, 3]]})


def test_the_table_names_patterns():
    assert "u high in patches 1, 2; low in 3, 4; 4 copies" in str(
        contin.trace(on(nx.cycle_graph(range(1, 5))), d2=(100, 600))
    )


def test_a_double_zero_that_rounding_makes_complex_is_no_hopf_point():
    diagram = contin.trace(written_out(nx.cycle_graph(3)), d2=(100, 500), depth=0)
    assert [(point.type, point.multiplicity) for point in diagram.points] == [("branch", 2)]


@pytest.mark.parametrize(("size", "count"), [(3, 15), (4, 65)])
def test_odd_equations_have_branches_that_the_networks_symmetry_does_not_predict(size, count):
    diagram = contin.trace(bistable(nx.cycle_graph(size)), p=(-1, 9))
    assert (len(diagram.at(p=8.37)), diagram.warnings) == (count, [])


def test_rounding_error_beside_a_pitchfork_makes_no_fold():
    local = {"u": "2 - (d2 + 1)*{u} + {u}^2*{v} + 0.3*{Lu}", "v": "d2*{u} - {u}^2*{v} + 3*{Lv}"}
    diagram = contin.trace(written_out(nx.cycle_graph(5), local, 2, (2, 1)), d2=(2, 6))
    assert [p.type for p in diagram.points if abs(p.parameters["d2"] - 3.83116) < 1e-4] == ["branch"] * 5


def test_a_flat_pitchfork_is_seen_from_its_side_branch():
    rates = {"u": "0.1 - u + u^2*v + 0.1*laplace(u)", "v": "0.9 - u^2*v + p*laplace(v)"}
    diagram = contin.trace(contin.Model(rates, parameters={"p": 0.3}, space=nx.cycle_graph(5)), p=(0.3, 6))
    assert (len(diagram.at(p=5.58)), diagram.warnings) == (31, [])


def test_two_separate_pairs_of_patches_have_two_supercritical_pitchforks(holling):
    diagram = contin.trace(holling.with_values(space=nx.Graph([(1, 2), (3, 4)])), d2=(900, 1100))
    assert (len(diagram.branches), diagram.points[0].criticality, diagram.warnings) == (9, "supercritical", [])
