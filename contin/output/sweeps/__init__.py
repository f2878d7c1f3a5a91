"""The tables and pictures of the two kinds of sweep: of critical values, and of simulations."""
