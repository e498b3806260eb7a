"""How well runs foretell real windows, and how like the real flock they are.

Points are complex numbers here.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_training.fitting.replays import Replays
from shepherd_training.fitting.subject import Subject
from shepherd_training.fitting.windows import LEAD, SECONDS, TIMES, Window

RUNS = 16
SHEEP_IN_A_BATCH = 4_000
"""Of all its windows together, in one run."""
_LATE = slice(-3, None)  # the start is given, so only these show a model's own shape

SCORES = ("error", "energy")
LABELS = {
    "error": "Error (m)",
    "energy": "Energy (m)",
    "cohesion": "Cohesion (m)",
    "polarisation": "Polarisation",
    "speed": "Speed (m/s)",
    "speed_deviation": "Its deviation",
    "gap": "Gap (m)",
}

Row = dict[str, float | None]
"""A figure for each of `LABELS`, or None where it has no meaning."""


class Measures(NamedTuple):
    """One window's. The arrays have a value for each run and second, and the last two by sheep."""

    error: float
    energy: float
    shape_energy: float
    """The energy score of each sheep's place in the flock, a second in and at the end."""
    cohesion: Array
    polarisation: Array
    speed: Array
    gap: Array


def _points(positions: Array) -> Array:
    points: Array = np.ascontiguousarray(positions).view(np.complex128)[..., 0]
    return points


def measure(positions: Array, windows: Sequence[Window]) -> list[Measures]:
    """For the (windows, runs, `TIMES`, sheep, 2) positions of a forecast."""
    runs, real = _points(positions), _points(np.array([each.real for each in windows]))[:, None]
    centres, real_centres = runs.mean(axis=-1), real.mean(axis=-1)
    places, real_places = runs - centres[..., None], real - real_centres[..., None]
    ends, real_end = centres[..., -1], real_centres[..., -1]
    error = np.abs(ends.mean(axis=1) - real_end[:, 0])
    energy = np.abs(ends - real_end).mean(axis=1)
    shape = np.abs(places[:, :, [1, -1]] - real_places[:, :, [1, -1]]).mean(axis=(1, 2, 3))
    if (count := runs.shape[1]) > 1:
        energy -= np.abs(ends[:, None] - ends[..., None]).sum(axis=(1, 2)) / (
            2 * count * (count - 1)
        )
        # Each run against the next is enough here, with so many sheep to average over.
        pairs = places[:, :, [1, -1]]
        shape -= np.abs(pairs - np.roll(pairs, 1, axis=1)).mean(axis=(1, 2, 3)) / 2
    moves = np.diff(runs, axis=2)
    speed = np.abs(moves)
    polarisation = np.abs((moves * (1 / np.where(speed > 0, speed, 1.0))).mean(axis=-1))
    late = np.ascontiguousarray(positions[:, :, _LATE])
    gap = np.empty(late.shape[:-1])
    _find_gaps(late.reshape(-1, *late.shape[-2:]), gap.reshape(-1, late.shape[-2]))
    cohesion = np.abs(places[:, :, _LATE]).mean(axis=-1)
    return list(map(Measures, error, energy, shape, cohesion, polarisation, speed, gap))


@kernel
def _find_gaps(flocks: Array, gaps: Array) -> None:
    for index, flock in enumerate(flocks):
        for one in range(len(flock)):
            least = math.inf
            for other in range(len(flock)):
                dx, dy = flock[one, 0] - flock[other, 0], flock[one, 1] - flock[other, 1]
                least = min(least, math.inf if one == other else dx * dx + dy * dy)
            gaps[index, one] = math.sqrt(least)


def measure_real(windows: Sequence[Window]) -> list[Measures]:
    return [measure(each.real[None, None], [each])[0] for each in windows]


def batches(windows: Sequence[Window]) -> Iterator[list[int]]:
    """The places of windows that can be replayed together."""
    alike: dict[tuple[int, int], list[int]] = {}
    for place, window in enumerate(windows):
        alike.setdefault((len(window.earlier), window.opening.dogs.shape[1]), []).append(place)
    for (sheep, _), places in alike.items():
        size = SHEEP_IN_A_BATCH // sheep
        yield from (places[first : first + size] for first in range(0, len(places), size))


def replays_of(
    subject: Subject, windows: Sequence[Window], places: Sequence[int], runs: int, *seed: int
) -> Replays:
    openings = [windows[place].opening for place in places]
    return Replays(subject, openings, TIMES, runs, [[*seed, place] for place in places])


def measure_flock(
    subject: Subject,
    windows: Sequence[Window],
    seed: int,
    on_windows: Callable[[int], None] = lambda count: None,
) -> list[Measures]:
    found: dict[int, Measures] = {}
    for places in batches(windows):
        positions = replays_of(subject, windows, places, RUNS, seed).run(subject)
        found |= zip(places, measure(positions, [windows[at] for at in places]), strict=True)
        on_windows(len(places))
    return [found[place] for place in range(len(windows))]


def pooled(measures: Sequence[Measures], name: str) -> Array:
    return np.concatenate([np.ravel(getattr(each, name)) for each in measures])


def row_of(measures: Sequence[Measures]) -> Row:
    means = ("error", "energy", "cohesion", "polarisation", "speed")
    row: Row = {name: float(pooled(measures, name).mean()) for name in means}
    row["speed_deviation"] = float(pooled(measures, "speed").std())
    return row | {"gap": float(np.median(pooled(measures, "gap")))}


def table_rows(
    windows: Sequence[Window], flocks: Mapping[str, Sequence[Measures]]
) -> list[dict[str, Any]]:
    """The real sheep's row, the flocks', and those of two simple forecasts, each with its name."""
    centres = [[each.earlier.mean(0), *each.real[[0, -1]].mean(1)] for each in windows]
    earlier, start, end = _points(np.array(centres)).T
    rows = {"real": row_of(measure_real(windows)) | dict.fromkeys(SCORES)}
    rows |= {name: row_of(measures) for name, measures in flocks.items()}
    for name, forecast in (
        ("standing still", start),
        ("constant velocity", start + (start - earlier) * SECONDS / LEAD),
    ):
        error = float(np.abs(forecast - end).mean())
        rows[name] = dict.fromkeys(LABELS) | dict.fromkeys(SCORES, error)
    return [{"name": name, **row} for name, row in rows.items()]


def cells_of(row: Mapping[str, Any]) -> list[str]:
    return [row["name"], *("" if row[key] is None else f"{row[key]:.2f}" for key in LABELS)]
