"""Beddington-DeAngelis predator and prey in two patches, with self and cross diffusion."""

import numpy as np
from common import Study

import contin

STARTS = [  # u1, v1, u2, v2
    (3.7281, 1.0484, 0.5281, 3.484),
    (1.7281, 0.0484, 1.2812, 1.4841),
    (2.0281, 3.8401, 0.92812, 1.0484),
    (5.5728, 2.0484, 0.4281, 2.0484),
    (0.2812, 1.0484, 1.7281, 1.0484),
]


def run(words: list[str] | None = None) -> Study:
    study = Study("beddington", __doc__, words)
    own, cross = contin.load("beddington-patches"), contin.load("beddington-cross")
    (threshold,) = contin.critical(own, "d2", sensitivity=True).points
    study.report("d2crit", 10.11330832, threshold.parameters["d2"])
    study.report_elasticities("d2crit", threshold)
    study.report("m2crit", 34.62, contin.critical(cross, "m2").points[0].parameters["m2"])
    study.report(
        "self diffusion alone, d2 = 11: stable", False, contin.dispersion(own.with_values(d2=11)).fastest.growth < 0
    )
    calmed = contin.critical(cross.with_values(d1=0.004, d2=11, m1=10), m2=(0.1, 1000))
    study.report("with cross diffusion, m1 = 10: always stable", True, bool(calmed.branches[0].stable.all()))
    figure, axes = study.figure(2, 2)
    panels = [
        (own, "d2", 8, "uniform"),
        (own, "d2", 12, "patterned"),
        (cross, "m2", 20, "uniform"),
        (cross, "m2", 80, "patterned"),
    ]
    for ax, (model, name, value, printed) in zip(axes, panels):
        ends = set()
        for start in STARTS[: 1 if study.quick else None]:
            began = model.with_values({name: value}, initial={"u": start[::2], "v": start[1::2]})
            early = contin.simulate(began, 1500)
            ax.plot(early.snapshot_times, early.snapshots["u"][:, 0], linewidth=1)
            ends.add("patterned" if np.ptp(contin.simulate(began, 40000).state["u"]) > 1e-3 else "uniform")
        study.report(f"trajectories at {name} = {value} end", printed, " or ".join(sorted(ends)))
        ax.set(title=f"{name} = {value}", xlabel="t", ylabel="u in patch 1", ylim=(0, 1.6))
    study.save(figure)
    return study


if __name__ == "__main__":
    run()
