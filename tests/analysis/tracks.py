"""Small tracks that the analysis tests share."""

from pathlib import Path

import numpy as np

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
