"""Small tracks that the analysis tests share."""

import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from shepherd_gym.analysis import summarise
from shepherd_gym.analysis.metrics import LABELS

SAMPLE = Path(__file__).parent / "samples" / "tracks-v1.csv"
NAMES = ("sheep01", "sheep02", "sheep03", "sheep04", "dog")
HEADER = ("time_s", "agent", "x", "y")


def wandering_rows(frames=12):
    """Rows of text cells: four sheep and a dog, every half second."""
    rng = np.random.default_rng(0)
    positions = rng.normal(20, 3, (5, 2)) + rng.normal(0.5, 0.3, (frames, 5, 2)).cumsum(axis=0)
    return [
        [f"{frame / 2}", name, f"{x:.3f}", f"{y:.3f}"]
        for frame in range(frames)
        for name, (x, y) in zip(NAMES, positions[frame], strict=True)
    ]


def as_text(rows, header=HEADER, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in [header, *rows])


def saved(folder, content, name="tracks.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def figures(trajectory):
    """Everything in a summary that does not depend on how the animals are named."""
    summary = summarise(trajectory)
    numbers = [summary[name] for name in ("frames", "sheep", "dogs", "seconds", *LABELS)]
    numbers += sorted(summary["relative_position"].values())
    return [np.inf if number is None else number for number in numbers]


START = datetime.datetime(2024, 3, 14, 9, 59, 50)
FRAMES = 20


class Fix(NamedTuple):
    """Where one of four ewes on a ring of 5 m is, or their dog. All walk north-east."""

    t: int
    name: str
    x: float
    y: float

    @property
    def number(self):
        return (*EWES, "dog").index(self.name) + 1

    @property
    def lon(self):
        return f"{1.5 + self.x / 55_800:.9f}"  # at 60° north

    @property
    def lat(self):
        return f"{60 + self.y / 111_412:.9f}"

    @property
    def at(self):
        return START + datetime.timedelta(seconds=self.t)

    @property
    def px(self):
        """In pixels of 5 cm, which count down from the top of the picture."""
        return round(20 * self.x, 3), round(2000 - 20 * self.y, 3)

    @property
    def is_bad(self):
        return self.name == "ewe2" and self.t in (5, 6)

    def spoilt(self):
        """30 m off its track, if it is one of the two bad fixes."""
        return self._replace(x=self.x + 30 * self.is_bad)


EWES = {"ewe1": (5, 0), "ewe2": (0, 5), "ewe3": (-5, 0), "ewe4": (0, -5)}
# The dog is 10 m behind the centre and 5 m to its right.
WALK = [
    Fix(t, name, round(40 + x + 0.6 * t, 3), round(30 + y + 0.8 * t, 3))
    for t in range(FRAMES)
    for name, (x, y) in (EWES | {"dog": (-2, -11)}).items()
]
SPOILT = [fix.spoilt() for fix in WALK]


def written(header, row, fixes=WALK):
    return "\n".join([header, *map(row, fixes)]) + "\n"


def assert_is_the_walk(trajectory, seconds=FRAMES - 1):
    summary, speed = summarise(trajectory), (FRAMES - 1) / seconds
    expected = {"frames": FRAMES, "seconds": seconds, "sheep": 4, "dogs": 1, "cohesion": 5}
    expected |= {"polarisation": 1, "sheep_speed": speed, "dog_speed": speed}
    expected |= {"dog_lateral_offset": 5, "dog_behind_rear": 6}
    assert {name: summary[name] for name in expected} == pytest.approx(expected, rel=1e-3)
