"""Simulation: integration in time, and classification of the attractor that a trajectory reaches. Internal.

Start with `history`, which runs a simulation and records it. The other modules are:

  flow          the integrator for ordinary differential equations, explicit or implicit as stiffness demands
  vector_field  the right-hand side and its Jacobian
  explicit      the compiled Runge-Kutta method
  grid          the same method's stages on a rectangle, ordered to stay in the cache
  stimuli       the times at which the right-hand side jumps
  events        jumps of the state
  triggers      the agenda of events that have triggers, delays and priorities
  constrained   differential-algebraic equations
  outcome       the tests for a steady, periodic, quasi-periodic or chaotic attractor
  judging       the confirmation of a steady or periodic one
  delayed       integration and classification for delay equations
  generations   the same for maps
"""
