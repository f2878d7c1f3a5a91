"""The public `Branch`: a read-only view of a branch's internal record."""

from contin.arrays import Array
from contin.diagram.records import BranchRecord


class Branch:
    """A curve of solutions. Its arrays have an entry for each computed point.

    Examples
    --------
    >>> uniform = contin.trace("holling-patches", d2=(900, 1100)).branches[0]
    >>> float(uniform.parameters["d2"][uniform.stable].max().round(3))
    1008.357
    """

    def __init__(self, record: BranchRecord) -> None:
        self._record = record

    @property
    def id(self) -> int:
        """The branch's number in the diagram, from 1."""
        return self._record.id

    @property
    def kind(self) -> str:
        """One of "equilibrium", "cycle" and "curve"."""
        return self._record.kind

    @property
    def type(self) -> str | None:
        """The type of special point that a two-parameter curve consists of, or None for any other branch."""
        return self._record.type

    @property
    def ends(self) -> tuple[str, str]:
        """The reasons why the branch ends, at its first and at its last point."""
        return self._record.ends

    @property
    def depth(self) -> int:
        """The number of branch switches that lead to this branch from the first one."""
        return self._record.depth

    @property
    def family(self) -> int:
        """The id of the first branch among this one's symmetric copies."""
        return self._record.family

    @property
    def copies(self) -> int:
        """The number of symmetric copies that this branch stands for, where there are too many to list."""
        return self._record.copies

    @property
    def negative(self) -> bool:
        """Whether a population is negative on any part of the branch."""
        return self._record.negative

    @property
    def uniform(self) -> bool:
        """Whether all patches or cells are equal along the branch."""
        return self._record.uniform

    @property
    def steps(self) -> int:
        """The number of continuation steps, which is one less than the number of points."""
        return self._record.steps

    @property
    def parameters(self) -> dict[str, Array]:
        """The value of each varied parameter at each point."""
        return self._record.parameters

    @property
    def state(self) -> dict[str, Array]:
        """Each variable's values: a row for each point, and a column for each patch or cell if there are any."""
        return self._record.state

    @property
    def minimum(self) -> dict[str, Array]:
        """Each variable's least value over space and time, at each point."""
        return self._record.minimum

    @property
    def maximum(self) -> dict[str, Array]:
        """Each variable's greatest value over space and time, at each point."""
        return self._record.maximum

    @property
    def period(self) -> Array:
        """The period of the cycle at each point, or nan if the solutions are not cycles."""
        return self._record.period

    @property
    def unstable(self) -> Array:
        """The number of unstable directions at each point."""
        return self._record.unstable

    @property
    def stable(self) -> Array:
        """Whether each point is stable, which means that it has no unstable direction."""
        return self._record.stable

    @property
    def eigenvalues(self) -> Array:
        """The twelve rightmost eigenvalues, or the largest multipliers of a cycle or a map, padded with nan."""
        return self._record.eigenvalues

    @property
    def growth(self) -> Array:
        """The leading growth rate at each point, whose negative is the resilience. Of a cycle, its Floquet exponent."""
        return self._record.growth

    def __repr__(self) -> str:
        return f"<Branch {self.id}: {self.type or self.kind}, {self.steps} steps, ends {' and '.join(self.ends)}>"
