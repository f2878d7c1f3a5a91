"""Linear algebra for continuation: linear systems, and the eigenvalues that decide stability. Internal.

    vectors.py, dense.py, eigenvalues.py   small problems, in compiled code that allocates nothing
    sparse.py, blocks.py                   band and sparse LU, bordered systems, and many right-hand sides
    bordered_sparse_lu.py                  the sparse systems of boundary-value problems
    rightmost.py                           the rightmost eigenvalues of a large matrix, by subspace iteration,
                                           with cayley_filter.py and polishing.py
    numerical_range.py, growth_bound.py    bounds on where unstable eigenvalues can lie
    krylov.py                              systems and eigenvalues of a map that is known only by its action

SciPy is imported inside the functions that need it, so that a small job does not wait for it to load.
"""
