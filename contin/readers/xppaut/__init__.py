"""Models from XPPAUT's .ode files.

`lines` splits the text into statements, `arrays` writes out those with a range, `respelling` rewrites rare forms of
them, and `declarations` sorts them by kind. `formulas` and `tables` parse their right-hand sides, `resets` orders the
assignments of an event, `translation` gathers the results, and `reader` assembles the tables of a model.
"""
