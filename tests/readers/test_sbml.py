"""SBML files, written here by hand, whose solutions are known exactly."""

import math
import sys
from pathlib import Path

import libsbml
import pytest
from helpers import values

import contin


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(name, amount, more='hasOnlySubstanceUnits="false" boundaryCondition="false"'):
    return (
        f'<species id="{name}" name="the {name}" compartment="cell" initialAmount="{amount}" constant="false" {more}/>'
    )


def reaction(name, reactant, product, law, local=""):
    def side(tag, which):
        return f'<{tag}><speciesReference species="{which}" stoichiometry="1" constant="true"/></{tag}>' * bool(which)

    parameters = f"<listOfLocalParameters>{local}</listOfLocalParameters>" * bool(local)
    return (
        f'<reaction id="{name}" reversible="false">{side("listOfReactants", reactant)}{side("listOfProducts", product)}'
        f"<kineticLaw>{mathml(law)}{parameters}</kineticLaw></reaction>"
    )


def event(trigger, name, value, delay="", priority="", at_trigger=True, persistent=True, initially=True):
    more = f"<delay>{mathml(delay)}</delay>" if delay else ""
    more += f"<priority>{mathml(priority)}</priority>" if priority else ""
    return (
        f'<event useValuesFromTriggerTime="{at_trigger:d}">'
        f'<trigger initialValue="{initially:d}" persistent="{persistent:d}">{mathml(trigger)}</trigger>{more}'
        f'<listOfEventAssignments><eventAssignment variable="{name}">'
        f"{mathml(value)}</eventAssignment></listOfEventAssignments></event>"
    )


def rate(name, formula):
    return f'<rateRule variable="{name}">{mathml(formula)}</rateRule>'


@pytest.fixture
def sbml(tmp_path):
    def write(parameters=None, **lists):
        lists["Parameters"] = "".join(
            f'<parameter id="{k}" value="{v}" constant="false"/>' for k, v in (parameters or {}).items()
        )
        body = "".join(f"<listOf{name}>{text}</listOf{name}>" for name, text in lists.items() if text)
        (path := tmp_path / "model.xml").write_text(
            '<?xml version="1.0"?><sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
            '<model><listOfCompartments><compartment id="cell" size="2" constant="false"/></listOfCompartments>'
            f"{body}</model></sbml>"
        )
        return path

    return write


def test_a_species_is_a_concentration_and_a_local_parameter_has_its_reaction_s_name(sbml):
    decay = reaction("r", "A", "B", "k*A", '<localParameter id="k" value="3"/>')
    model = contin.load(sbml(Species=species("A", 4) + species("B", 0), Reactions=decay))
    assert dict(model.parameters) == {"cell": 2, "r_k": 3}
    assert contin.simulate(model, until=1).state["A"] == pytest.approx(2 * math.exp(-1.5))
    assert contin.trace(model, r_k=(1, 4)).at(r_k=2)[0].state == pytest.approx({"A": 0, "B": 2})
    with pytest.raises(contin.InputError, match=r"A \(the A\)"):
        model.with_values(A=1)


def test_a_growing_compartment_dilutes_and_ids_keep_their_own_meaning(sbml):
    rule = f'<assignmentRule variable="cell">{mathml("2 + t*time")}</assignmentRule>'
    model = contin.load(sbml({"t": 3}, Species=species("A", 4), Rules=rule))
    assert contin.simulate(model, until=2).state["A"] == pytest.approx(4 / 8)


def test_initial_assignments_follow_the_values_that_are_set(sbml, command):
    first = f'<initialAssignment symbol="x">{mathml("2*a")}</initialAssignment>'
    path = sbml({"x": 0, "a": 1}, InitialAssignments=first, Rules=f'<rateRule variable="x">{mathml("1")}</rateRule>')
    Path("same.toml").write_text(command("models", path)[1])
    for file in (path, "same.toml"):
        assert contin.simulate(contin.load(file).with_values(a=5), until=1).state["x"] == pytest.approx(11)


def test_an_event_at_a_time_is_a_stimulus(sbml):
    rule = f'<rateRule variable="x">{mathml("p + on - x^2")}</rateRule>'
    model = contin.load(sbml({"x": 1, "p": 1, "on": 0}, Rules=rule, Events=event("time >= 5", "on", "3")))
    assert [contin.simulate(model, until=end).state["x"] for end in (4, 30)] == pytest.approx([1, 2])
    assert values(contin.trace(model.with_values(t=9), p=(-4, 2))) == pytest.approx([-3])


@pytest.mark.parametrize(
    "text, words",
    [
        ("<!DOCTYPE html><html><body><p>Not found", "web page"),
        ('<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]><sbml>&e;</sbml>', "entities"),
        ("<graphml/>", "no SBML"),
        ("<sbml><model>", "well-formed"),
        ("<sbml>" + "<a>" * 300, "nested"),
        ('<sbml xmlns:c="a/level3/version1/qual/version1" c:required="true"/>', "'qual'"),
        (" " * 20_000_001, "limit"),
    ],
    ids=range(7),
)
def test_what_is_no_plain_sbml_is_refused_by_name(text, words, tmp_path):
    (tmp_path / "a.xml").write_text(text)
    with pytest.raises(contin.InputError, match=f"a.xml: .*{words}"):
        contin.load(tmp_path / "a.xml")


def test_without_the_extra_the_message_says_how_to_install_it(sbml, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(contin.InputError, match=r"\[sbml\]"):
        contin.load(sbml())


def test_a_delay_in_a_rule(tmp_path):
    past = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">delay</csymbol><ci>x</ci><ci>tau</ci>'
    (tmp_path / "m.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m"><listOfParameters>'
        '<parameter id="x" value="0.1" constant="false"/><parameter id="tau" value="1"/>'
        "</listOfParameters><listOfRules>"
        '<rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML">'
        f"<apply><minus/><apply><tanh/><apply>{past}</apply></apply></apply></math></rateRule>"
        "</listOfRules></model></sbml>"
    )
    assert contin.critical(tmp_path / "m.xml", "tau").points[0].parameters["tau"] == pytest.approx(1.5707963268)


@pytest.mark.reference
@pytest.mark.parametrize(
    "events, integral",
    [
        ([event("x > 2", "k", "x", delay="1")], 2 * 1),
        ([event("x > 2", "k", "x", delay="1", at_trigger=False)], 3 * 1),
        ([event("x > 1 && x < 1.5", "k", "1", delay="1")], 2),
        ([event("x > 1 && x < 1.5", "k", "1", delay="1", persistent=False)], 0),
        ([event("x >= 0", "k", "1")], 0),
        ([event("x >= 0", "k", "1", initially=False)], 4),
        ([event("x^2 == 2", "k", "k + 1")], 4 - math.sqrt(2)),
        ([event("x > 1.00001 && x < 1.00002", "k", "k + 1")], 4 - 1.00001),
        ([event("time >= 1 && sin(time) < 0", "k", "1")], 4 - math.pi),
        ([event("time >= 1", "k", "rateOf(x) + 1")], 6),
        ([event("time >= 1", "k", "1", priority="1"), event("time >= 1", "k", "2", priority="10")], 3),
        ([event("time >= 1", "k", "1"), event("k > 0.5", "k", "5")], 15),
        ([event("time >= -3", "k", "1", delay="1", initially=False)], 3),
    ],
    ids=range(13),
)
def test_events_have_their_whole_meaning(sbml, events, integral):
    path = sbml({"x": 0, "y": 0, "k": 0}, Rules=rate("x", "1") + rate("y", "k"), Events="".join(events))
    assert contin.simulate(path, until=4).state["y"] == pytest.approx(integral, abs=1e-6)


def test_an_event_does_not_change_what_was_computed_from_the_initial_value(sbml, command):
    first = f'<initialAssignment symbol="c">{mathml("2*k")}</initialAssignment>'
    jump = event("x > 1", "k", "10", delay="0.5", persistent=False)
    path = sbml({"x": 0, "k": 1, "c": 0}, InitialAssignments=first, Rules=rate("x", "c"), Events=jump)
    Path("same.toml").write_text(command("models", path)[1])
    model = contin.load("same.toml").with_values(k_initial=2)
    assert contin.simulate(model, until=3).state == pytest.approx({"x": 12, "k": 10})


def test_a_compartment_that_jumps_keeps_its_amounts(sbml):
    rule = f'<assignmentRule variable="cell">{mathml("piecewise(2, time < 1, 8)")}</assignmentRule>'
    for jump in ({"Rules": rule}, {"Events": event("time >= 1", "cell", "8")}):
        path = sbml(Species=species("A", 4), Reactions=reaction("r", "A", "", "A*cell"), **jump)
        assert contin.simulate(path, until=2).state["A"] == pytest.approx(4 * math.exp(-2) / 8, rel=1e-5)


def test_a_delay_in_a_kinetic_law(sbml):
    growth = reaction("g", "", "A", "cell*r*A*(1 - delay(A, 1))")
    path = sbml({"r": 1}, Species=species("A", 1.8), Reactions=growth)
    assert values(contin.trace(path, r=(1, 2))) == pytest.approx([math.pi / 2])


def test_a_rational_stoichiometry(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    half = '<math xmlns="http://www.w3.org/1998/Math/MathML"><cn type="rational">1<sep/>2</cn></math>'
    Path("m.xml").write_text(
        '<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model><listOfCompartments>'
        '<compartment id="c" size="1"/></listOfCompartments><listOfSpecies>'
        '<species id="A" compartment="c" initialAmount="0"/></listOfSpecies><listOfReactions><reaction id="r">'
        f'<listOfProducts><speciesReference species="A"><stoichiometryMath>{half}</stoichiometryMath>'
        f"</speciesReference></listOfProducts><kineticLaw>{mathml('3')}</kineticLaw></reaction></listOfReactions>"
        "</model></sbml>"
    )
    assert contin.simulate("m.xml", until=2).state["A"] == pytest.approx(3)


def composed(source):
    return (
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" comp:required="true" '
        'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1"><model id="whole"><comp:listOfSubmodels>'
        '<comp:submodel comp:id="a" comp:modelRef="part"/></comp:listOfSubmodels></model>'
        f'<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="part" comp:source="{source}"/>'
        "</comp:listOfExternalModelDefinitions></sbml>"
    )


def test_submodels_come_only_from_the_model_s_folder(sbml, tmp_path):
    part = sbml({"x": 1}, Rules=rate("x", "-x"))
    (tmp_path / "whole.xml").write_text(composed(part.name))
    assert contin.simulate(tmp_path / "whole.xml", until=1).state["a__x"] == pytest.approx(math.exp(-1))
    (inner := tmp_path / "inner").mkdir()
    refused = {"../model.xml": "not in its folder", part.as_uri(): "not in its folder", "urn:x": "not in its folder"}
    for source, words in (refused | {"model.xml": "missing", "whole.xml": "contains itself"}).items():
        (inner / "whole.xml").write_text(composed(source))
        with pytest.raises(contin.InputError, match=words):
            contin.load(inner / "whole.xml")


def test_an_initial_assignment_in_the_time_is_the_past_that_a_delay_reads(sbml):
    first = f'<initialAssignment symbol="x">{mathml("time")}</initialAssignment>'
    path = sbml({"x": 0}, InitialAssignments=first, Rules=rate("x", "delay(x, 1)"))
    assert contin.simulate(path, until=1).state["x"] == pytest.approx(-0.5, rel=1e-5)
