"""Models from SBML files, Levels 2 and 3.

`document` checks and parses the XML, `mathml` translates formulas, `parts` collects the quantities and their rules,
`stimuli` turns timed events into step functions, and `reader` assembles the tables of a model.
"""
