"""The sentences of doubts about the proof that a diagram holds every equilibrium."""

TEMPLATES = {
    "no-range-proof": "No proof was tried, since {reason}. The diagram may lack equilibria; --search looks for them.",
    "range-proof-exhausted": "The proof stopped after {boxes:,} boxes, and leaves out what lies within {where}. The "
    "equilibria there may not be isolated; if they are, narrow the range, or the bounds with --within.",
    "range-proof-undecided": "The proof leaves out some thin boxes within {where}. The equilibria there are singular "
    "or not isolated, or the equations have a kink, a jump, a pole or an end.",
    "range-proof-unmatched": "The diagram is not complete: equilibria are proved to exist near {where}, but no branch "
    "could be followed through them. Trace a narrower range there.",
    "range-proof-gaps": "The gaps about special points add up to {share:.2g} of the range, or cut it into too "
    "many parts for a proof. Trace the range in parts.",
}
