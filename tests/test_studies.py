import importlib
from pathlib import Path

import pytest

EXPECTED = {
    "holling": {
        "d2crit": 14117 / 14,
        "Table 1, d2 = 1030: v2": 32.94018541,
        "boundary (formula 3.6), d1 = 0.8": 539.3241042,
    },
    "beddington": {
        "m2crit": 24.58649326859,
        "with cross diffusion, m1 = 10: always stable": True,
        "trajectories at d2 = 8 end": "uniform",
        "trajectories at m2 = 80 end": "patterned",
    },
    "segel_jackson": {
        "threshold kappa": 0.0857864376,
        "at kappa = 0.08": "steady pattern",
        "at kappa = 0.09": "steady uniform",
    },
    "leslie_gower": {
        "without space: cycle-fold at b": 0.2320044727,
        "1-D, b = 0.26": "steady",
        "Theorem 2.1: random starts stay in the region": True,
        "Theorem 2.4: random starts reach the equilibrium": True,
    },
    "plankton": {"constant diffusion: lower threshold": "none", "threshold at alpha = 5, omega = 1": 13.753777139},
}


@pytest.mark.reference
@pytest.mark.parametrize("name", EXPECTED)
def test_a_study_in_quick_mode(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "studies")
    study = importlib.import_module(name).run(["--quick", "--out", str(tmp_path)])
    for label, value in EXPECTED[name].items():
        assert study.results[label] == (pytest.approx(value, rel=1e-8) if isinstance(value, float) else value)
    assert (tmp_path / f"{study.name}.png").stat().st_size > 5000
