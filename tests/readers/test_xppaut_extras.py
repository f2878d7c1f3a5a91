"""What XPPAUT files hold besides smooth equations: tables, events, noise, sets, outputs and older spellings."""

import csv
import math

import numpy as np
import pytest
from helpers import values

import contin


@pytest.fixture
def ode(tmp_path):
    def load(*lines):
        (tmp_path / "m.ode").write_text("\n".join(lines) + "\n")
        return contin.load(tmp_path / "m.ode")

    return load


@pytest.mark.parametrize(
    "lines",
    [
        ("par p=1", "a=p-b", "b=x^2", "x'=a", "init x=1"),
        ("par p=1, k[1]=1", "w[0...1]=x^2/2", "x'=p-k[1]*sum(0,1)of(shift(w0,i'))", "init x=1"),
        ("2", "variables x=1", "aux g", "params p=1", "user sq 1 arg1^2", "odex p-sq(x)", "o 2*x", "done"),
        ("some words of prose", "par p=1", "2B=x^2", "x'=p-2B", "init x=1"),
        ("par p=1, amp=0", "wiener w", "x'=p-x^2+w+normal(0,1)+amp*heav(t-5)", "total'=x", "init x=1"),
        ("par p=1", "x'=p-x^2", "global 1 x-3 {x=0}", "init x=1"),
    ],
)
def test_every_spelling_of_a_fold_has_it(ode, lines):
    assert values(contin.trace(ode(*lines), p=(-1, 2)), "fold") == pytest.approx([0], abs=1e-10)


def test_what_is_left_out_is_said(ode):
    model = ode("lost comment here", "par p=1", "wiener w", "x'=p-x+w", "total'=x", "global 1 x-3 {x=0}")
    said = " ".join(contin.trace(model, p=(0, 2)).warnings)
    assert all(words in said for words in ("line 1", "noise is left out", "Left out: total", "events are left out"))


@pytest.mark.parametrize("table", ["f f.tab", "f @ 3 0 2 0 1 4", "f % 3 0 2 t^2"])
def test_a_table_is_interpolated_and_goes_on_straight(ode, table, tmp_path):
    (tmp_path / "f.tab").write_text("3\n0\n2\n0\n1\n4\n")
    run = contin.simulate(ode(f"table {table}", "x'=f(t)", "aux y=f(x)", "@ t0=-1, total=4"))
    assert (run.time, run.state["x"], run.evaluate("y")[-1]) == pytest.approx((3, 8, 22))


@pytest.mark.reference
def test_an_integrate_and_fire_cell_has_its_exact_period_and_resets_are_made_in_turn(ode):
    run = contin.simulate(ode("par last=0", "v'=2-v", "n'=0", "global 1 v-1 {v=0; last=t+v; n=n+1}"), until=10)
    assert (run.state["n"], run.state["last"]) == pytest.approx((14, 14 * math.log(2)), rel=1e-6)
    assert contin.simulate(ode("v'=2-v", "global 1 v-1 {v=0}"), until=10).period == pytest.approx(math.log(2), rel=1e-5)


def test_a_pulse_far_shorter_than_a_step_is_not_missed(ode):
    model = ode("x'=1e5*heav(t-700.3)*heav(700.30001-t)", "y'=1e4*(x-y)")
    assert contin.simulate(model, until=1000).state == pytest.approx({"x": 1, "y": 1}, rel=1e-3)


def test_a_set_is_chosen_by_name_and_an_output_is_exported(ode, tmp_path):
    model = ode("par a=1, p=1", "x'=a*p-x", "aux Square=x^2", "set big {a=3, xp=t}").with_values(set="BIG")
    contin.trace(model, p=(0, 2)).export(tmp_path / "t.csv", add=["square"])
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [float(row["square"]) for row in rows] == pytest.approx([9 * float(row["p"]) ** 2 for row in rows])


def test_an_epidemic_that_runs_out_is_traced_at_its_final_size(ode):
    diagram = contin.trace(ode("par b=2", "s'=-b*s*i", "i'=b*s*i-i", "init s=1, i=1e-9"), b=(1, 6))
    assert values(diagram)[0] == pytest.approx(1 / 0.20318787, rel=1e-3) and "continuum" in diagram.warnings[0]


@pytest.mark.reference
def test_the_equation_that_allows_no_equilibrium_is_named():
    with pytest.raises(contin.ComputationError, match="equation for y stands in the way"):
        contin.trace(contin.Model({"x": "p - x", "y": "1 + y^2 + x^2"}, parameters={"p": 1}), p=(0, 2))


def test_a_cycle_across_a_kink_keeps_its_digits():
    model = contin.Model({"x": "y + x*(p - abs(x))", "y": "-x"}, parameters={"p": -0.2}, start={"x": 1e-3, "y": 0})
    run = contin.simulate(model.with_values({"initial": {"x": 1, "y": 0}}, p=1), until=200, tolerance=1e-12)
    cycle = contin.trace(run, p=(0.5, 1.5)).at(p=1)[-1]
    assert cycle.period == pytest.approx(run.period, rel=1e-8) and np.isfinite(cycle.multipliers).all()
