"""Rewriting of expressions so that they keep the digits which plain evaluation would lose.

regularise.py is the entry. overflow.py treats exponentials and high powers that cancel, and removable.py, with
pieces.py, treats quotients near 0/0.
"""
