"""Rules of XPPAUT that differ from the obvious reading. The expected values are those of XPPAUT 6.11."""

import pytest

import contin
from contin.expressions.graph import evaluate
from contin.readers.xppaut.reader import parse_ode


def read(*lines):
    return parse_ode("\n".join(lines), "m.ode")


def values_in(model):
    return model.values | dict(zip(model.variables, model.state("initial", 0.0)[0]))


def rates(model):
    return [float(rate) for rate in evaluate(model.formulas.rates, values_in(model))]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("mod(5,-3)", 2),
        ("mod(-5,-3)", -5),
        ("mod(-6,-3)", 0),
        ("mod(-5,b)", -5),
        ("mod(-1,-b)", 2),
        ("not(2)^0", 0),
        ("not(1)<2", 0),
        ("not(1)==2", 1),
        ("2*not(0)*3", 6),
        ("not(1)+1", 1),
        ("sum(1,2)of(i'*sum(1,3)of(i'))", 18),
        ("sum(1,2)of(sum(1,3)of(i')*i')", 36),
        ("sum(1,3)of(sum(1,i')of(1))", 6),
        ("sum(1,3)of(f(2))", 12),
    ],
)
def test_formulas(formula, value):
    assert rates(read("par b=-3", "f(u)=u*i'", f"x'={formula}")) == [value]


def test_arrays_count_down_and_take_any_formula_of_the_index():
    assert read("x[3..1]'=0", "%[2..1]", "y[j]'=0", "%").variables == ("x3", "x2", "x1", "y2", "y1")
    assert rates(read("x[1..2]'=[j*2+1]+[j/2]*10", "y[1..2]'=[j-3]^2")) == [3, 15, -4, -1]


def test_only_a_line_with_a_range_evaluates_its_initial_values():
    block = ["%[1..2]", "z[j]'=0", "z[j](0)=[j]/4", "%"]
    model = read("par a=2", "!b=a+1", "x[1..2]'=0", "x[1..2](0)=b+[j]/4", "init x1=9", *block)
    assert model.state("initial", 0.0).tolist() == [[3.25, 3.5, 1, 2]]


def test_a_derived_parameter_holds_the_initial_state_and_follows_parameters():
    model = read("par k=5", "f=3*x", "!c=k*f+t", "x'=c", "init x=2", "@ t0=1")
    assert evaluate(model.formulas.rates, {"k": 10.0}) == [61]


@pytest.mark.parametrize(
    ("assignments", "after"),
    [
        ("x=0; u=u+f", {"x": 0, "u": 7}),
        ("x=0; u=x", {"x": 0, "u": 0}),
        ("p=5; u=p+q; p=p+1", {"p": 2, "u": 3}),
        ("u=x; x=-3; x=2*x; u=u+x", {"x": -6, "u": -4}),
        ("x=u; u=f", {"x": 3, "u": 4}),
    ],
)
def test_an_event_sees_new_variables_but_old_parameters_and_fixed_quantities(assignments, after):
    model = read("par p=1", "!q=2*p", "f=2*x", "x'=1", "u'=0", "init x=2, u=3", f"global 1 x-2 {{{assignments}}}")
    state = values_in(model)
    for name, value in model.formulas.events[0].changes:
        state[name] = evaluate([value], state)[0]
    assert {name: state[name] for name in after} == after


@pytest.mark.parametrize(
    ("lines", "integral"),
    [(["init x=1"], 0), (["x(0)=3"], 3), (["x(0)=3", "init x=1"], 3), (["x(0)=3+t"], 1.5), (["x(0)=a"], 4)],
)
def test_the_history_is_the_formula_at_zero_and_otherwise_nothing(tmp_path, lines, integral):
    (tmp_path / "m.ode").write_text("\n".join(["par a=4", "x'=-x", "y'=delay(x,2)", *lines]))
    assert contin.simulate(tmp_path / "m.ode", until=1).state["y"] == pytest.approx(integral, abs=1e-6)


def test_the_last_method_counts():
    assert read("x'=2", "@ meth=discrete", "@ method=euler").formulas.images is None
    assert read("x'=2", "@ meth=euler, meth=discrete").formulas.images is not None


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("global 1 x-1 {arret=1}", "arret"),
        ("global 0 x-1 {x=0}", "sign 0"),
        ("aux b=besselj(0,x)", "left out"),
        ("@ dt=-0.1", "backwards"),
        ("y'=-not(x)", "not"),
    ],
)
def test_each_departure_from_xppaut_is_said(line, word):
    (warning,) = read("x'=1", line).origin.warnings
    assert "line 2" in warning and word in warning


def test_tables_that_use_each_other_are_stored_or_refused():
    chain = [f"table f{k} % 11 0 10 f{k - 1}(t)+1" for k in range(1, 40)]
    assert rates(read("table f0 % 11 0 10 t^2", *chain, "x'=f39(1.5)")) == pytest.approx([41.5])
    with pytest.raises(contin.InputError, match=r"line \d+: this table is too large"):
        read("par k=1", "table f0 % 11 0 10 k*t", *chain, "x'=f39(x)")
