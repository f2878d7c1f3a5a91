"""The search for stable states that are not connected to the start.

`values` chooses where to look, `candidates` lists what may be stable at one value, and `search` follows what is new.
"""
