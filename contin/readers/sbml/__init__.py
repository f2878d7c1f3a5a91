"""Models from SBML files, Levels 2 and 3.

`document` checks and parses the XML, `composition` flattens submodels, `mathml` translates formulas, and `parts` and
`events` collect the quantities, their rules and the events. `compartments` keeps amounts while sizes change, `stimuli`
turns timed events into step functions, and `reader` assembles the tables of a model.
"""
