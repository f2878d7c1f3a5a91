import numpy as np
import pytest

import contin
from contin.branches.regions import stable_regions
from contin.readers.model import definition_of
from contin.systems.expansion import REAL, GeneralExpansion
from contin.systems.system import Setup


def model(rates, start=None, space=None, **parameters):
    return contin.Model(rates, parameters=parameters, start=start or dict.fromkeys(rates, 0), space=space)


def found(diagram):
    return sorted((point.type, *np.round(list(point.parameters.values()), 8)) for point in diagram.points)


BOX = {"p": (-2, 2), "q": (-1.5, 1.5)}
HOPF = {"x": "g*x - y", "y": "x + g*y"}


def hopf(growth):
    return {name: rate.replace("g", f"({growth})") for name, rate in HOPF.items()}


@pytest.mark.parametrize(
    ("system", "points", "curves"),
    [
        (model({"x": "p + (q - 0.3)*x - x^3"}, p=0, q=1), [("cusp", 0, 0.3)], ["fold"]),
        (
            model({"x": "y", "y": "p + q*x + x^2 - x*y"}, {"x": -1, "y": 0}, p=-0.5, q=1),
            [("bogdanov-takens", 0, 0)],
            ["fold", "hopf"],
        ),
        (model(hopf("p + (q - 0.3)*(x^2 + y^2)"), p=-1, q=1), [("bautin", 0, 0.3)], ["hopf"]),
        (model({"x": "p*x + (q - 0.3)*x^3 - x^5"}, p=-1, q=-1), [("cusp", 0, 0.3)], ["branch"]),
        (
            model(hopf("p - x^2") | {"z": "(q - 0.3 + p/9)*z - z^2"}, p=-1, q=-1),
            [("zero-hopf", 0, 0.3)],
            ["branch", "hopf"],
        ),
        (
            model(hopf("p - x^2") | {"a": "(q - a^2)*a - 3*b", "b": "3*a + q*b"}, p=-1, q=-1),
            [("double-hopf", 0, 0)],
            ["hopf", "hopf"],
        ),
    ],
)
def test_normal_forms_of_codimension_two(system, points, curves):
    diagram = contin.curve(system, BOX, connected=True)
    assert (found(diagram), sorted(branch.type for branch in diagram.branches), diagram.warnings) == (
        points,
        curves,
        [],
    )


def test_a_transcritical_curve_goes_round_its_turning_points_once():
    diagram = contin.curve(model({"x": "(1 - p^2 - q^2)*x - x^2"}, p=-2, q=0.2), BOX)
    (circle,) = diagram.branches
    assert circle.ends == ("closed-loop", "closed-loop")
    np.testing.assert_allclose(np.hypot(*circle.parameters.values()), 1, rtol=1e-8)


def test_a_branch_point_that_the_second_parameter_destroys_is_reported():
    diagram = contin.curve(model({"x": "p*x - x^3 + q"}, p=-1, q=0), BOX, connected=True)
    assert diagram.branches == [] and "Changing q destroys" in diagram.warnings[0]


def test_turing_meets_hopf_on_the_line_and_the_map_is_shaded_below_both(tmp_path):
    rates = {"u": "A - (B + 1)*u + u^2*v + laplace(u)", "v": "B*u - u^2*v + 4*laplace(v)"}
    contin.curve(model(rates, {"u": "A", "v": "B/A"}, {"shape": "line"}, A=2, B=2), B=(1.5, 6), A=(1, 2.1)).save(
        tmp_path
    )
    diagram = contin.open(tmp_path)
    assert found(diagram) == [("zero-hopf", round(25 / 9, 8), round(4 / 3, 8))]
    assert sorted(s.parameters["B"] for s in diagram.at(A=1.2)) == pytest.approx([2.44, 2.56], rel=1e-9)
    (b, a), pixels, verdicts = stable_regions(diagram._graph)
    edge = np.minimum(1 + a[:-1] ** 2, (1 + a[:-1] / 2) ** 2)[:, None]
    shaded = np.array([verdict.most[0] for verdict in verdicts])[pixels] == 1
    assert (shaded == (b[:-1] < edge))[np.abs(b[:-1] - edge) > 0.04].all()


def test_a_sparse_fold_curve_scales_as_the_square_of_the_length():
    space = {"shape": "interval", "length": "L", "cells": 200, "boundary": {"u": 0}}
    diagram = contin.curve(model({"u": "laplace(u) + p*exp(u)"}, space=space, p=2, L=1), p=(2, 5), L=(0.9, 1.2))
    (curve,) = diagram.branches
    np.testing.assert_allclose(curve.parameters["p"] * curve.parameters["L"] ** 2, 3.51383, rtol=1e-4)


@pytest.mark.reference
def test_the_sparse_path_gives_the_curves_of_the_compiled_one(monkeypatch):
    rates = {"u": "A - (B + 1)*u + u^2*v + 0.02*laplace(u)", "v": "B*u - u^2*v + 0.16*laplace(v)"}

    def job():
        space = {"shape": "interval", "length": 1, "cells": 8}
        return contin.curve(
            model(rates, {"u": "A", "v": "B/A"}, space, A=2, B=2), B=(2, 6), A=(1.5, 2.5), connected=True
        )

    compiled = job()
    monkeypatch.setattr("contin.systems.system.DENSE_UNKNOWNS", 4)
    assert (found(sparse := job()), sparse.warnings, compiled.warnings) == (found(compiled), [], [])
    assert len({point.type for point in compiled.points}) > 1


@pytest.mark.parametrize("frequency", [REAL, 1e-30, 0.7])
@pytest.mark.parametrize("transposed", [False, True])
def test_both_expansions_solve_the_bordered_system(holling, frequency, transposed):
    random, general = (
        np.random.default_rng(0),
        GeneralExpansion(Setup(definition_of(holling), {"d2": (0, 1), "d1": (0, 1)}).whole()),
    )
    general.arrays.point[:], general.arrays.units[:] = random.uniform(1, 2, (2, 6))
    columns, rows, given = random.normal(size=(3, 2, 6))
    units, (matrix, _) = general.arrays.units[:4], general.system.linearise(general.arrays.point)
    shift, parts = (0, 1) if frequency == REAL else (1j * frequency, 2)
    whole = np.block([[matrix * units / units[:, None] - shift * np.eye(4), columns[:, :4].T], [rows]])
    exact = np.linalg.solve(whole.T if transposed else whole, [1, 1j][:parts] @ given[:parts])
    for expansion in (general, general.dense(2)):
        assert expansion.linearise()
        expansion.border(columns, rows, frequency)
        expansion.resolve(vector := given[:parts].copy(), transposed)
        np.testing.assert_allclose([1, 1j][:parts] @ vector, exact, rtol=1e-9)


def test_symmetry_breaking_on_a_pattern():
    system = model({"u": "p*u - u^3 + q*laplace(u)"}, space={"shape": "path", "size": 2}, p=-1, q=1)
    diagram = contin.curve(system, p=(-1, 5), q=(0.5, 1.5), at={"q": 1.2})
    assert sorted(s.parameters["p"] for s in diagram.solutions) == pytest.approx([0, 2.4, 3.6, 3.6], abs=1e-9)


def test_a_forced_threshold_as_the_amplitude_varies():
    diagram = contin.curve("plankton-forced", beta=(12, 15), alpha=(2, 5), at={"alpha": 2}, max_step=0.2)
    assert [s.parameters["beta"] for s in diagram.solutions] == pytest.approx([13.3827556042], rel=1e-8)


def test_gray_scott_has_its_bautin_and_bogdanov_takens_points_and_no_more():
    system = model({"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"}, {"u": 0.2, "v": 0.4}, k=0.04, F=0.04)
    diagram = contin.curve(system, k=(0.01, 0.08), F=(0.005, 0.2), at={"F": 0.04})
    assert found(diagram) == [("bautin", 9 / 256, 3 / 256), ("bogdanov-takens", 1 / 16, 1 / 16)]
    assert [s.parameters["k"] for s in diagram.solutions if s.type == "fold"] == pytest.approx([0.06])


def test_a_curve_on_a_pattern_ends_at_the_double_point_of_the_uniform_state(holling):
    ring = holling.with_values({"space.shape": "ring", "space.size": 4}, d1=0.4, d2=100)
    diagram = contin.curve(ring, d2=(100, 600), d1=(0.3, 0.5))
    near = [p.parameters["d2"] for p in diagram.points if abs(p.parameters["d2"] - 244) < 1]
    assert near == pytest.approx([243.8976298782], rel=1e-9)


@pytest.mark.reference
def test_a_change_of_scale_makes_no_cusp(tmp_path):
    (tmp_path / "m.toml").write_text(
        """
[parameters]
p = 0.068052707
q = 0.0184433

[define]
b2 = "(q - 0.0)/0.0323"
b1 = "(p - 0.0)/0.271 + (-0.299)*b2"
w1 = "x1/1.24 - (11.7) - (-0.028)*w2"
u1 = "w1"
du1 = "u2"
dw1 = "du1"
w2 = "x2/0.144 - (0.0) - (-0.9)*w3"
u2 = "w2 - (-0.76 + (-0.065)*u1)*u1"
du2 = "b1 + b2*u1 + u1^2 + (-4.48)*u1*u2"
dw2 = "du2 + (-0.76 + 2*(-0.065)*u1)*du1"
w3 = "x3/2.52 - (0.0)"
u3 = "w3 - (0.3 + (-0.26)*u2)*u2"
du3 = "-7.1*u3"
dw3 = "du3 + (0.3 + 2*(-0.26)*u2)*du2"

[equations]
x1 = "1.03*1.24*(dw1 + (-0.028)*dw2)"
x2 = "1.03*0.144*(dw2 + (-0.9)*dw3)"
x3 = "1.03*2.52*(dw3)"

[start]
x1 = 14.104252
x2 = 0.033958877
x3 = 0
"""
    )
    diagram = contin.curve(tmp_path / "m.toml", p=(-1.40622, 1.65689), q=(-0.0431851, 0.0390507))
    assert [point.type for point in diagram.points] == ["bogdanov-takens"]
