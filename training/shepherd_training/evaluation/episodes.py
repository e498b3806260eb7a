"""Playing many seeded episodes and keeping their metrics."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.engine.components import Components
from shepherd_gym.engine.resets import draw_flock
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.evaluation.agents import NamedAgent, parse_agent
from shepherd_training.evaluation.loading import is_shepherd_class, load_agent
from shepherd_training.evaluation.match import Match
from shepherd_training.tasks.task import Task

_BATCH = 256
_SHEEP_IN_A_BATCH = 100_000
KINDS = {"success": bool, "ticks": int, "control_cost": float, "returns": float}
"""The type of each field of `Episodes`."""
_SCENARIO_KINDS = {"progress": float, "flock": object}
KEEP_OFF_KINDS = {"cost": int, "closest_approach": float}
_IN_INFO = {"success": "is_success", "ticks": "completion_step"}


@dataclasses.dataclass(frozen=True)
class Episodes:
    """The outcomes of episodes, in the order of their seeds."""

    success: Array
    ticks: Array
    control_cost: Array
    returns: Array


@dataclasses.dataclass(frozen=True)
class ScenarioEpisodes(Episodes):
    """The outcomes of a scenario's episodes, where `ticks` counts steps."""

    progress: Array
    flock: Array

    def by_flock(self) -> dict[str, "ScenarioEpisodes"]:
        """Each flock's episodes, in the order of the alphabet."""
        return {
            name: type(self)(**{k: v[self.flock == name] for k, v in vars(self).items()})
            for name in np.unique(self.flock).tolist()
        }


@dataclasses.dataclass(frozen=True)
class KeepOffEpisodes(Episodes):
    """Outcomes under `keep_off`. `cost` counts default steps, however often an agent decides."""

    cost: Array
    closest_approach: Array


@dataclasses.dataclass(frozen=True)
class KeepOffScenarioEpisodes(KeepOffEpisodes, ScenarioEpisodes):
    """The outcomes of a scenario's episodes under `keep_off`."""


def episodes_from(arrays: Mapping[str, Array]) -> Episodes:
    """The reverse of `vars`."""
    if "cost" in arrays:
        return (KeepOffScenarioEpisodes if "flock" in arrays else KeepOffEpisodes)(**arrays)
    return (ScenarioEpisodes if "flock" in arrays else Episodes)(**arrays)


def evaluate(
    task: Task,
    agent: Any,
    seeds: Sequence[int],
    agent_params: Mapping[str, Any] | None = None,
    on_episodes: Callable[[int], None] | None = None,
) -> Episodes:
    """Play an episode for each seed. `on_episodes` is told how many have just ended."""
    whole = task.components()
    kinds = KINDS | (_SCENARIO_KINDS if whole[0].scenario.has_progress else {})
    kinds |= KEEP_OFF_KINDS if whole[0].keep_off else {}
    columns = {name: np.zeros(len(seeds), kind) for name, kind in kinds.items()}
    for part, places in _parts(task, whole, agent, seeds):
        batch = min(len(places), batch_size(whole))
        match = Match(part, load_agent(part, agent, batch, agent_params or {}, or_fewer=True))
        for ended in _play(match, [seeds[place] for place in places]):
            for episode, outcome in ended.items():
                for name, column in columns.items():
                    column[places[episode]] = outcome[_IN_INFO.get(name, name)]
            if on_episodes:
                on_episodes(len(ended))
    if whole[0].scenario.has_progress:
        columns["flock"] = columns["flock"].astype(str)
    return episodes_from(columns)


def batch_size(components: list[Components]) -> int:
    """How many episodes with these components are best played side by side."""
    sheep = max(1, *(each.model.num_sheep for each in components))
    return min(_BATCH, _SHEEP_IN_A_BATCH // sheep)


def _parts(
    task: Task, whole: list[Components], agent: Any, seeds: Sequence[int]
) -> list[tuple[Task, Sequence[int]]]:
    """Tasks that give the same episodes, each with the places of its seeds.

    A shepherd decides every tick, and one flock may make sixty for another's one. So it plays mixed
    flocks one after another, and no tick pays for the places of the others.
    """
    decides_every_tick = isinstance(parse_agent(agent), NamedAgent) or is_shepherd_class(agent)
    if len(whole) == 1 or not decides_every_tick:
        return [(task, range(len(seeds)))]
    places: dict[str, list[int]] = {}
    for place, seed in enumerate(seeds):
        flock = draw_flock(np.random.default_rng(seed), whole[0].all_flocks)
        places.setdefault(flock, []).append(place)
    return [(task.with_settings({"flock": flock}), own) for flock, own in places.items()]


def _play(match: Match, seeds: Sequence[int]) -> Iterator[dict[int, dict[str, Any]]]:
    """Whenever episodes end, their outcomes and returns, by the places of their seeds."""
    simulation = match.simulation
    # An env that finishes takes the next seed, so the batch stays full.
    episode_in = dict(enumerate(range(simulation.num_envs)))
    begun = len(episode_in)
    returns = np.zeros(simulation.num_envs)
    match.start(seeds[:begun])
    while episode_in:
        match.step()
        returns += simulation.scores[:, TOTAL]
        if np.count_nonzero(simulation.status == RUNNING) == len(episode_in):
            continue
        outcomes = {}
        for env in [env for env in episode_in if simulation.status[env] != RUNNING]:
            outcome = simulation.outcome(env) | {"returns": returns[env]}
            if simulation.components.keep_off:
                episode = simulation.batch_of(env).episodes[env]
                outcome["cost"] = episode["intrusions"]
                outcome["closest_approach"] = episode["closest_approach"]
            outcomes[episode_in.pop(env)] = outcome
            returns[env] = 0.0
            if begun < len(seeds):
                match.start([seeds[begun]], [env])
                episode_in[env] = begun
                begun += 1
        yield outcomes
