"""Saving an episode as a video, a picture of its trails, or tracks."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from shepherd_gym.analysis import write_tracks
from shepherd_gym.core.checks import check_float, check_int, check_name, require_extra
from shepherd_gym.core.files import atomic_write
from shepherd_training.evaluation.match import Match, RepeatableMatch
from shepherd_training.tasks.seeds import MAX_EPISODE_SEED
from shepherd_training.tasks.task import Task

SUFFIXES = (".gif", ".mp4", ".png", ".csv")
MAX_AGENTS = 9
DEFAULT_SECONDS = 8.0


def record(
    task: Task | str,
    agents: Any,
    path: str | os.PathLike[str],
    seed: int = 0,
    labels: Sequence[str] | None = None,
    *,
    seconds: float = DEFAULT_SECONDS,
    size: int | None = None,
    theme: str | None = None,
    camera: str | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> None:
    """Save the episode that `reset(seed=seed)` starts, with a panel for each agent.

    The suffix chooses a video (.gif, .mp4) that plays for at most `seconds`, a picture of the
    trails (.png), or one agent's tracks (.csv). `size` is a panel's width in pixels.
    `on_progress` is told what share of a video or picture is done.
    """
    suffix = check_name("kind of file", Path(path).suffix.lower(), SUFFIXES)
    task = Task(task) if isinstance(task, str) else task
    agents = agents if isinstance(agents, list | tuple) else [agents]
    check_int("The number of agents", len(agents), 1, MAX_AGENTS)
    seed = check_int("seed", seed, 0, MAX_EPISODE_SEED)
    check_float("seconds", seconds, 1, 600)
    if labels is not None and len(labels) != len(agents):
        raise ValueError(f"Give one label for each agent: {len(agents)}, not {len(labels)}.")
    if suffix == ".csv":
        _record_tracks(task, agents, path, seed)
        return

    # Tracks need none of the optional packages, so these load only now.
    from shepherd_gym.rendering.panel import Style
    from shepherd_training.media.recording.film import write_figure, write_film
    from shepherd_training.media.recording.montage import Montage

    if figure := suffix == ".png":
        style = Style(size=640, theme="paper", camera="field", figure=True)
    else:
        require_extra("render", "imageio_ffmpeg")
        style = Style(size=480 if suffix == ".gif" else 640)
    style = style.updated(size=size, theme=theme, camera=camera)
    matches = [RepeatableMatch(task, agent) for agent in agents]
    titles = labels or [match.name for match in matches]
    with atomic_write(path) as temporary:
        temporary.touch()  # a place that cannot be written fails before the work, not after
        montage = Montage(matches, titles, seed, style)
        if figure:
            write_figure(montage, temporary, on_progress)
        else:
            write_film(montage, temporary, seconds, on_progress)


def _record_tracks(
    task: Task, agents: Sequence[Any], path: str | os.PathLike[str], seed: int
) -> None:
    if len(agents) > 1:
        raise ValueError(
            f"A .csv file holds the tracks of one agent, not {len(agents)}. "
            "Record each to a file of its own, with the same seed."
        )
    match = Match(task, agents[0])
    match.start([seed])
    model = match.simulation.scenario_of(0).flock
    if not model.num_sheep:
        raise ValueError(
            f"{task.name} has no single sheep, so it has no tracks. Record a .png, .gif or .mp4."
        )
    write_tracks(path, match.states(), model.tick_seconds)
