"""The sentences of doubts about a list of all states."""

_MAY_LACK = "so the list of equilibria may be incomplete."

TEMPLATES = {
    "no-proof": "No proof was tried, since {reason}. The list of equilibria may be incomplete.",
    "proof-exhausted": "The proof stopped after {boxes:,} boxes, " + _MAY_LACK + " Any other lies within {where}. "
    "The equilibria there may not be isolated; if they are, narrow the bounds with --within.",
    "proof-undecided": "The proof could not decide some tiny boxes within {where}, " + _MAY_LACK + " An equilibrium "
    "there is singular, or the equations jump, have a pole or end. All else within the bounds is proved.",
    "proof-contradicted": "The model comes to rest at a state that is no root of its equations as they are written, "
    + _MAY_LACK
    + " Look for a term that is undefined there, or that underflows.",
    "stability-undecided": "The linearisation does not decide the stability of solution {numbers}: it is neutral, "
    "or could not be found. The share tells whether starts end there.",
    "totals-held": "The equations conserve a total. These are the states in which it has its value in [start].",
    "no-starts": "Nothing was simulated, since no state with the totals of [start] is known within the bounds. "
    "Widen them, or change [start].",
    "starts-escape": "{count} of {total} starts go far beyond the bounds, blow up, or reach a state where the "
    "equations are undefined.",
    "starts-undecided": "{count} of {total} starts got no verdict, so an attractor may be missing. They settle too "
    "slowly, or on too many different states. Use simulate to see what they do.",
    "starts-not-attracted": "{count} of {total} starts lie on a closed orbit or a torus from the beginning, as where "
    "an energy is conserved. Those orbits are not listed.",
    "census-stopped": "{why} after {count} starts, so states may be missing.",
}
