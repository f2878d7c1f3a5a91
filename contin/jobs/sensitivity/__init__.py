"""The derivative of each special point's value by every other parameter.

`derivative` holds the linear algebra that serves all points. `equilibria` and `orbits` give it each point's defining
system, and `job` goes through a diagram's points and parameters.
"""

from contin.jobs.sensitivity.job import with_sensitivities

__all__ = ["with_sensitivities"]
