"""One setting of an env and a shepherd, and how its episodes are played as work items."""

import dataclasses
import json
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.analysis import Trajectory
from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.core.checks import load_object
from shepherd_gym.engine.components import Components
from shepherd_gym.state import State
from shepherd_training.evaluation.match import Match
from shepherd_training.jobs import Arrays, WorkItem
from shepherd_training.jobs.episodes import describe_play
from shepherd_training.tasks.seeds import benchmark_seeds
from shepherd_training.tasks.task import Task

Probe = Callable[[Trajectory, Any], Mapping[str, Any]]
"""Measures one episode, given its model. Each result has the same shape in every episode."""

_SHEEP_TICKS_IN_AN_ITEM = 1e8  # some seconds
_SHEEP_FRAMES_IN_AN_ITEM = 2.5e6  # about 200 MB
_SHEEP_IN_AN_EMPTY_FRAME = 25  # what a State weighs without any
_TRACK_FRAMES = 600


@dataclasses.dataclass(frozen=True)
class Experiment:
    env_id: str
    agent: str
    episodes: int
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """Env keywords and model parameters."""
    _: dataclasses.KW_ONLY
    constants: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The shepherd's constants."""
    tags: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """Further labels, which change nothing in an episode."""
    sheep_square: tuple[float, float] | None = None
    """Sheep start with both coordinates in this range, instead of where the env would put them."""
    probe: Probe | None = None
    frame_ticks: int = 100
    """Ticks between the frames that the probe gets."""
    pilot: int = 0
    """The setting's first episodes, which are left out because they served to plan this run."""

    @property
    def labels(self) -> dict[str, Any]:
        """The labels that tell it from the others of its study."""
        own = {"env": self.env_id, "agent": self.agent}
        return {**own, **self.settings, **self.constants, **self.tags}

    def seeds(self, seed: int) -> range:
        """Each setting has seeds of its own, since intervals take samples to be independent."""
        setting = [seed, self.env_id, self.agent, self.settings, self.constants, self.sheep_square]
        block = zlib.crc32(json.dumps(setting, sort_keys=True).encode())
        return benchmark_seeds(block, self.pilot + self.episodes)[self.pilot :]

    def items(self, seed: int, changes: Mapping[str, Any]) -> list[WorkItem]:
        """Raises at once if the env refuses the settings, which `changes` override."""
        task = Task(self.env_id).with_settings({**self.settings, **changes})
        seeds = self.seeds(seed)
        parts = math.ceil(len(seeds) / self._most_in_an_item(task.components()[0]))
        shared = {
            "env_id": task.env_id,
            "keywords": task.keywords,
            "agent": self.agent,
            "constants": self.constants,
            "sheep_square": self.sheep_square,
            "probe": self.probe and f"{self.probe.__module__}:{self.probe.__name__}",
            "frame_ticks": self.frame_ticks,
        }
        label = describe_play(task, self.agent, self.constants)
        return [
            WorkItem(play, shared | {"seeds": part}, label, rows=len(part))
            for part in np.array_split(seeds, parts)
        ]

    def _most_in_an_item(self, components: Components) -> int:
        sheep, ticks = max(components.model.num_sheep, 1), components.max_ticks
        most = _SHEEP_TICKS_IN_AN_ITEM / (sheep * ticks)
        if self.probe:
            film = (sheep + _SHEEP_IN_AN_EMPTY_FRAME) * ticks / self.frame_ticks
            most = min(most, _SHEEP_FRAMES_IN_AN_ITEM / film)
        return max(int(most), 1)


def play(
    env_id: str,
    keywords: Mapping[str, Any],
    agent: str,
    constants: Mapping[str, Any],
    sheep_square: Sequence[float] | None,
    probe: str | None,
    frame_ticks: int,
    seeds: Sequence[int],
) -> Arrays:
    """Every episode's outcome and its probe's results, with the episodes along the first axis."""
    match = Match(Task(env_id, keywords), agent, len(seeds), constants)
    simulation, model = match.simulation, match.simulation.model
    generators = dict(enumerate(map(np.random.default_rng, seeds)))
    given = {}
    if sheep_square:
        low, high = sheep_square
        starts = [rng.uniform(low, high, (model.num_sheep, 2)) for rng in generators.values()]
        given["sheep"] = np.array(starts)
    simulation.reset(generators, given)

    films: list[list[State]] = [[simulation.state(env)] for env in generators]
    while len(running := np.flatnonzero(simulation.status == RUNNING).tolist()):
        for _ in range(frame_ticks):
            match.step()
        if probe:
            for env in running:
                films[env].append(simulation.state(env))

    episodes = []
    for env, film in enumerate(films):
        outcome, left = simulation.outcome(env), ~simulation.state(env).on_field
        episode = {
            "seed": seeds[env],
            "success": outcome["is_success"],
            "failed": "failure" in outcome,
            "ticks": outcome["completion_step"],
            "control_cost": outcome["control_cost"],
            "delivered": left.sum() / max(len(left), 1),
        }
        if probe:
            trajectory = Trajectory.from_states(film, model.tick_seconds)
            film.clear()
            episode |= load_object(probe)(trajectory, model)
        episodes.append(episode)
    return {name: np.array([episode[name] for episode in episodes]) for name in episodes[0]}


def thinned(frames: Array) -> Array:
    """The same number of frames whatever the episode's length, from its first to its last."""
    chosen: Array = np.linspace(0, len(frames) - 1, _TRACK_FRAMES).round().astype(int)
    return frames.take(chosen, axis=0)


def tracks(trajectory: Trajectory, model: Any) -> dict[str, Any]:
    """The probe for a picture of an episode."""
    return {
        "sheep": thinned(trajectory.sheep),
        "dogs": thinned(trajectory.dogs),
        "goal": goal_disc(model),
    }


def goal_disc(model: Any) -> tuple[float, float, float]:
    return model.scales.goal_x, model.scales.goal_y, model.scales.goal_radius
