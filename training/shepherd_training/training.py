"""Training a run, from its start or from its last checkpoint."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from shepherd_gym.files import atomic_write
from shepherd_training.algorithms import algorithm_class, load_sb3_policy
from shepherd_training.benchmark import estimate_metrics
from shepherd_training.evaluation import evaluate
from shepherd_training.imitation import hold_actor, imitate
from shepherd_training.learning_curve import draw_learning_curve
from shepherd_training.runs import Run
from shepherd_training.sb3 import make_sb3_vec_env
from shepherd_training.seeds import training_seeds, validation_seeds

_VALIDATIONS = 12
_LONGEST_CHECKPOINT_GAP_SECONDS = 120
_VALIDATION_EPISODES = 64
_FINAL_LEARNING_RATE_SHARE = 0.1
_CRITIC_WARM_UP_STEPS = 40_000

Report = Callable[[dict[str, float]], None]


def train(run: Run, on_steps: Callable[[int], None], on_checkpoint: Report) -> None:
    """Train a saved run up to its `steps`. Ctrl-C saves a checkpoint and is raised again."""
    with _lean_torch(), contextlib.ExitStack() as stack:
        model = _open_model(run)
        stack.callback(model.get_env().close)
        model.set_logger(configure(str(run.folder / "tensorboard"), ["tensorboard"]))
        stack.callback(model.logger.close)
        on_steps(model.num_timesteps)

        checkpoints = _Checkpoints(run, model.num_timesteps, on_steps, on_checkpoint)
        checkpoints.init_callback(model)
        try:
            if (steps_left := run.steps - model.num_timesteps) > 0:
                model.learn(steps_left, checkpoints, reset_num_timesteps=False)
            checkpoints.finish()
        except KeyboardInterrupt:
            _save_checkpoint(run, model)
            raise
    draw_learning_curve(run)


@contextlib.contextmanager
def _lean_torch() -> Iterator[None]:
    """For nets this small, more threads and argument checks only cost time."""
    threads, checks = torch.get_num_threads(), torch.distributions.Distribution._validate_args
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checks)


def _open_model(run: Run) -> Any:
    settings = dict(run.hyperparameters)
    # A team's dogs each count as an env, and a rollout should keep about its size.
    slots = settings.pop("n_envs")
    n_envs = math.ceil(slots / run.task.keywords.get("num_dogs", 1))
    env = make_sb3_vec_env(run.task.env_id, n_envs, shared_policy=True, **run.task.keywords)
    settings["batch_size"] = settings["batch_size"] * env.num_envs // slots
    env = _ScaledRewards(env, settings.pop("reward_scale", 1.0))
    imitation = settings.pop("imitation", None)

    if run.checkpoint_path.is_file():
        model = load_sb3_policy(run.checkpoint_path, env=env)
        if run.replay_buffer_path.is_file():
            model.load_replay_buffer(run.replay_buffer_path)
    else:
        rate = settings["learning_rate"]
        settings["learning_rate"] = LinearSchedule(rate, rate * _FINAL_LEARNING_RATE_SHARE, 1.0)
        settings["policy_kwargs"] = settings["policy_kwargs"] | {
            "optimizer_kwargs": {"fused": True}
        }
        if "action_noise" in settings:
            spread = np.full(2, settings["action_noise"])
            settings["action_noise"] = NormalActionNoise(np.zeros(2), spread)
        algorithm = algorithm_class(run.algorithm)
        model = algorithm("MlpPolicy", env, seed=run.seed, device="cpu", **settings)

    # A resumed run meets new episodes, not its first ones again.
    seeds = training_seeds(run.seed, 1_000_000)
    env.seed(seeds[model.num_timesteps % (len(seeds) - env.num_envs)])
    if imitation and not model.num_timesteps:
        imitate(model, **imitation)
    return model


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


def _save_checkpoint(run: Run, model: Any) -> None:
    if isinstance(model, OffPolicyAlgorithm):
        with atomic_write(run.replay_buffer_path) as temporary:
            model.save_replay_buffer(temporary)
    with atomic_write(run.checkpoint_path) as temporary:
        model.save(temporary)


class _Checkpoints(BaseCallback):
    """Between updates: validates, keeps the best policy so far, and saves the latest state."""

    def __init__(
        self, run: Run, steps_done: int, on_steps: Callable[[int], None], on_checkpoint: Report
    ) -> None:
        super().__init__()
        self._run, self._on_steps, self._on_checkpoint = run, on_steps, on_checkpoint
        self._progress = run.read_progress()
        self._validated_steps, self._saved_time = steps_done, time.monotonic()

    def _on_step(self) -> bool:
        self._on_steps(self.training_env.num_envs)
        return True

    def _on_rollout_start(self) -> None:
        if "imitation" in self._run.hyperparameters:
            hold_actor(self.model.policy, self.model.num_timesteps < _CRITIC_WARM_UP_STEPS)
        # Validation goes by steps alone, so that the policy kept does not depend on the machine.
        if self.model.num_timesteps - self._validated_steps >= self._run.steps / _VALIDATIONS:
            self._validate_and_save()
        elif time.monotonic() - self._saved_time > _LONGEST_CHECKPOINT_GAP_SECONDS:
            _save_checkpoint(self._run, self.model)
            self._saved_time = time.monotonic()

    def finish(self) -> None:
        """Validate the last weights, unless an earlier call of `train` has."""
        if not self._progress or self._progress[-1]["steps"] < self.model.num_timesteps:
            self._validate_and_save()

    def _validate_and_save(self) -> None:
        run, steps = self._run, self.model.num_timesteps
        episodes = evaluate(run.task, self.model, validation_seeds(run.seed, _VALIDATION_EPISODES))
        row = {"steps": float(steps)}
        for name, estimate in estimate_metrics(episodes).items():
            row[name] = math.nan if estimate.value is None else estimate.value
            self.logger.record(f"validation/{name}", row[name])
        self.logger.dump(steps)

        self._progress.append(row)
        if run.best_of(self._progress) is row:
            with atomic_write(run.policy_path) as temporary:
                self.model.save(temporary)
        _save_checkpoint(run, self.model)
        run.write_progress(self._progress)
        self._validated_steps, self._saved_time = steps, time.monotonic()
        self._on_checkpoint(row)
