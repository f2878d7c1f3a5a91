"""R. Bhattacharyya, B. Mukhopadhyay and M. Bandyopadhyay, a prey-predator system with time-dependent diffusivity."""

from common import Study

import contin


def run(words: list[str] | None = None) -> Study:
    study = Study("plankton", __doc__, words)
    lower, upper = (0.8 * 4 * (2 * 1.6 - 1 + sign * 2 * (1.6 * 0.6) ** 0.5) for sign in (-1, 1))
    points = contin.trace("plankton", beta=(0.1, 100)).points
    constant = points[0].parameters["beta"]
    study.report("constant diffusion: upper threshold", upper, constant)
    study.report(
        "constant diffusion: lower threshold", lower, "none" if len(points) == 1 else points[1].parameters["beta"]
    )
    over = (
        {"alpha": [5], "omega": [1]} if study.quick else {"alpha": [0, 1, 2, 3, 5, 7, 10], "omega": [0.2, 0.5, 1, 2, 5]}
    )
    thresholds = contin.sweep("plankton-forced", {"beta": (11, 30)}, over).values
    figure, axes = study.figure(1, 2)
    for omega, column in zip(over["omega"], thresholds.T):
        axes[0].plot(over["alpha"], column, ".-", label=f"ω = {omega}")
        for alpha, beta in zip(over["alpha"], column):
            if alpha in (2, 5, 10):
                study.report(f"threshold at alpha = {alpha}, omega = {omega}", f"above {constant:.4f}", beta)
    for alpha, row in list(zip(over["alpha"], thresholds))[::2]:
        axes[1].semilogx(over["omega"], row, ".-", label=f"α = {alpha}")
    axes[1].set_xticks(over["omega"], map(str, over["omega"]))
    axes[1].minorticks_off()
    for ax, label in zip(axes, ("amplitude α", "frequency ω")):
        ax.axhline(constant, color="0.6", linestyle=":")
        ax.set(xlabel=label, ylabel="threshold in β")
        ax.legend()
    study.save(figure)
    return study


if __name__ == "__main__":
    run()
