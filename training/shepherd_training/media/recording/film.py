"""Writes a montage as a film or a figure."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from PIL import Image

from shepherd_training.media.recording.encoder import FPS, encoder
from shepherd_training.media.recording.montage import Montage

_FIRST_HOLD, _LAST_HOLD = FPS // 2, 2 * FPS  # frames
_SAMPLES_PER_FRAME = 4
_FIGURE_SAMPLES, _FIGURE_PARTS = 20_000, 50


def ticks_per_frame(tick: int, lengths: Sequence[int], frames: int) -> int:
    """The film's pace at a tick, such that the longest episode takes at most `frames`.

    It is even, unless the shortest episode would flash by. Then that gets a third of the film,
    and the rest runs faster.
    """
    # An agent with its own random numbers can outlast its dry run.
    shortest, longest = min(lengths), max(*lengths, tick)
    if 3 * shortest >= longest:
        return math.ceil(longest / frames)
    slow = math.ceil(shortest / (frames // 3))
    if tick < shortest:
        return slow
    return math.ceil((longest - shortest) / (frames - math.ceil(shortest / slow)))


def write_film(
    montage: Montage, path: Path, seconds: float, on_progress: Callable[[float], None]
) -> None:
    picture = montage.picture()
    with encoder(path, picture.shape, montage.palette) as write:
        for _ in range(_FIRST_HOLD):
            write(picture)
        while montage.running:
            ticks = ticks_per_frame(montage.tick, montage.lengths, int(seconds * FPS))
            montage.advance(ticks, sample_every=math.ceil(ticks / _SAMPLES_PER_FRAME))
            write(picture := montage.picture())
            on_progress(min(montage.tick / max(montage.lengths), 1.0))
        for _ in range(_LAST_HOLD):
            write(picture)


def write_figure(montage: Montage, path: Path, on_progress: Callable[[float], None]) -> None:
    longest = max(montage.lengths)
    sample_every = math.ceil(longest / _FIGURE_SAMPLES)
    while montage.running:
        montage.advance(
            sample_every * math.ceil(longest / sample_every / _FIGURE_PARTS), sample_every
        )
        on_progress(min(montage.tick / longest, 1.0))
    Image.fromarray(montage.picture()).save(path)
