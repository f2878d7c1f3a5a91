import numpy as np
import pytest
from helpers import assert_same_points, values

import contin
from contin.readers.model import definition_of
from contin.systems.start.first_state import prepare

BRUSSELATOR = {"u": "A - (B + 1)*u + u^2*v + Du*laplace(u)", "v": "B*u - u^2*v + Dv*laplace(v)"}


def interval(cells, **more):
    return {"shape": "interval", "length": 1, "cells": cells, **more}


def brusselator(space, **changes):
    parameters = {"A": 2, "B": 2.5, "Du": 0.0016, "Dv": 0.016} | changes
    return contin.Model(BRUSSELATOR, parameters=parameters, start={"u": "A", "v": "B/A"}, space=space)


def assert_counts_equal_a_dense_solvers(diagram, sliding=0):
    system = prepare(definition_of(diagram.model), diagram.ranges).whole()
    for branch in (b for b in diagram.branches if b.family == b.id):
        for row in set(range(4, branch.steps, 5)) - set(branch._record.marks):
            y = np.append(
                branch._record.samples.states[row][branch._record.classes], branch._record.samples.parameters[row]
            )
            found = np.linalg.eigvals(system.linearise(y)[0].toarray())
            found = found[np.argsort(np.abs(found))[0 if branch.uniform else sliding :]]
            assert branch.unstable[row] == np.count_nonzero(found.real > 0)


def test_the_fold_of_bratus_problem_converges_at_second_order():
    def error(cells):
        space = interval(cells, boundary={"u": 0})
        model = contin.Model({"u": "laplace(u) + p*exp(u)"}, parameters={"p": 1}, start={"u": 0}, space=space)
        return values(contin.critical(model, p=(1, 4)))[0] - 3.513830719125

    errors = np.array([error(cells) for cells in (40, 80, 160)])
    np.testing.assert_allclose(errors[:-1] / errors[1:], 4, rtol=0.01)


def test_the_line_has_the_exact_threshold_and_no_spurious_one():
    (point,) = contin.critical("plankton", beta=(0.1, 100)).points
    assert (point.parameters["beta"], point.laplacian) == pytest.approx((13.310693741525, 0.0712117307), rel=1e-7)


def test_the_length_can_be_varied_and_fixed_edges_have_sine_modes():
    space = interval(200, boundary={"u": 0}) | {"length": "L"}
    model = contin.Model({"u": "u - u^3 + laplace(u)"}, parameters={"L": 1}, start={"u": 0}, space=space)
    (point,) = contin.critical(model, "L").points
    assert (point.parameters["L"], point.laplacian) == pytest.approx((400 * np.sin(np.pi / 400), 1), rel=1e-10)


def test_coefficients_may_depend_on_position():
    rate = "laplace(u) - u + p*(1 + pi^2)*cos(pi*x)"
    (found,) = contin.trace(contin.Model({"u": rate}, parameters={"p": 1}, space=interval(200)), p=(0, 2)).at(p=2)
    np.testing.assert_allclose(found.state["u"], 2 * np.cos(np.pi * (np.arange(200) + 0.5) / 200), atol=1e-4)


def test_the_sparse_path_gives_the_diagram_of_the_dense_one(monkeypatch):
    dense = contin.trace(brusselator(interval(24)), B=(2.5, 3.2), depth=1)
    monkeypatch.setattr("contin.systems.system.DENSE_UNKNOWNS", 4)
    assert_same_points(dense, contin.trace(brusselator(interval(24)), B=(2.5, 3.2), depth=1))
    assert len(dense.points) > 6


@pytest.mark.reference
def test_the_unstable_count_on_patterns_equals_a_dense_solvers():
    diagram = contin.trace(brusselator(interval(100)), B=(2.5, 3.3))
    assert_counts_equal_a_dense_solvers(diagram)
    assert len(diagram.warnings) == 1 and "depth" in diagram.warnings[0]


def test_a_hopf_pair_of_high_frequency_is_not_missed():
    rates = {"u": "(p - x)*u - 60*v - u^3 + laplace(u)", "v": "60*u + (p - x)*v + laplace(v)"}
    model = contin.Model(rates, parameters={"p": 0}, start={"u": 0, "v": 0}, space=interval(150))
    diagram = contin.trace(model, p=(0, 12))
    assert [point.frequency for point in diagram.points] == pytest.approx([60, 60])
    assert_counts_equal_a_dense_solvers(diagram)


def test_a_sliding_pattern_gives_no_false_points():
    diagram = contin.trace(brusselator(interval(64, boundary="periodic"), Du=0.01, Dv=0.1), B=(2.5, 3.2))
    assert [(point.multiplicity, point.criticality) for point in diagram.points] == [(2, "supercritical")]
    assert len(diagram.branches) == 2 and diagram.branches[1].stable.all() and not diagram.warnings
    assert_counts_equal_a_dense_solvers(diagram, sliding=1)


def test_a_simulated_pattern_starts_a_trace_wherever_it_lies():
    model = brusselator(interval(64, boundary="periodic"), Du=0.01, Dv=0.1, B=3.1)
    run = contin.simulate(model, 400)
    diagram = contin.trace(model, B=(2.9, 3.2), start=run)
    assert (run.outcome, diagram.points, diagram.warnings) == ("steady", [], [])
    assert diagram.at(B=3.1)[0].maximum["u"] == pytest.approx(run.state["u"].max(), rel=1e-3)


def test_both_patterns_leave_the_double_mode_of_a_square():
    space = {"shape": "rectangle", "length": [1, 1], "cells": [10, 10]}
    model = contin.Model({"u": "p*u - u^3 + laplace(u)"}, parameters={"p": 5}, start={"u": 0}, space=space)
    diagram = contin.trace(model, p=(5, 12), connected=True)
    assert diagram.points[0].multiplicity == 2
    assert sorted(solution.unstable for solution in diagram.at(p=12)) == [1] * 4 + [2] * 4 + [3]
    assert_counts_equal_a_dense_solvers(diagram)


def test_a_centre_is_neutral_and_has_no_hopf_points():
    diagram = contin.trace("lotka-volterra", a=(0.5, 3))
    assert diagram.points == [] and "neutral" in str(diagram)
    assert "neutrally stable" in str(contin.dispersion("lotka-volterra"))


def test_the_fastest_mode_survives_storage(tmp_path):
    contin.dispersion(contin.load("segel-jackson").with_values(kappa=0.08)).save(tmp_path)
    assert contin.open(tmp_path).fastest == pytest.approx((4.831235635856, 0.03056366835354, 0, 1))


def test_two_cells_between_fixed_edges_feel_those_edges():
    space = {"shape": "interval", "length": 3, "cells": 2, "boundary": {"u": 0}}
    model = contin.Model({"u": "r*u - u^3 + laplace(u)"}, parameters={"r": 0}, start={"u": 0}, space=space)
    found = [s.maximum["u"] for s in contin.trace(model, r=(0, 1.5)).at(r=1.5) if s.stable]
    assert sorted(found) == pytest.approx([-((1.5 - 8 / 9) ** 0.5), (1.5 - 8 / 9) ** 0.5])
