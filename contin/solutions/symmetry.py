"""The symmetries of a space, from generators. The group itself, which may have 200! elements, is never listed.

A symmetry is a permutation g of the cells, and `state[g]` is the image of a state.
"""

import math
from functools import cached_property

import numpy as np

from contin.arrays import Array
from contin.systems.system import Setup
from contin.systems.translation import is_translation_invariant

LISTED_IMAGES = 100  # a state with more symmetric images is listed once, and stands for all
_COMPARED_NUMBERS = 400_000  # images times cells, beyond which states are compared by their sorted values


class Automorphisms:
    """Finds the symmetries of a network with coloured patches, by individualisation and refinement.

    Refinement splits each colour by the colours of the patches' neighbours, until nothing changes. Giving one patch a
    colour of its own and refining again, over and over, ends with all patches distinct (McKay, 1981).
    """

    def __init__(self, setup: Setup) -> None:
        self.refiner, self.cells = setup.refiner, setup.space.cells
        self.links = self._links(np.arange(self.cells))

    def _links(self, permutation: Array) -> Array:
        """Return the links after a permutation, each coded with its kind as one number, sorted for comparison."""
        refiner = self.refiner
        pairs = permutation[refiner.here] * self.cells + permutation[refiner.there]
        return np.sort(pairs * (refiner.kinds.max(initial=0) + 1) + refiner.kinds)

    def _single_out(self, colours: Array, cell: int) -> Array:
        """Return the refined colouring after one cell has been given a colour of its own."""
        marked = 2 * colours
        marked[cell] += 1
        return self.refiner.colours(marked)

    @staticmethod
    def _open_class(colours: Array) -> Array:
        """Return the cells of the first colour that several cells share."""
        return np.flatnonzero(colours == np.argmax(np.bincount(colours) > 1))

    def _isomorphism(self, first: Array, second: Array) -> Array | None:
        """Return a symmetry that takes one colouring to the other, or None if there is none.

        Matching the cells of each colour in order usually gives one at once. Otherwise a cell of the first is singled
        out, and each of its possible partners in the second is tried, depth first.
        """
        stack = [(first, second, -1)]
        while stack:
            first, second, cell = stack.pop()
            second = self._single_out(second, cell) if cell >= 0 else second
            if not np.array_equal(np.bincount(first), np.bincount(second)):
                continue
            guess = np.empty(self.cells, int)
            guess[np.argsort(first, kind="stable")] = np.argsort(second, kind="stable")
            if np.array_equal(self._links(guess), self.links):
                return guess
            if first.max() + 1 < self.cells:
                finer = self._single_out(first, self._open_class(first)[0])
                stack += [(finer, second, cell) for cell in self._open_class(second)[::-1]]
        return None

    def group(self, labels: Array) -> tuple[list[Array], int]:
        """Return generators of the group of symmetries that keep `labels`, and its order.

        Cells are fixed one by one, which gives a chain of stabilisers. From the smallest of those upwards, a generator
        is sought for each cell to which the fixed one may go, unless known generators take it there. The order is the
        product of the lengths of the fixed cells' orbits.
        """
        chain = [self.refiner.colours(labels)]
        while chain[-1].max() + 1 < self.cells:
            chain.append(self._single_out(chain[-1], self._open_class(chain[-1])[0]))
        generators: list[Array] = []
        order = 1
        orbits = np.arange(self.cells)  # cells with equal entries are in one orbit of the generators so far
        for colours, finer in zip(chain[-2::-1], chain[::-1]):
            base, *others = self._open_class(colours)
            for cell in others:
                if orbits[cell] == orbits[base]:
                    continue
                found = self._isomorphism(finer, self._single_out(colours, cell))
                if found is not None and np.array_equal(labels[found], labels):
                    generators.append(found)
                    for moved in np.flatnonzero(orbits != orbits[found]):
                        orbits[orbits == orbits[found[moved]]] = orbits[moved]
            order *= int(np.count_nonzero(orbits == orbits[base]))
        return generators, order


class Symmetry:
    """The symmetry group of a model's space, and the images of states under it. Results are kept with the model."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.cells = setup, setup.space.cells
        self.is_translation_invariant = is_translation_invariant(setup)
        self._memo = setup.model.formulas.memo.setdefault(("symmetry", setup.kinds.tobytes()), {})

    @cached_property
    def _group(self) -> tuple[list[Array], int]:
        """The generators and the order of the group. For a field the order is not needed, and is given as 0."""
        if "group" not in self._memo:
            kinds, space = self.setup.kinds, self.setup.space
            if space.is_field:
                self._memo["group"] = [g for g in space.rigid_motions() if self._keeps_coefficients(g)], 0
            else:
                self._memo["group"] = Automorphisms(self.setup).group(kinds)
        return self._memo["group"]

    def _keeps_coefficients(self, motion: Array) -> bool:
        """Return whether a motion of a field takes each cell to one with the same coefficients."""
        return bool(np.array_equal(self.setup.kinds[motion], self.setup.kinds))

    def some_elements(self, most: int) -> list[Array]:
        """Return the generators, as permutations of the cells, and then their shortest products, up to `most` in
        all.
        """
        found = {generator.tobytes(): generator for generator in self._group[0]}
        for permutation in (products := list(found.values())):
            for product in (permutation[generator] for generator in self._group[0]):
                if product.tobytes() not in found and len(products) < most:
                    products.append(found.setdefault(product.tobytes(), product))
        return products

    def images(self, classes: Array) -> Array | None:
        """Return a permutation for each distinct image of a state with these classes, the identity first.

        Returns None if there are too many, as for any pattern that can be translated.
        """
        key = classes.tobytes()
        if key not in self._memo:
            self._memo[key] = self._orbit(classes) if classes.any() else np.arange(self.cells)[None]
        return self._memo[key]

    def _orbit(self, classes: Array) -> Array | None:
        """Return the permutations of `images`, by applying the generators breadth first until nothing is new."""
        if self.is_translation_invariant:
            return None
        found, seen = [np.arange(self.cells)], {classes.tobytes()}
        for permutation in found:
            for generator in self._group[0]:
                image = permutation[generator]
                if (key := classes[image].tobytes()) not in seen:
                    seen.add(key)
                    found.append(image)
            if len(found) > max(LISTED_IMAGES, min(2000, _COMPARED_NUMBERS // self.cells)):
                return None
        return np.array(found)

    def listed_images(self, classes: Array) -> tuple[Array, int]:
        """Return the permutations of the images to report, and how many states each of them stands for.

        Where a network has too many to find, their number is the group's order over that of the state's stabiliser.
        """
        images = self.images(classes)
        if images is not None and len(images) <= LISTED_IMAGES:
            return images, 1
        if images is not None:
            return images[:1], len(images)
        identity = np.arange(self.cells)[None]
        if self.is_translation_invariant:
            return identity, self._shifted_copies(classes)
        return identity, self._group[1] // Automorphisms(self.setup).group(classes)[1]

    def _shifted_copies(self, classes: Array) -> int:
        """Count the different states that the grid's translations make of one with these classes.

        A translation keeps the classes just where their autocorrelation has its full value. That is a whole number.
        """
        grid = classes.reshape(self.setup.space.grid[::-1]).astype(float)
        overlap = np.fft.ifftn(np.abs(np.fft.fftn(grid)) ** 2).real
        return self.cells // int(np.count_nonzero(overlap > overlap.flat[0] - 0.25))

    def distance(self, classes: Array, a: list[Array], b: list[Array], weights: list[float]) -> float:
        """Return the least distance from any image of the vectors `a` to the vectors `b`, as a weighted sum of
        lengths.

        The vectors are scaled, have these classes, and hold a row for each cell and then some parameters. Where there
        are too many images, each variable's sorted values are compared, which gives a lower bound.
        """
        images, total = self.images(classes), 0.0
        size = (len(a[0]) - len(self.setup.ranges)) // self.cells * self.cells
        for u, v, weight in zip(a, b, weights):
            rest = float(((u[size:] - v[size:]) ** 2).sum())
            u, v = u[:size].reshape(self.cells, -1), v[:size].reshape(self.cells, -1)
            gaps = (np.sort(u, axis=0) - np.sort(v, axis=0))[None] if images is None else u[images] - v
            total = total + weight * np.sqrt((gaps**2).sum(axis=(1, 2)) + rest)
        return float(np.min(total, initial=math.inf))
