"""The job `sweep`: its plan in `job`, the work at each point in `grid_points`, and where that runs in `workers`."""

from contin.jobs.sweep.job import sweep

__all__ = ["sweep"]
