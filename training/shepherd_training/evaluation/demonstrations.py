"""An agent's episodes as arrays, for imitation and offline reinforcement learning."""

import dataclasses
import itertools
import shutil
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from shepherd_gym.compiler.jit import Array
from shepherd_gym.core.batch import RUNNING, SUCCEEDED, TIMED_OUT
from shepherd_gym.core.checks import require_extra
from shepherd_gym.core.parameters import Parameters
from shepherd_gym.core.plain import plain
from shepherd_gym.engine.components import Components
from shepherd_gym.scenarios.rewards import TOTAL
from shepherd_training.evaluation.agents import SavedAgent, name_of, parse_agent
from shepherd_training.evaluation.loaded_agent import storable
from shepherd_training.evaluation.loading import load_agent
from shepherd_training.evaluation.match import Match, tell_notes
from shepherd_training.tasks.seeds import training_seeds
from shepherd_training.tasks.task import Task

MAX_NUMBERS = 250_000_000
"""In all observations together: 1 GB."""
_BATCH = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Demonstrations:
    """The steps of an `agent` in `gym.make(env_id, **keywords)`, a row each, episode after episode.

    `rewards`, `next_observations`, `terminations` and `truncations` are as `env.step` gives them.
    """

    observations: Array
    """(steps, size) float32, or an image for each step."""
    actions: Array
    """(steps, 2 × dogs) float32, each dog's within the unit disc."""
    rewards: Array
    next_observations: Array
    terminations: Array
    truncations: Array
    seeds: Array
    """One for each episode: `reset(seed=int(seeds[i]))` starts episode i again."""
    successes: Array
    """Whether each episode succeeded."""
    env_id: str
    """The env that was played, with its `keywords`."""
    keywords: dict[str, Any]
    agent: str

    def __len__(self) -> int:
        return len(self.rewards)

    def episodes(self) -> list[slice]:
        """The rows of each episode."""
        ends = np.flatnonzero(self.terminations | self.truncations) + 1
        return list(itertools.starmap(slice, itertools.pairwise([0, *ends.tolist()])))

    def to_minari(self, dataset_id: str, **metadata: Any) -> Any:
        """Store a new local Minari dataset, such as "shepherd/strombom-v0", and return it.

        Keywords, such as `author` and `description`, go to `minari.create_dataset_from_buffers`.
        """
        require_extra("minari", "minari", "h5py")
        import minari
        from minari.dataset.minari_dataset import DATASET_ID_RE
        from minari.storage import get_dataset_path

        match = DATASET_ID_RE.fullmatch(dataset_id)
        if not (match and match["version"]):
            raise ValueError(f"A dataset id looks like shepherd/strombom-v0, not {dataset_id!r}.")
        env = gym.make(self.env_id, **self.keywords)
        if env.observation_space.shape != self.observations.shape[1:]:
            raise ValueError(
                "This dog was trained in a team and observes its mates, which a lone dog's env "
                "does not give. Collect with num_dogs above 1."
            )
        folder = get_dataset_path(dataset_id)
        if folder.exists():
            raise FileExistsError(
                f"The dataset {dataset_id} exists in {folder}: choose another id."
            )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"`\w+` is set to None")
                return minari.create_dataset_from_buffers(
                    dataset_id,
                    list(self._minari_episodes()),
                    env=env,
                    **{"algorithm_name": self.agent} | metadata,
                )
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise

    def _minari_episodes(self) -> Iterator[Any]:
        from minari.data_collector import EpisodeBuffer

        for rows, seed, success in zip(self.episodes(), self.seeds, self.successes, strict=True):
            observations = np.vstack([self.observations[rows], self.next_observations[rows][-1:]])
            is_success = np.zeros(len(observations), bool)
            is_success[-1] = success
            yield EpisodeBuffer(
                seed=int(seed),
                observations=observations,
                actions=self.actions[rows],
                rewards=self.rewards[rows],
                terminations=self.terminations[rows],
                truncations=self.truncations[rows],
                infos={"is_success": is_success},
            )


def collect_demonstrations(
    env_id: str,
    agent: Any = None,
    episodes: int = 100,
    *,
    seed: int = 0,
    only_successes: bool = False,
    **keywords: Any,
) -> Demonstrations:
    """The `Demonstrations` of any agent that `shepherd benchmark` takes, or of a policy object.

    By default it is `paper`, or `scripted` in a scenario. Keywords are the env's. The agent
    decides once a step, as a learner would have to, and no episode is one of the benchmark's.
    `only_successes` drops the others after they are played.
    """
    seeds, keywords = training_seeds(seed, episodes), plain(keywords)
    if agent is None:
        agent = Task(env_id).own_agent
    if isinstance(saved := parse_agent(agent), SavedAgent) and saved.run:
        keywords.setdefault("action_repeat", saved.run.action_repeat)
    task, most = Task(env_id, keywords), min(episodes, _BATCH)
    loaded = load_agent(task, agent, most, {}, or_fewer=True, for_storing=True)
    match, keywords = Match(task, loaded), _keywords_in_force(loaded.components[0], keywords)
    tell_notes(name_of(agent), loaded.notes)
    parts: list[dict[str, Array]] = []
    room = MAX_NUMBERS
    for first in range(0, episodes, _BATCH):
        batch = seeds[first : first + _BATCH]
        at_once = match.simulation.num_envs
        for start in range(0, len(batch), at_once):
            parts.append(_play(match, batch[start : start + at_once], room, only_successes))
            room -= 2 * parts[-1]["observations"].size
        # Twice the limit, since the episodes to come may be shorter.
        if (MAX_NUMBERS - room) * episodes / (first + len(batch)) > 2 * MAX_NUMBERS:
            raise ValueError(_too_many())
    arrays = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    if not len(arrays["seeds"]):
        raise ValueError(f"None of the {episodes:,} episodes succeeded, so none is left.")
    return Demonstrations(**arrays, env_id=env_id, keywords=keywords, agent=name_of(agent))


def _too_many() -> str:
    return (
        f"Demonstrations may hold {MAX_NUMBERS:,} observed numbers. "
        "Collect fewer episodes at a time, with a seed for each part."
    )


def _keywords_in_force(components: Components, asked: dict[str, Any]) -> dict[str, Any]:
    """The env's keywords, with the senses that a trained policy brings."""
    settings = components.config
    keywords = settings.as_keywords()
    for name, value in asked.items():
        if (used := keywords.get(name)) is not value and used != value:
            raise ValueError(f"This agent was trained with {name}={used!r}, not {value!r}.")
    keywords["action_repeat"] = components.stated_repeat
    if isinstance(settings.params, Parameters):
        keywords["params"] = dataclasses.asdict(settings.params)
    return {
        name: value
        for name, value in keywords.items()
        if value is not None or name in settings.conditions
    }


def _play(match: Match, seeds: Sequence[int], room: int, only_successes: bool) -> dict[str, Array]:
    """Play an episode for each seed, side by side, and give the arrays of `Demonstrations`."""
    simulation = match.simulation
    match.start(seeds)
    shape = simulation.components.layout.joined(simulation.model.num_dogs)
    observations = simulation.observe().reshape(simulation.num_envs, *shape)
    steps, playing = [], []
    while len(envs := np.flatnonzero(simulation.status == RUNNING)):
        room -= 2 * len(envs) * observations[0].size
        if room < 0:
            raise ValueError(_too_many())
        actions = storable(match.decide())
        simulation.step(actions.astype(np.float64), simulation.components.stated_repeat)
        before, observations = observations, simulation.observe().reshape(observations.shape)
        playing.append(envs)
        steps.append(
            {
                "observations": before[envs],
                "actions": actions[envs].reshape(len(envs), -1),
                "rewards": simulation.scores[envs, TOTAL],
                "next_observations": observations[envs],
                "terminations": simulation.status[envs] > TIMED_OUT,
                "truncations": simulation.status[envs] == TIMED_OUT,
            }
        )
    successes = simulation.status[: len(seeds)] == SUCCEEDED
    kept = successes | (not only_successes)
    env_of_row = np.concatenate(playing)
    rows = np.argsort(env_of_row, kind="stable")
    rows = rows[kept[env_of_row[rows]]]
    arrays = {name: np.concatenate([step[name] for step in steps])[rows] for name in steps[0]}
    return arrays | {"seeds": np.array(seeds)[kept], "successes": successes[kept]}
