"""Every type of special point, described once."""

from typing import NamedTuple


class PointType(NamedTuple):
    """How one type of special point is named, described, drawn and exported."""

    noun: str
    plural: str
    happens: str  # what a user sees there, if that does not depend on the point
    marker: str  # matplotlib's
    auto_code: int  # in the tables of AUTO-07p
    codimension: int


POINT_TYPES = {
    "fold": PointType("fold", "folds", "two equilibria meet and vanish", "o", 2, 1),
    "branch": PointType("branch point", "branch points", "other states branch off", "s", 1, 1),
    "hopf": PointType("Hopf point", "Hopf points", "", "D", 3, 1),
    "cycle-fold": PointType("fold of cycles", "folds of cycles", "two cycles meet and vanish", "^", 5, 1),
    "cycle-branch": PointType(
        "branch point of cycles", "branch points of cycles", "other cycles branch off", "v", 6, 1
    ),
    "period-doubling": PointType(
        "period doubling", "period doublings", "a cycle of twice the period appears", "P", 7, 1
    ),
    "torus": PointType("torus point", "torus points", "a second frequency appears", "*", 8, 1),
    "sideband": PointType("sideband point", "sideband points", "other wavelengths begin to grow", "d", 1, 1),
    "homoclinic": PointType(
        "homoclinic orbit", "homoclinic orbits", "the cycle slows down, runs into a saddle and is gone", "8", 4, 1
    ),
    "heteroclinic": PointType(
        "heteroclinic orbit", "heteroclinic orbits", "the cycle slows down, and breaks on two saddles", "H", 4, 1
    ),
    "snic": PointType(
        "saddle-node on a cycle", "saddle-nodes on a cycle", "the cycle slows down, and stops at the fold", "8", 4, 1
    ),
    "cusp": PointType("cusp", "cusps", "", "^", -22, 2),
    "bogdanov-takens": PointType("Bogdanov-Takens point", "Bogdanov-Takens points", "", "X", -21, 2),
    "bautin": PointType("Bautin point", "Bautin points", "", "p", -32, 2),
    "zero-hopf": PointType("zero-Hopf point", "zero-Hopf points", "", "h", -23, 2),
    # AUTO has no codes for these two. They are made as its others are: a Hopf point (3) on a Hopf curve (3), and so on.
    "double-hopf": PointType("double Hopf point", "double Hopf points", "", "<", 33, 2),
    "double-branch": PointType("double branch point", "double branch points", "", ">", 11, 2),
    # AUTO's labels of connecting orbits are all those of a user's function, 4.
    "saddle-node-homoclinic": PointType(
        "saddle-node homoclinic point", "saddle-node homoclinic points", "the loop moves on or off the fold", "8", 4, 2
    ),
    "neutral-homoclinic": PointType(
        "neutral homoclinic point",
        "neutral homoclinic points",
        "the loop turns from attracting to repelling",
        "H",
        4,
        2,
    ),
    "belyakov": PointType("Belyakov point", "Belyakov points", "the saddle becomes a saddle-focus", "d", 4, 2),
    "cycle-cusp": PointType("cusp of cycles", "cusps of cycles", "two folds of cycles merge", "v", 55, 2),
    "generalised-period-doubling": PointType(
        "generalised period doubling",
        "generalised period doublings",
        "the doubling changes its criticality",
        "P",
        75,
        2,
    ),
    "chenciner": PointType("Chenciner point", "Chenciner points", "the torus changes its criticality", "*", 85, 2),
    "resonance": PointType("resonance", "resonances", "", "o", -85, 2),
    "fold-flip": PointType("fold-flip point", "fold-flip points", "a fold meets a period doubling", "s", 57, 2),
    "fold-torus": PointType("fold-torus point", "fold-torus points", "", "D", 58, 2),
    "flip-torus": PointType("flip-torus point", "flip-torus points", "", "D", 78, 2),
    "double-torus": PointType("double torus point", "double torus points", "", "D", 88, 2),
}
