"""The command line: arguments in, tables out. Internal.

`main` is the entry point, `arguments` and `values` parse the flags, `commands` runs a job, `viewing` shows a stored
result, and `terminal` reports progress. Every command is a thin call of the Python interface.
"""
