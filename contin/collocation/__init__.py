"""Orthogonal collocation of orbits: one set of equations, and three solvers for it. Internal.

An orbit is a piecewise polynomial (solutions/orbit.py) that satisfies its equation at four points of each interval; see
Ascher, Mattheij and Russell, *Numerical Solution of Boundary Value Problems for Ordinary Differential Equations*.

    tableau.py            the collocation points: Gauss's and Radau's
    equations.py          the equations and their Jacobian, with the variants in maps.py and delays.py
    problem.py            `PeriodicOrbitProblem`, the protocol behind which the solvers stand
    choice.py             the choice of a solver, by estimated cost
    condensed.py          condensation of parameters, for small flows. Its compiled part is condensation.py
    sparse_lu.py          sparse LU, for maps and small delay equations
    krylov_sweeps.py      Krylov subspaces, for large flows and delay equations, with sweeps.py
    piecewise_smooth.py   mesh points that stay on kinks and jumps, with solutions/switches.py
    end_of_family.py      the test function for the end of a family of cycles
"""
