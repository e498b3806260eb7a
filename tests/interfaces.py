"""What a release gave on every interface, and what each of its agents did.

Only public names are used, so a release itself makes its sample, by running this file.
"""

import sys

import gymnasium as gym
import numpy as np

import shepherd_gym
from shepherd_baselines import UnsuitableError, make_agent
from shepherd_training import make_sb3_vec_env

AGENTS = (
    "paper tuned learned planner outermost random strombom strombom-local cai-1 cai-2 cai-3 cai-4 "
    "bennett jadhav jadhav-paced optimiser arc arc-priority arc-weighted arc-weighted-priority "
    "scripted generalist lama planner-unguided"
)
SCENARIOS = [f"Shepherd-{name}-v0" for name in ("Gather", "Pen", "Course", "Shed")]
_STEPS, _ENVS = 12, 3
_SMALL_PLANS = {"samples": 4, "horizon": 4}


def _short(env_id):
    """Keywords for episodes that end inside their fifth step, so that resets are in the sample."""
    if env_id in SCENARIOS:
        return {"max_steps": 5, "num_dogs": 2}
    repeat = gym.make(env_id).unwrapped.simulation.action_repeat
    return {"max_ticks": 5 * repeat - 1} | ({} if "Ellipse" in env_id else {"num_dogs": 2})


def _actions(shape):
    return np.random.default_rng(0).uniform(-1, 1, (_STEPS, *shape)).astype(np.float32)


def _batched(env, observations):
    steps = [env.step(action) for action in _actions((env.num_envs, env.action_space.shape[-1]))]
    return np.concatenate([observations, steps[-1][0], *(step[1] for step in steps)], axis=None)


def _vector(env_id, **keywords):
    env = gym.make_vec(env_id, _ENVS, **_short(env_id), **keywords)
    return _batched(env, env.reset(seed=7)[0])


def _sb3(env_id):
    env = make_sb3_vec_env(env_id, _ENVS, seed=7, shared_policy=True, **_short(env_id))
    return _batched(env, env.reset())


def _parallel(env_id):
    env, seen = shepherd_gym.parallel_env(env_id, **_short(env_id)), []
    env.reset(seed=7)
    for actions in _actions((len(env.agents), 2))[:5]:
        observations, rewards, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        seen += rewards.values()
    return np.concatenate([seen, *observations.values(), env.state()], axis=None)


def _team(env_id):
    env = shepherd_gym.team_vector_env(env_id, _ENVS, **_short(env_id))
    first, _ = env.reset(seed=7)
    steps = [env.step(action) for action in _actions(env.action_space.shape)]
    return np.concatenate([first, steps[-1][0], env.state(), *(s[1] for s in steps)], axis=None)


def on_interfaces(env_id):
    return {
        "next step": _vector(env_id),
        "same step": _vector(env_id, autoreset_mode="SameStep", num_threads=2),
        "sb3": _sb3(env_id),
        "parallel": _parallel(env_id),
        "team": _team(env_id),
    }


def actions_of(name, env_id, played=None, **constants):
    """An agent's first actions, or None where it does not run.

    The env takes those in `played` in their place, so that no error in a last bit can grow.
    """
    env = gym.make_vec(env_id, 4 if env_id in SCENARIOS else 2)
    try:
        dog = make_agent(name, env, **(_SMALL_PLANS if "planner" in name else constants))
    except UnsuitableError:
        return None
    observations, actions = env.reset(seed=7)[0], []
    for step in range(_STEPS):
        actions.append(dog.predict(observations)[0])
        observations = env.step((actions if played is None else played)[step])[0]
    return np.array(actions)


if __name__ == "__main__":
    arrays = {}
    for each in shepherd_gym.env_ids():
        found = on_interfaces(each) | {name: actions_of(name, each) for name in AGENTS.split()}
        arrays |= {f"{each}:{name}": array for name, array in found.items() if array is not None}
    np.savez_compressed(sys.argv[1], **arrays)
