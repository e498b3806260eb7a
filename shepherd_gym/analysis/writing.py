"""Writing tracks as CSV."""

import os
from collections.abc import Iterable

from shepherd_gym.analysis.trajectory import check_tick_seconds, name_dogs, name_sheep
from shepherd_gym.core.files import atomic_write
from shepherd_gym.state import State

COLUMNS = ("time_s", "agent", "x", "y")


def write_tracks(
    path: str | os.PathLike[str], states: Iterable[State], tick_seconds: float = 1.0
) -> None:
    """Write one episode's states as they come, a row for each animal on the field.

    Positions keep every digit, so the file gives the same metrics as the states.
    """
    tick_seconds = check_tick_seconds(tick_seconds)
    with atomic_write(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(COLUMNS) + "\n")
        last_tick = None
        for state in states:
            if last_tick is None:
                names = name_sheep(len(state.sheep)) + name_dogs(len(state.dogs))
            elif state.tick <= last_tick:
                raise ValueError(
                    f"Tracks hold one episode in order, but tick {state.tick} follows {last_tick}."
                )
            last_tick = state.tick
            time = f"{state.tick * tick_seconds:.15g}"
            positions = state.sheep.tolist() + state.dogs.tolist()
            present = state.on_field.tolist() + [True] * len(state.dogs)
            file.writelines(
                f"{time},{name},{x!r},{y!r}\n"
                for name, (x, y), here in zip(names, positions, present, strict=True)
                if here
            )
        if last_tick is None:
            raise ValueError("Tracks need at least one state.")
