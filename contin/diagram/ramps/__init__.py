"""A parameter that drifts during a simulation. Internal.

ramp   the parameter as a function of time
arcs   the branches of a diagram as functions of the parameter, and a run's distance from them
jumps  where a run leaves one arc for another
"""
