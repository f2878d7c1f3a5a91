"""The discretised equations of an orbit, and the three solvers for them: condensation, sparse LU and Krylov sweeps."""
