"""Turns what happens on a stage into a film or a figure."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

from PIL import Image

from shepherd_training.media.recording.encoder import FPS, encoder
from shepherd_training.media.recording.stage import Stage

_FIRST_HOLD, _LAST_HOLD = FPS // 2, 2 * FPS  # frames
_NOTES_A_FRAME = 4
_FIGURE_NOTES, _FIGURE_PARTS = 20_000, 50


def ticks_per_frame(tick: int, lengths: Sequence[int], frames: int) -> int:
    """The film's pace at a tick, such that the longest episode takes at most `frames`.

    It is even, unless the shortest episode would flash by. Then that gets a third of the film,
    and the rest runs faster.
    """
    # An agent with dice of its own can outlast its rehearsal.
    shortest, longest = min(lengths), max(*lengths, tick)
    if 3 * shortest >= longest:
        return math.ceil(longest / frames)
    slow = math.ceil(shortest / (frames // 3))
    if tick < shortest:
        return slow
    return math.ceil((longest - shortest) / (frames - math.ceil(shortest / slow)))


def shoot_film(
    stage: Stage, path: Path, seconds: float, on_progress: Callable[[float], None]
) -> None:
    picture = stage.picture()
    with encoder(path, picture.shape, stage.palette) as write:
        for _ in range(_FIRST_HOLD):
            write(picture)
        while stage.running:
            ticks = ticks_per_frame(stage.tick, stage.lengths, int(seconds * FPS))
            stage.advance(ticks, note_every=math.ceil(ticks / _NOTES_A_FRAME))
            write(picture := stage.picture())
            on_progress(min(stage.tick / max(stage.lengths), 1.0))
        for _ in range(_LAST_HOLD):
            write(picture)


def shoot_figure(stage: Stage, path: Path, on_progress: Callable[[float], None]) -> None:
    longest = max(stage.lengths)
    note_every = math.ceil(longest / _FIGURE_NOTES)
    while stage.running:
        stage.advance(note_every * math.ceil(longest / note_every / _FIGURE_PARTS), note_every)
        on_progress(min(stage.tick / longest, 1.0))
    Image.fromarray(stage.picture()).save(path)
