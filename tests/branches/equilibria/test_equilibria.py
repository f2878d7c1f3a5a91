import numpy as np
import pytest
from helpers import scalar, values
from hypothesis import given
from hypothesis import strategies as st

import contin


def test_the_critical_diffusion_of_the_holling_patches_is_exact(holling):
    (point,) = contin.critical(holling, "d2").points
    assert point.parameters["d2"] == pytest.approx(14117 / 14, rel=1e-12)
    assert (point.type, point.criticality, point.laplacian) == ("branch", "supercritical", 2)


def test_the_mirror_pair_matches_the_published_table(pitchfork):
    uniform, first, second = pitchfork.solutions
    np.testing.assert_allclose(first.state["u"], [1.313535754, 0.7815757376], rtol=1e-8)
    np.testing.assert_array_equal(second.state["v"], first.state["v"][::-1])
    assert (uniform.unstable, first.stable, pitchfork.points[0].branches, pitchfork.warnings) == (
        1,
        True,
        (1, 2, 3),
        [],
    )


def test_cross_diffusion_has_its_own_threshold():
    assert values(contin.critical("beddington-cross", "m2")) == pytest.approx([24.58649326859], rel=1e-11)


@pytest.mark.reference
@given(st.floats(-0.8, 0.8), st.floats(-3, 3), st.integers(-9, 9))
def test_normal_forms_are_located_to_ten_digits_in_any_units(place, offset, decade):
    x = f"(x/1e{decade} - {offset!r})"
    for rate, kind, criticality, start in [
        (f"(p - c) - {x}^2", "fold", None, 1),
        (f"(p - c)*{x} - {x}^2", "branch", "transcritical", 0),
        (f"(p - c)*{x} - {x}^3", "branch", "supercritical", 0),
        (f"(p - c)*{x} + {x}^3", "branch", "subcritical", 0),
        (f"(p - c)*{x} - {x}^3", "branch", "supercritical", 1),
    ]:
        diagram = contin.trace(scalar(f"1e{decade}*({rate})", (start + offset) * 10.0**decade, p=1, c=place), p=(-1, 1))
        assert [(point.type, point.criticality) for point in diagram.points] == [(kind, criticality)]
        assert values(diagram) == pytest.approx([place], abs=1e-10)
        assert not diagram.warnings


@pytest.mark.reference
@given(st.floats(0.2, 5), st.floats(0.1, 2), st.sampled_from([-1, 1]))
def test_the_lyapunov_coefficient_of_the_hopf_normal_form(frequency, size, sign):
    rates = {"x": "p*x - w*y + a*x*(x^2 + y^2)", "y": "w*x + p*y + a*y*(x^2 + y^2)"}
    model = contin.Model(rates, parameters={"p": -1, "w": frequency, "a": sign * size}, start={"x": 0, "y": 0})
    (point,) = contin.trace(model, p=(-1, 1)).points
    assert (point.frequency, point.lyapunov) == pytest.approx((frequency, 2 * sign * size / frequency))
    assert point.criticality == ("subcritical" if sign > 0 else "supercritical")


def test_a_neutral_saddle_is_no_hopf_point():
    model = contin.Model({"x": "p*x + y", "y": "x"}, parameters={"p": -1})
    assert contin.trace(model, p=(-1, 1)).points == []


def test_a_narrow_window_of_instability_is_not_stepped_over():
    diagram = contin.trace(scalar("(1e-5 - (p - 0.37)^2)*x - x^3", p=0), p=(0, 1))
    assert values(diagram) == pytest.approx([0.37 - 1e-5**0.5, 0.37 + 1e-5**0.5], abs=1e-10)
    assert [branch.ends for branch in diagram.branches[1:]] == [("known-point", "known-point")] * 2


def test_crossings_in_opposite_directions_do_not_cancel():
    rates = {"x": "(p - 0.5)*x - x^3", "y": "(0.504 - p)*y - y^3"}
    model = contin.Model(rates, parameters={"p": 0}, start={"x": 0, "y": 0})
    assert values(contin.trace(model, p=(0, 1), depth=0)) == pytest.approx([0.5, 0.504], abs=1e-10)


@pytest.mark.parametrize(
    ("rate", "options", "end", "words"),
    [
        ("1 - x^2 - p^2", {}, "closed-loop", ""),
        ("1 - p*x", {}, "divergence", "without bound"),
        ("p - sqrt(x)", {}, "undefined", "sqrt(x) is undefined"),
        ("p - x", {"max_steps": 5}, "limit", "To go on: contin.trace(result"),
    ],
)
def test_a_branch_ends_for_a_named_reason(rate, options, end, words):
    diagram = contin.trace(scalar(rate, 1, p=0.5), p=(-2, 2), **options)
    assert end in diagram.branches[0].ends
    assert words in " ".join(diagram.warnings) if words else not diagram.warnings


def test_a_start_outside_the_range_is_carried_in_on_its_own_branch():
    own, returning = contin.trace(scalar("p - x^2", -1, p=1), p=(9, 16)).at(p=16)
    assert (own.state["x"], returning.state["x"]) == pytest.approx((-4, 4))


def test_an_equilibrium_is_found_where_newton_alone_fails():
    model = scalar("p - x^3 + 3*x", -1.2, p=5)
    x = contin.trace(model, p=(4, 6)).at(p=5)[0].state["x"]
    assert x**3 - 3 * x == pytest.approx(5)


@pytest.mark.reference
def test_no_equilibrium_is_an_error_of_the_computation():
    with pytest.raises(contin.ComputationError, match="no isolated equilibrium"):
        contin.trace(scalar("p + x^2", 1, p=1), p=(0.5, 2))


def test_critical_passes_crossings_that_leave_the_state_unstable():
    model = contin.Model({"x": "(p - 1)*x", "y": "(p - 2)*y"}, parameters={"p": 3})
    assert values(contin.critical(model, "p")) == pytest.approx([1])


def test_the_search_finds_an_isola():
    diagram = contin.trace(scalar("-x*((x - 2)^2 + (p - 1)^2 - 0.25)", p=0), p=(0, 2), search=True)
    assert values(diagram, "fold") == pytest.approx([0.5, 1.5], abs=1e-10)
    assert len(diagram.at(p=1)) == 3


@given(*[st.floats(-0.4, 0.4)] * 2)
def test_a_pitchfork_met_only_from_its_side_has_twelve_digits(place, tilt):
    rates, start = {"x": "(p - c)*(1 + a*p)*x - x^3 + x*y/5", "y": "x^2/3 - y"}, {"x": "sqrt(p - c)", "y": 0}
    side = contin.Model(rates, parameters={"p": 1, "c": place, "a": tilt}, start=start)
    (point,) = contin.trace(side, p=(-1, 1.1), depth=0).points
    assert (point.type, point.parameters["p"]) == ("branch", pytest.approx(place, abs=1e-12))


@pytest.mark.parametrize("waves", [82, 100, 144])
def test_a_periodic_term_gives_a_zero_variable_its_wavelength_as_size(waves):
    diagram = contin.trace(scalar(f"p - x + 2*sin({waves}*x)/{waves}", 0, p=0), p=(-0.3, 0.3))
    turns = np.concatenate([sign * np.pi / 3 + 2 * np.pi * np.arange(-3, 4) for sign in (1, -1)])
    folds = (turns - 2 * np.sin(turns)) / waves
    assert np.abs(np.array(values(diagram))[:, None] - folds).min(axis=0).max() < 1e-10
    assert not diagram.warnings and {point.type for point in diagram.points} == {"fold"}


@pytest.mark.parametrize("start", [-0.5, 1.5])
def test_a_fold_at_a_kink_is_located_from_either_side(start):
    diagram = contin.trace(scalar("p - abs(x - 0.5) - (x - 0.5)^2", start, p=1), p=(-3, 3))
    assert values(diagram) == pytest.approx([0], abs=1e-8)
