"""K. Bryan, Coupled conservation laws: Lotka-Volterra, and Segel and Jackson's model."""

import numpy as np
from common import Study

import contin


def run(words: list[str] | None = None) -> Study:
    study = Study("segel-jackson", __doc__, words)
    figure, axes = study.figure(2, 2)
    for prey in (2.0,) if study.quick else (1.3, 2.0, 3.0):
        orbit = contin.simulate(contin.load("lotka-volterra").with_values({"initial.u": prey}), 40)
        study.report(f"Lotka-Volterra from u = {prey}", "closed orbit", orbit.outcome)
        axes[0].plot(orbit.totals["u"], orbit.totals["v"])
    axes[0].set(title="Lotka-Volterra", xlabel="u", ylabel="v")
    model = contin.load("segel-jackson")
    line = model.with_values(space={"shape": "line"})
    study.report("threshold kappa", (1 - 0.5**0.5) ** 2, contin.critical(line, "kappa").points[0].parameters["kappa"])
    contin.dispersion(model.with_values(kappa=0.08)).plot(ax=axes[1]).set_title("kappa = 0.08")
    for kappa, printed in ((0.09, "uniform"), (0.08, "oscillates forever")):
        settled = contin.simulate(model.with_values(kappa=kappa), 3000)
        shape = "pattern" if np.ptp(settled.state["u"]) > 1e-3 else "uniform"
        study.report(f"at kappa = {kappa}", printed, f"{settled.outcome} {shape}")
    settled.plot("space-time", ax=axes[2]).set_title("kappa = 0.08")
    settled.plot("snapshot", ax=axes[3])
    study.save(figure)
    return study


if __name__ == "__main__":
    run()
