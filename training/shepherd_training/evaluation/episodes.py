"""Playing many seeded episodes and keeping their metrics."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.evaluation.match import Match
from shepherd_training.evaluation.players import make_player
from shepherd_training.tasks.task import Task

_BATCH = 256
_SHEEP_IN_A_BATCH = 100_000


@dataclasses.dataclass(frozen=True)
class Episodes:
    """One entry for each episode, in the order of the seeds."""

    success: Array
    ticks: Array
    control_cost: Array
    returns: Array


def evaluate(
    task: Task,
    agent: Any,
    seeds: Sequence[int],
    agent_params: Mapping[str, Any] | None = None,
    on_episodes: Callable[[int], None] | None = None,
) -> Episodes:
    """Play an episode for each seed. `on_episodes` is told how many have just ended."""
    count = len(seeds)
    fitting = _SHEEP_IN_A_BATCH // max(task.simulation().model.num_sheep, 1)
    batch = min(count, _BATCH, fitting)
    match = Match(task, make_player(task, agent, batch, agent_params or {}, or_fewer=True))
    simulation = match.simulation
    results = Episodes(
        np.zeros(count, bool), np.zeros(count, int), np.zeros(count), np.zeros(count)
    )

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
        ended = [env for env in episode_in if simulation.status[env] != RUNNING]
        for env in ended:
            episode, outcome = episode_in.pop(env), simulation.outcome(env)
            results.success[episode] = outcome["is_success"]
            results.ticks[episode] = outcome["completion_step"]
            results.control_cost[episode] = outcome["control_cost"]
            results.returns[episode], returns[env] = returns[env], 0.0
            if begun < count:
                match.start([seeds[begun]], [env])
                episode_in[env] = begun
                begun += 1
        if on_episodes:
            on_episodes(len(ended))
    return results
