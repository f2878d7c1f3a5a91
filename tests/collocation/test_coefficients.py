"""The cubic coefficients of cycles."""

from pathlib import Path

import pytest

import contin


def test_a_coefficient_whose_terms_nearly_cancel_keeps_its_sign():
    """By direct integration, stable tori grow out of this point. The coefficient is 1e-7 of its terms."""
    model = contin.load(Path(__file__).parents[1] / "reference" / "models" / "jansen.toml")
    diagram = contin.trace(model, K=(5, 20), cycles=True, positive=True)
    (torus,) = [point for point in diagram.points if point.type == "torus"]
    assert (torus.parameters["K"], torus.criticality) == (pytest.approx(18.781, abs=1e-3), "supercritical")
