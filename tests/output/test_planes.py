"""Basins and invariant manifolds in pictures, on models for which they are known exactly."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import contin
from contin import Model
from contin.output.plots.states import BASIN_COLOURS

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def curves(axes, label):
    return np.vstack([line.get_xydata() for line in axes.lines if line.get_label() == label]).T


def basin(axes, index):
    """The pixels' x and y, and whether each has the colour of a solution's basin."""
    [image] = axes.images
    pixels = np.asarray(image.get_array())
    left, right, bottom, top = image.get_extent()
    x, y = np.meshgrid(np.linspace(left, right, pixels.shape[1]), np.linspace(bottom, top, pixels.shape[0]))
    return x, y, np.isclose(pixels[..., :3], to_rgb(BASIN_COLOURS[index])).all(axis=2) & (pixels[..., 3] > 0)


def planar_map(folder, x, y):
    file = folder / "map.toml"
    file.write_text(
        f'time = "discrete"\n[parameters]\np = 1\n[equations]\nx = "{x}"\ny = "{y}"\n[start]\nx = 0\ny = 0\n'
    )
    return contin.load(file)


def test_basins_are_filled_up_to_the_stable_manifold_from_few_starts():
    """With z = x - y^2/2, this is z' = z - z^3 and y' = -y."""
    model = Model({"x": "z - z^3 - y^2", "y": "-y"}, define={"z": "x - y^2/2"})
    found = contin.states(model, within=SQUARE, samples=12)
    axes = found.plot()
    for index, attractor in enumerate(found.solutions[:2]):
        x, y, is_coloured = basin(axes, index)
        z = x - y**2 / 2
        assert (is_coloured == (z * attractor.state["x"] > 0))[np.abs(z) > 0.03].all()


def test_a_repelling_cycle_bounds_a_basin():
    gain = "(x^2 + y^2 - 1)*(3 - x^2 - y^2)/4"
    found = contin.states(Model({"x": f"{gain}*x - 2*y", "y": f"{gain}*y + 2*x"}), within=SQUARE, samples=30)
    axes = found.plot()
    assert np.hypot(*curves(axes, "unstable cycle")) == pytest.approx(1, abs=1e-3)
    x, y, is_coloured = basin(axes, [each.kind for each in found.solutions].index("equilibrium"))
    radius = np.hypot(x, y)
    assert (is_coloured == (radius < 1))[np.abs(radius - 1) > 0.02].all()


def test_a_region_without_a_start_stays_white():
    found = contin.states(Model({"x": "x - x^3", "y": "-y"}), within=SQUARE, samples=1)
    assert (found.plot().images[0].get_array()[..., 3] > 0).mean() == pytest.approx(0.5, abs=0.01)


def test_starts_with_a_conserved_total_fill_nothing():
    axes = contin.states(Model({"s": "i - 2*s*i", "i": "2*s*i - i"}, start={"s": 3, "i": 0}), samples=5).plot()
    assert not axes.images and axes.collections[-1].get_offsets().sum(axis=1).tolist() == pytest.approx([3] * 5)


def test_the_manifolds_in_a_phase_plane_keep_the_energy_of_their_saddle():
    model = Model({"x": "y", "y": "p*x - x^3"}, parameters={"p": 1}, start={"x": 0, "y": 0})
    axes = contin.trace(model, p=(0.5, 3)).plot_phase(p=2, xlim=(-3, 3), ylim=(-3, 3))
    for label in ("stable manifold", "unstable manifold"):
        x, y = curves(axes, label)
        assert y**2 / 2 - x**2 + x**4 / 4 == pytest.approx(0, abs=1e-4)
        assert (x.min(), x.max()) == pytest.approx((-2, 2), abs=1e-3)


@pytest.mark.parametrize("shrunk, stretched", [("0.5*y", 2), ("-0.5*y", -2), ("sin(2*y)/4", 1.2)])
def test_a_map_s_manifolds_are_found_also_if_it_flips_or_has_no_inverse(tmp_path, shrunk, stretched):
    """The map stretches z = x - y^2/2 and shrinks y, so the manifolds are z = 0 and y = 0."""
    model = planar_map(tmp_path, f"{stretched}*p*(x - y^2/2) + ({shrunk})^2/2", shrunk)
    axes = contin.trace(model, p=(0.9, 1.1)).plot_phase(p=1, xlim=(-2, 2), ylim=(-2, 2))
    x, y = curves(axes, "stable manifold")
    assert (x - y**2 / 2)[np.abs(y) < 2] == pytest.approx(0, abs=1e-3) and y.min() < -2 and y.max() > 2
    x, y = curves(axes, "unstable manifold")
    assert y == pytest.approx(0, abs=1e-9) and x.min() < -2 and x.max() > 2
