"""Pseudo-arclength continuation of a curve G(y) = 0, and the location of the zeros of test functions along it.

The method is Keller's predictor and corrector; see Allgower and Georg, *Introduction to Numerical Continuation
Methods*, or chapter 10 of Kuznetsov, *Elements of Applied Bifurcation Theory*. This folder knows nothing about models:
it sees only a `workspace.Problem`. It is internal. A good order of reading is

    workspace.py        the `Problem` protocol, and the arrays that all other modules share
    stepper.py          the main loop, `advance`
    predictor.py        the guess for the next point
    corrector.py        Newton's method
    step_control.py     the step length, with step_limits.py
    test_functions.py   the detection of changes of sign
    locator.py          the location of a zero within a step
    scales.py           the weights of the norm, with geometry.py
    kinks.py            the corners of a piecewise smooth curve
    driver.py           the Python iterator round `advance`, which yields the records of zeros.py

Lengths and angles are always those of the scaled norm |y / scale|. Compiled code cannot allocate, so functions work in
place, on the rows ("slots") of the arrays in `workspace.Work`.
"""
