"""The evolution of a model: the one place that knows whether it is a flow, a map or a delay equation.

A disturbance v exp(s t) of an equilibrium solves the linearised equations where Delta(s) v = 0. The roots s of
det Delta(s) = 0 are the *growth exponents*, and the equilibrium is stable if all have a negative real part.

    flow.py    M x' = f(x)                     Delta(s) = s M - J
    map.py     x -> F(x)                       Delta(s) = exp(s) - DF
    delay.py   M x' = f(x, x(t - tau_1), ...)  Delta(s) = s M - sum of A_k exp(-s tau_k)

The mass matrix M is diagonal, with 0 in the row of a constraint and 1 elsewhere. `choice.evolution_of` picks the kind,
`characteristic` holds Delta(s), and `spectrum` the record of its roots.
"""
