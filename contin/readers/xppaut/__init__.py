"""Models from XPPAUT's .ode files.

`lines` splits the text into statements, `respelling` rewrites rare forms of them, `declarations` sorts them by kind,
`formulas` and `tables` parse their right-hand sides, and `reader` assembles the tables of a model.
"""
