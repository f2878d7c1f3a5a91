"""S. Aly, Predator-prey in patchy space with diffusion."""

from common import Study

import contin

TABLE_1 = {  # d2: u1, u2, v1, v2
    1010: (1.036370925, 0.9653313619, 33.07433937, 32.95021445),
    1015: (1.074868882, 0.9320140124, 33.17381736, 32.92539437),
    1020: (1.100598745, 0.9114645403, 33.25055797, 32.92320726),
    1030: (1.140164553, 0.8822598022, 33.38238717, 32.94018541),
    1050: (1.200526588, 0.8426276092, 33.61072042, 33.00836211),
    1100: (1.313535754, 0.7815757376, 34.10544965, 33.24970043),
}


def run(words: list[str] | None = None) -> Study:
    study, model = Study("holling", __doc__, words), contin.load("holling-patches")
    (threshold,) = contin.critical(model, "d2", sensitivity=True).points
    study.report("d2crit", 1008.357143, threshold.parameters["d2"])
    study.report_elasticities("d2crit", threshold)
    diagram = contin.trace(model, d2=(900, 1100))
    for d2, printed in TABLE_1.items():
        state = max(diagram.at(d2=d2), key=lambda solution: solution.state["u"][0]).state
        for name, paper, ours in zip(("u1", "u2", "v1", "v2"), printed, (*state["u"], *state["v"])):
            study.report(f"Table 1, d2 = {d2}: {name}", paper, ours)
    boundary = contin.curve(model, d2=(100, 2000), d1=(0.1, 1.2), depth=0)
    for d1 in (0.4, 0.8, 1.1):
        formula = (10 / 33 * 3818 / (167 / 66 - 2 * d1) - 165) / 2
        study.report(f"boundary (formula 3.6), d1 = {d1}", formula, boundary.at(d1=d1)[0].parameters["d2"])
    figure, axes = study.figure(1, 2)
    diagram.plot(ax=axes[0]).set_title("The pitchfork")
    boundary.plot(ax=axes[1]).set_title("The Turing boundary")
    study.save(figure)
    return study


if __name__ == "__main__":
    run()
