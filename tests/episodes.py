"""The recorded episodes that pin each id. `python -m tests.episodes` records the missing ids.

A file holds a few takes of one id. A take is its keywords, the defaults behind them and its
actions, with what came of them: every reward, some observations, the end and the last state.
"""

import itertools
import json

import numpy as np

from shepherd_baselines import make_agent
from shepherd_baselines.registry import suitable_agents
from shepherd_gym import env_ids
from shepherd_gym.core.files import atomic_write
from shepherd_gym.engine.config import load_source
from shepherd_gym.kernels.tree import LARGE_FLOCK
from shepherd_gym.registry import model_of, scenario_ids
from tests.helpers import SAMPLES, STROMBOM, drive_ids, flock_ids, started

FOLDER = SAMPLES / "episodes"
KEPT_OBSERVATIONS = 5
SHORT_STEPS = 60


def path_of(env_id):
    return FOLDER / f"{env_id}.npz"


def load(env_id):
    """An id's takes, each as its plain settings and its arrays."""
    with np.load(path_of(env_id)) as file:
        return [
            (settings, {name: file[f"{number}.{name}"] for name in settings["arrays"]})
            for number, settings in enumerate(json.loads(file["takes"].tobytes()))
        ]


def defaults_of(env):
    """What an id promises, though one episode need not show it."""
    simulation = env.simulation
    return {
        "max_ticks": simulation.max_ticks,
        "action_repeat": simulation.action_repeat,
        "layout": [[name, list(shape)] for name, shape in env.layout.items()],
        **{f"weight of {term}": weight for term, weight in simulation.reward.weights.items()},
        **vars(simulation.model.params),
        **simulation.scenario.presets,
    }


def play(env, choose):
    """Play a started env to its end, asking `choose(observation)` for actions until it has none."""
    first, seen = env.state, [env.simulation.observe().ravel()]
    actions, rewards, ends, info = [], [], (False, False), {}
    while not any(ends) and (action := choose(seen[-1])) is not None:
        actions.append(np.asarray(action, np.float16))
        observation, reward, *ends, info = env.step(actions[-1])
        seen.append(observation)
        rewards.append(reward)

    last = env.state
    variables = last.sheep_variables.values()
    kept = np.arange(KEPT_OBSERVATIONS) * len(actions) // (KEPT_OBSERVATIONS - 1)
    return {
        "start": np.vstack([first.sheep, first.dogs], dtype=np.float32),
        "obstacles": first.obstacles.astype(np.float32),
        "actions": np.array(actions),
        "rewards": np.array(rewards),
        "observations": np.array(seen)[kept],
        "end": np.array([*ends, info.get("is_success", False), last.tick, last.control_cost]),
        "sheep": np.column_stack([last.sheep, last.sheep_headings, *variables]).astype(np.float32),
        "on_field": last.on_field,
        "dogs": np.column_stack([last.dogs, last.dog_headings, *last.dog_variables.values()]),
        "herd": np.array([*last.herd_variables.values()]),
    }


def _keywords_of_takes(env_id):
    """The id as it comes, and then short episodes with the other senses, teams and obstacles."""
    if env_id in scenario_ids():
        return _keywords_of_scenario_takes(env_id)
    if env_id not in flock_ids():
        return [{}]
    simulation = started(env_id).simulation
    # One tick less, so that the limit falls inside a step.
    short = {"max_ticks": SHORT_STEPS * simulation.action_repeat - 1, "num_sheep": 20}
    paid = {"reward": "objective"} if simulation.scenario.has_objective else {}
    takes = [
        {},
        short | {"observation": "vision", "obstacles": "orchard", "frame": "goal", "num_dogs": 2},
        short | {"observation": "global", "obstacles": "gate"} | paid,
        short | {"observation": "knn", "obstacles": "corridor", "num_dogs": 3},
    ]
    if env_id not in drive_ids():  # a named layout needs a drive to stand across
        trees = [{"disc": [x, y, 2]} for x in (-20, 20) for y in (-20, 20)]
        takes = [take | {"obstacles": trees} if take else take for take in takes]
        takes.append({"num_sheep": 8, "num_dogs": 20, "hold": 2})
    # The order in which a large flock is kept shows in its last bits. All models share it.
    return [*takes, short | {"num_sheep": LARGE_FLOCK}] if env_id == STROMBOM else takes


def _keywords_of_scenario_takes(env_id):
    """The id as it comes, and then short episodes with each flock at each level."""
    job = load_source(model_of(env_id))
    senses = itertools.cycle(
        [
            {},
            {"observation": "vision", "num_dogs": 2},
            {"observation": "global", "frame": "world"},
            {"observation": "knn", "num_dogs": 3},
        ]
    )
    pairs = itertools.product(job.mixed, job.levels)
    short = {"max_steps": SHORT_STEPS}
    return [{}, *({"flock": flock, "level": at} | short | next(senses) for flock, at in pairs)]


def _record_take(env_id, keywords):
    """An episode that some dog wins, if one does; else the last dog's."""
    names = suitable_agents(started(env_id, **keywords).simulation.components)
    dogs = ["paper", "outermost"] if keywords else ["learned", "outermost", "paper"]
    dogs = ["scripted"] if env_id in scenario_ids() else dogs
    for name in filter(names.__contains__, dogs):
        env = started(env_id, **keywords)
        dog = make_agent(name, env)
        arrays = play(env, lambda observation, dog=dog: dog.predict(observation)[0])
        if env.simulation.outcome(0)["is_success"]:
            break
    return {"keywords": keywords, "defaults": defaults_of(env), "arrays": list(arrays)}, arrays


def record_missing():
    for env_id in env_ids():
        if path_of(env_id).exists():
            continue
        takes = [_record_take(env_id, keywords) for keywords in _keywords_of_takes(env_id)]
        text = json.dumps([settings for settings, _ in takes]).encode()
        named = {
            f"{number}.{name}": array
            for number, (_, arrays) in enumerate(takes)
            for name, array in arrays.items()
        }
        with atomic_write(path_of(env_id)) as path:
            np.savez_compressed(path, takes=np.frombuffer(text, np.uint8), **named)
        print(f"Recorded {path_of(env_id)}")


if __name__ == "__main__":
    record_missing()
