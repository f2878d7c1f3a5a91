"""Long tables hold every patch's values, and are read back with no options."""

import numpy as np
import pandas
import pytest

import contin

HOPF = {"x": "(p - R)*x - y + laplace(x)", "y": "(p - R)*y + x + laplace(y)"}


def read_back(result, folder, table, **more):
    result.export(folder / "table.csv", table=table, **more)
    read = pandas.read_csv(folder / "table.csv")
    assert list(read.columns) == list(result.to_frame(table, **more).columns)
    return read


@pytest.fixture(scope="module")
def cycles():
    space = {"shape": "graph", "edges": [["north", "south"]]}
    model = contin.Model(HOPF, parameters={"p": -1}, define={"R": "x^2 + y^2"}, start={"x": 0, "y": 0}, space=space)
    return contin.trace(model, p=(-1, 1), cycles=True, connected=True)


def test_a_field_keeps_every_cell_with_its_place(tmp_path):
    space = {"shape": "interval", "length": "L", "cells": 60}
    model = contin.Model({"u": "x*x - u"}, parameters={"L": 1}, space=space)
    table = read_back(contin.trace(model, L=(1, 2), connected=True), tmp_path, "states")
    assert table["u"].to_numpy() == pytest.approx(table["x"].to_numpy() ** 2)
    assert table["x"].to_numpy() == pytest.approx((table["L"] * (table["cell"] - 0.5) / 60).to_numpy())
    assert table["stable"].dtype == bool and (table.groupby("step").size() == 60).all()


def test_points_have_a_row_each(cycles, tmp_path):
    (row,) = read_back(cycles, tmp_path, "points").itertuples()
    assert (row.type, row.criticality, row.branches) == ("hopf", "supercritical", "1 2")
    assert (row.p, row.frequency, row.x_max) == pytest.approx((0, 1, 0), abs=1e-9)


def test_cycles_have_their_extremes_and_orbits_in_each_patch(cycles, tmp_path):
    states = read_back(cycles, tmp_path, "states").query("kind == 'cycle'")
    assert states["x_max"].to_numpy() ** 2 == pytest.approx(states["p"].to_numpy(), abs=1e-3)
    orbits = read_back(cycles, tmp_path, "orbits", add=["R"])
    assert set(orbits["patch"]) == {"north", "south"} and orbits["time"].max() == pytest.approx(2 * np.pi)
    assert orbits["R"].to_numpy() == pytest.approx(orbits["p"].to_numpy(), abs=1e-6)


def test_a_simulation_has_each_time_and_patch(tmp_path):
    model = contin.Model(
        {"time": "-r*time"}, parameters={"r": [1, 2]}, initial={"time": 1}, space={"shape": "path", "size": 2}
    )
    table = read_back(contin.simulate(model, 1), tmp_path, "orbits")
    assert table["time_"].to_numpy() == pytest.approx(np.exp(-table["patch"] * table["time"]).to_numpy(), rel=1e-6)


def test_states_have_a_row_each(tmp_path):
    found = contin.states(contin.Model({"x": "x - x^3"}), within={"x": (-2, 2)}, samples=4)
    assert sorted(read_back(found, tmp_path, "states")["x"]) == pytest.approx([-1, 0, 1])
    with pytest.raises(contin.InputError, match="no orbits"):
        found.to_frame("orbits")


def test_the_command_names_the_file_after_its_table(command, cycles, tmp_path):
    cycles.save("result")
    assert command("export", "result", "--table", "points")[0] == 0
    assert len(pandas.read_csv(next((tmp_path / "result").glob("*-points.csv")))) == 1
    status, _, errors = command("export", "result", "--table", "points", "--format", "npz")
    assert status == 2 and "csv" in errors
    with pytest.raises(contin.InputError, match="states"):
        cycles.to_frame("state")
