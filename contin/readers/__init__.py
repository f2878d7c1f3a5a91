"""Reading models: from what users write to a checked `Definition`.

Every format (TOML, XPPAUT, SBML, a Python function, the arguments of `Model`) is first turned into "tables": the nested
dict that a TOML model file would hold. `tables.read_tables` checks those and parses their formulas, so all formats
share one set of rules and messages. Changing a model means editing its tables and reading them again.
"""
