"""The result of reading a file of points."""

from collections.abc import Iterator
from dataclasses import dataclass

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError


@dataclass(frozen=True, eq=False)
class Points:
    """The points of a file.

    Attributes:
        columns: The coordinates' names: the header's, or x1, x2 … without one.
        coordinates: The points, m × d.
        weights: Their weights, if a column was named for them.
        groups: The indices of each group's points, in order of appearance, if a column was named.
        notes: Sentences that tell the user what was left out, and why.
    """

    columns: tuple[str, ...]
    coordinates: Floats
    weights: Floats | None
    groups: dict[str, Ints] | None
    notes: tuple[str, ...]

    def parts(self) -> list[tuple[str | None, Ints | slice]]:
        """Return each group's label and rows. Without groups, all rows have the label None."""
        return [*self.groups.items()] if self.groups else [(None, slice(None))]

    def sets(self) -> Iterator[tuple[str | None, Floats, Floats | None]]:
        """Yield each group's label, points and weights. Raise if its weights are all zero."""
        for group, rows in self.parts():
            weights = None if self.weights is None else self.weights[rows]
            if weights is not None and not weights.any():
                raise InputError(f"Every weight in the group '{group}' is zero. Make one positive.")
            yield group, self.coordinates[rows], weights
