"""Speed cases: a step of PPO in `shepherd train`, and in other libraries on the same env."""

import time
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from shepherd_gym.core.checks import load_object
from shepherd_training.experiments.speed.measuring import Case, Target, Yardstick
from shepherd_training.experiments.speed.workloads import STROMBOM, Workload, timed
from shepherd_training.learning.recipes import plan_run
from shepherd_training.sb3.algorithms import FUSED_PPO
from shepherd_training.sb3.making import make_sb3_vec_env
from shepherd_training.tasks.task import Task

_STOCK, _SBX = "stable_baselines3:PPO", "sbx:PPO"
_GATHER = "Shepherd-Gather-v0"
_TURNS = 15


def training_cases() -> Iterator[Case]:
    if not (find_spec("stable_baselines3") and find_spec("threadpoolctl")):
        return
    rows = [
        ("PPO step, Strombom", FUSED_PPO, STROMBOM, Target("rate_ratio", 2.5)),
        ("PPO step, Gather", FUSED_PPO, _GATHER, None),
    ]
    if find_spec("sbx"):
        rows.append(("PPO step in SBX, Strombom", _SBX, STROMBOM, None))
    for name, learner, env_id, target in rows:
        stock = Yardstick("Stable-Baselines3's PPO", partial(_ppo_step, _STOCK, env_id))
        yield Case(name, partial(_ppo_step, learner, env_id), stock, target, least_turns=_TURNS)
    summary = Yardstick("the same on summary", partial(_ppo_step, FUSED_PPO, _GATHER))
    vision = partial(_ppo_step, FUSED_PPO, _GATHER, observation="vision")
    yield Case(
        "PPO step, Gather, vision", vision, summary, Target("rate_ratio", 0.7), least_turns=5
    )


def _ppo_step(learner: str, env_id: str, **keywords: str) -> Workload:
    """An env's step with its share of an update, by the network and settings of the id's recipe."""
    from stable_baselines3.common.logger import Logger
    from threadpoolctl import threadpool_limits

    from shepherd_training.learning.learner import make_training_env, sb3_settings

    run = plan_run(Task(env_id, keywords), Path())
    if learner == FUSED_PPO:
        env = make_training_env(run)
    else:
        env = make_sb3_vec_env(env_id, run.hyperparameters["n_envs"], **run.task.keywords)
    settings = sb3_settings(run, env.num_envs)
    if learner == _SBX:  # its Adam is another, and its default network is ours
        del settings["policy_kwargs"]["optimizer_kwargs"]
    model = load_object(learner)("MlpPolicy", env, **settings)
    model.set_logger(Logger(None, []))
    steps = model.n_steps * env.num_envs
    learn = partial(model.learn, steps, reset_num_timesteps=False)
    # JAX works on threads of its own, so this goes by the wall's clock.
    costs = timed(learn, steps, clock=time.perf_counter)
    while True:
        with threadpool_limits(1):
            cost = next(costs)
        yield cost
