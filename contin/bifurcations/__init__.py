"""The types of special point: how each is classified, confirmed from its definition and given a normal form."""
