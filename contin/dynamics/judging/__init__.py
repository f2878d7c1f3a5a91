"""Confirming that a run is steady or periodic, for all kinds of equation. Start with `verdict`. The others are:

rest          the equilibrium at which a run rests, and its spectrum
launch        trajectories from the neighbours of a run's last state
shooting      the cycle on which a run lies
multipliers   the stability of that cycle
extremes      its least and greatest values
average       its mean over space and time
disturbance   the push that takes a run off an unstable solution
"""
