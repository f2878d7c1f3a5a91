"""Mathematical expressions, from the text that a user writes to the machine code that the engine calls.

graph.py                    the type `Expr`, and how to build, traverse and evaluate it; read this first
parser.py, printer.py       from text, and back to text
symbolic.py                 from sympy
logic.py, lookup.py         comparisons, and functions given by tables
neighbours.py               sums over the neighbours of a patch, written in Laplacians
operators.py                laplace, dx, dy and div(a*grad(f))
calculus.py                 exact derivatives, and bounds on rounding error
safe/                       rewriting that avoids overflow and 0/0
step_limits.py              the terms that limit a step of continuation
schedule.py                 the order of evaluation
machine_code.py             compilation to a *kernel*, a function that evaluates expressions in every cell
"""
