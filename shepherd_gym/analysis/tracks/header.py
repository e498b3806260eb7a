"""A file's header, and the columns in it that tracks need."""

import dataclasses

from shepherd_gym.analysis.tracks.columns import Column

_NUMERIC = ("time", "frame", "x", "y", "longitude", "latitude", "width", "height")

Pair = tuple[Column, Column]


@dataclasses.dataclass
class Header:
    line: int
    last_line: int
    """A later one where units stand below the titles."""
    separator: str
    written: list[str]
    """The titles as the file has them."""
    titles: list[str]
    """The titles as they are read: x, say, for the first animal's sheep1_x."""
    columns: dict[str, list[Column]] = dataclasses.field(default_factory=dict)
    """For each meaning, the columns that may have it, the most trusted first."""
    adds_names: bool = False
    """Whether the last title is none of the file's, and stands for names of files or animals."""
    animals: dict[str, dict[int, int]] = dataclasses.field(default_factory=dict)
    """Where animals stand side by side: the places of each one's columns, by the first one's."""
    option: str = ""
    """The option that settled the layout, if any did."""

    @property
    def width(self) -> int:
        return len(self.titles) - self.adds_names

    @property
    def times(self) -> list[Column]:
        """The columns that may hold the time."""
        columns = self.columns["time"] + self.columns["frame"]
        return [column for column in columns if column.chosen] or columns

    @property
    def pairs(self) -> list[Pair]:
        """The columns that may hold the position: x and y, or longitude and latitude."""
        pairs = [
            pair
            for across, along in (("x", "y"), ("longitude", "latitude"))
            for pair in zip(self.columns[across], self.columns[along], strict=False)
        ]
        return [pair for pair in pairs if pair[0].chosen or pair[1].chosen] or pairs

    @property
    def numeric_places(self) -> set[int]:
        places = {column.place for meaning in _NUMERIC for column in self.columns[meaning]}
        return places.union(*(own.values() for own in self.animals.values()))

    def missing(self) -> list[str]:
        columns = self.columns
        axes = ("longitude", "latitude") if columns["longitude"] or columns["latitude"] else "xy"
        needed = ["agent", *(() if self.pairs else axes)]
        return ["time_s"] * (not self.times) + [each for each in needed if not columns[each]]
