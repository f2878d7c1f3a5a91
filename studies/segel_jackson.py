"""K. Bryan, Coupled conservation laws: Lotka-Volterra, and Segel and Jackson's model."""

import numpy as np
from common import Study

import contin


def run(words: list[str] | None = None) -> Study:
    study = Study("segel-jackson", __doc__, words)
    figure, axes = study.figure(2, 2)
    simulated = contin.simulate(contin.load("lotka-volterra").with_values({"initial.u": 2.0}), 40)
    study.report("Lotka-Volterra from u = 2.0", "closed orbit", simulated.outcome)
    periods = [6.6] if study.quick else [6.35, 6.6, 7.0, 7.5]
    for orbit in contin.trace("lotka-volterra", period=(6.3, periods[-1]), at={"period": periods}).solutions:
        study.report(f"mean prey on the orbit of period {orbit.period:.3g}", "-", orbit.average["u"])
        axes[0].plot(orbit.orbit["u"], orbit.orbit["v"])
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
