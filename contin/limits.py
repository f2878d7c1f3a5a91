"""Limits on the size of the input. Each is far above what models need, and keeps a refusal quick and small."""

FILE_BYTES = 2_000_000
NETWORK_FILE_BYTES = 50_000_000
SBML_FILE_BYTES = 20_000_000
XML_NESTING = 250
TABLE_VALUES = 1_000_000
NESTING = 100  # brackets and powers inside one another; the parser recurses for each
TERMS = 200_000  # numbers, names and operations in a whole model, once arrays and functions are expanded
VARIABLES = 5_000
UNKNOWNS = 5_000_000  # variables times patches or cells
EDGES = 5_000_000
NUMBER = 1.7e308  # just under the largest float
GRID_POINTS = 5_000_000  # of a sweep
