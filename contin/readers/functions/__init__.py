"""Models from Python functions: `tracing` recovers their formulas where it can, and `reader` makes the tables.

`fingerprint` recognises a function whose formulas are not known.
"""
