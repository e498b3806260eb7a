"""The SB3 model of a run, with its envs: new, or as its last checkpoint left it."""

import math
from typing import Any

import numpy as np
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecFrameStack, VecMonitor
from torch import nn

from shepherd_baselines.learned.network import Network
from shepherd_training.evaluation.networks import actor_modules, in_order
from shepherd_training.learning.curriculum import CurriculumVecEnv
from shepherd_training.learning.hyperparameters import CHANGED
from shepherd_training.learning.imitation import imitate
from shepherd_training.learning.randomisation.scenarios import RandomisedTask
from shepherd_training.runs import RANDOMISATION, Run
from shepherd_training.sb3.algorithms import algorithm_class, load_sb3_learner
from shepherd_training.sb3.vec_wrappers import VecEncoder, VecTrends
from shepherd_training.set_extractor import SheepSetExtractor
from shepherd_training.tasks.seeds import training_seeds

_FINAL_LEARNING_RATE_SHARE = 0.1
_SB3_WIDTHS = [64, 64]
_NOT_FOR_SB3 = (
    *("n_envs", "reward_scale", "imitation", "curriculum", "frames", "sheep_set"),
    *("recipe", "validation_episodes", "trends", RANDOMISATION, CHANGED),
    *("sectors", "recurrent", "track", "teacher", "from", "critic_warm_up"),
)


def open_learner(run: Run) -> Any:
    env, algorithm = make_training_env(run), algorithm_class(run.algorithm, run.is_recurrent)
    if run.checkpoint_path.is_file():
        model = load_sb3_learner(run.checkpoint_path, algorithm, env)
        if run.replay_buffer_path.is_file():
            model.load_replay_buffer(run.replay_buffer_path)
    else:
        policy = "Cnn" if is_image_space(env.observation_space) else "Mlp"
        policy += "LstmPolicy" if run.is_recurrent else "Policy"
        model = algorithm(policy, env, **sb3_settings(run, env.num_envs))
        if start := run.start:
            _set_actor(model.policy, start)
    model.standardises = bool(run.randomised_flocks)  # a slow flock's speeds are tiny

    # A resumed run meets new episodes, not its first ones again.
    seeds = training_seeds(run.seed, 1_000_000)
    env.seed(seeds[model.num_timesteps % len(seeds)])
    follow_curriculum(run, model)
    if "imitation" in run.hyperparameters and not model.num_timesteps:
        imitate(model, run)
    return model


def _set_actor(policy: Any, start: Network) -> None:
    """The policy must have been built in the network's shape."""
    modules = [*actor_modules(policy), *getattr(policy.features_extractor, "encoder", [])]
    linear = [module for module in in_order(modules) if isinstance(module, nn.Linear)]
    pairs = []
    for module, layer in zip(linear, start.layers + start.encoder, strict=True):
        pairs += [(module.weight, layer.weight.T), (module.bias, layer.bias)]
    for gates in start.lstm:
        weights = np.hsplit(gates.weight.T, [policy.lstm_actor.input_size])
        pairs += zip(
            policy.lstm_actor.parameters(), [*weights, gates.bias, 0 * gates.bias], strict=True
        )
    for parameter, values in pairs:
        parameter.detach().numpy()[:] = values


def follow_curriculum(run: Run, model: Any) -> None:
    model.get_env().unwrapped.set_progress(model.num_timesteps / run.steps)


def normalise_advantages(model: Any) -> None:
    """Scale each batch of the curriculum alike, since a slow flock's rewards are far smaller."""
    ends = np.cumsum([env.num_envs for env in model.get_env().unwrapped.envs])
    for advantages in np.split(model.rollout_buffer.advantages, ends[:-1], axis=1):
        advantages /= advantages.std() + 1e-8


def make_training_env(run: Run) -> VecEnv:
    # A team's dogs each count as an env, and a rollout should keep about its size.
    n_envs = math.ceil(run.hyperparameters["n_envs"] / run.task.num_dogs)
    task, flocks = run.task, run.randomised_flocks
    if flocks:
        task = RandomisedTask(task.env_id, task.keywords, "max_steps" in task.keywords)
    env: VecEnv = VecMonitor(CurriculumVecEnv(task, run.curriculum, n_envs, flocks))
    env = _ScaledRewards(env, run.hyperparameters.get("reward_scale", 1.0))
    if run.encoder:
        env = VecEncoder(env, run.encoder)
    if run.trends:
        return VecTrends(env, run.trends)
    return VecFrameStack(env, run.frames) if run.frames > 1 else env


def sb3_settings(run: Run, num_envs: int) -> dict[str, Any]:
    """The keywords of the run's algorithm."""
    recipe = run.hyperparameters
    settings = {name: value for name, value in recipe.items() if name not in _NOT_FOR_SB3}
    settings["batch_size"] = max(recipe["batch_size"] * num_envs // recipe["n_envs"], 2)
    rate = recipe["learning_rate"]
    settings["learning_rate"] = LinearSchedule(rate, rate * _FINAL_LEARNING_RATE_SHARE, 1.0)
    # Any optimizer_kwargs give PPO torch's Adam eps of 1e-8, not SB3's 1e-5. The recipes use that.
    settings["policy_kwargs"] = recipe["policy_kwargs"] | {"optimizer_kwargs": {"fused": True}}
    if activation := recipe["policy_kwargs"].get("activation_fn"):
        settings["policy_kwargs"]["activation_fn"] = getattr(nn, activation)
    if run.is_recurrent:  # the LSTM takes the place of the first layer
        first, *later = recipe["policy_kwargs"].get("net_arch", _SB3_WIDTHS)
        settings["policy_kwargs"] |= {"lstm_hidden_size": first, "net_arch": later}
    if run.sees_sets:
        settings["policy_kwargs"] |= {
            "features_extractor_class": SheepSetExtractor,
            "features_extractor_kwargs": {"layout": run.layout},
        }
    if spread := recipe.get("action_noise"):
        settings["action_noise"] = NormalActionNoise(np.zeros(2), np.full(2, spread))
    return settings | {"seed": run.seed, "device": "cpu"}


class _ScaledRewards(VecEnvWrapper):
    """Scales what the learner sees. Logged and validated returns stay the env's own."""

    def __init__(self, env: VecEnv, scale: float) -> None:
        super().__init__(env)
        self._scale = scale

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, self._scale * rewards, dones, infos
