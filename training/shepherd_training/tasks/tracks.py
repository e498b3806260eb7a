"""The tracks of protocol 2: the env of each task. They never change."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from shepherd_gym.core.checks import check_name
from shepherd_training.tasks.task import Task, short_name

EARLY_STEPS = 1_000_000
"""A track also scores the policy that a method has after so many steps."""
FREE_KEYWORDS = ("num_threads", "render_mode")
"""They change no episode."""

_HARD = {"level": "hard", "observation": "summary"}
_VISION = {"observation": "vision"}
_FOG = {"observation": "vision", "sight_range": 1}
_KEYWORDS: dict[str, dict[str, dict[str, Any]]] = {
    "state": {"pen": _HARD, "shed": _HARD, "farm": _HARD},
    "vision": {"gather": _VISION, "pen": _VISION, "farm": _VISION},
    "fog": {"gather": _FOG | {"max_steps": 1500}, "farm": _FOG | {"max_steps": 3000}},
}
TRACKS = tuple(_KEYWORDS)


def tasks_of(track: str) -> dict[str, Task]:
    return {
        name: Task(f"Shepherd-{name.title()}-v0", dict(keywords))
        for name, keywords in _KEYWORDS[check_name("track", track, TRACKS)].items()
    }


def track_task(track: str, name: str) -> Task:
    """One of a track's tasks, by its name or its id."""
    tasks = tasks_of(track)
    return tasks[check_name(f"task of the track {track}", short_name(str(name)).lower(), tasks)]


def check_unchanged(track: str, task: Task, names: Any) -> None:
    """Refuse any of these settings that would change the task."""
    if fixed := sorted({*names} & {*task.setting_names()} - {*FREE_KEYWORDS}):
        raise ValueError(f"The track {track} fixes the env: leave out {', '.join(fixed)}.")


def make_track_env(
    track: str,
    task: str,
    num_envs: int | None = None,
    *,
    make: Callable[..., Any] = gym.make_vec,
    **options: Any,
) -> Any:
    """The training env of a track's task, such as `make_track_env("vision", "pen")`.

    With `num_envs` it is a batch from `make`, which may also be `make_sb3_vec_env` or
    `make_torchrl_env`. Options that change no episode, such as `autoreset_mode`, are passed on.
    """
    own = track_task(track, task)
    check_unchanged(track, own, options)
    if "max_episode_steps" in options:
        raise ValueError(f"The track {track} fixes the time limit: leave out max_episode_steps.")
    if num_envs is not None:
        return make(own.env_id, num_envs, **own.keywords, **options)
    if make is not gym.make_vec:
        raise ValueError("`make` builds a batch, so give num_envs too.")
    return gym.make(own.env_id, **own.keywords, **options)
