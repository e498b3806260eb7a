"""The parts of an observation that begins with a list of sheep."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

SHEEP = "sheep"

Fields = Mapping[str, Sequence[int]]


class SheepList(NamedTuple):
    """The sizes in an observation that begins with a row for each sheep."""

    rows: int
    row_size: int
    others: int
    """How many numbers follow the list."""

    @classmethod
    def of(cls, layout: Fields) -> Self:
        if list(layout)[:1] != [SHEEP] or len(layout[SHEEP]) != 2:
            raise ValueError(
                f"The observation must begin with a list of {SHEEP!r}, as global, knn and vision "
                f"do. This one has {', '.join(layout)}."
            )
        rows, row_size = layout[SHEEP]
        return cls(rows, row_size, size_of(layout) - rows * row_size)

    @property
    def frame_size(self) -> int:
        return self.rows * self.row_size + self.others

    def rows_in(self, size: int) -> int:
        """How many sheep an observation of this size lists."""
        return (size - self.others) // self.row_size

    def split(self, frames: Any) -> tuple[Any, Any, Any]:
        """An array's or tensor's rows, however many, their flags, and the other fields."""
        rows = frames[..., : -self.others].reshape(*frames.shape[:-1], -1, self.row_size)
        return rows[..., :-1], rows[..., -1:], frames[..., -self.others :]


def with_rows_of(given: Fields, trained: Fields) -> Fields:
    """The layout that a dog trained on sets of sheep expects, where `given` lists that many."""
    return {**trained, SHEEP: (given.get(SHEEP, trained[SHEEP])[0], trained[SHEEP][1])}


def size_of(layout: Fields) -> int:
    return sum(map(math.prod, layout.values()))
