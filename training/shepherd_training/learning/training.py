"""Training a run, from its start or from its last checkpoint."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from threadpoolctl import threadpool_limits

from shepherd_gym.core.files import atomic_write, clear_partial_files
from shepherd_gym.core.named_files import keeping_files
from shepherd_training.evaluation.episodes import Episodes, ScenarioEpisodes, evaluate
from shepherd_training.evaluation.metrics import estimate_metrics
from shepherd_training.evaluation.networks import alike_in_any_batch
from shepherd_training.jobs import join_episodes
from shepherd_training.learning.imitation import freeze_actor
from shepherd_training.learning.learner import follow_curriculum, normalise_advantages, open_learner
from shepherd_training.learning.learning_curve import draw_learning_curve
from shepherd_training.runs import Run
from shepherd_training.tasks.seeds import validation_seeds
from shepherd_training.tasks.tracks import EARLY_STEPS

_VALIDATIONS = 12
_LONGEST_CHECKPOINT_GAP_SECONDS = 120
_VALIDATION_EPISODES = 64
_CRITIC_WARM_UP_STEPS = 40_000
_STEPS_IN_A_LOG_ENTRY, _EPISODES_IN_A_LOG_ENTRY = 16_000, 4

Report = Callable[[dict[str, float]], None]


def as_callbacks(given: Any) -> list[BaseCallback]:
    """A user's `callback`, in any form that SB3's `learn` takes."""
    listed = list(given) if isinstance(given, list | tuple) else [given] * (given is not None)
    for each in listed:
        if isinstance(each, type) or not (isinstance(each, BaseCallback) or callable(each)):
            raise ValueError(
                f"A callback must be an object of SB3's BaseCallback, not {each!r:.80}."
            )
    return [each if isinstance(each, BaseCallback) else ConvertCallback(each) for each in listed]


def train(
    run: Run,
    on_steps: Callable[[int], None],
    on_checkpoint: Report,
    callbacks: Sequence[BaseCallback] = (),
) -> None:
    """Train a saved run up to its `steps`. Ctrl-C saves a checkpoint and is raised again.

    Imitation saves each of its rounds as it goes.
    """
    clear_partial_files(run.folder)
    with _single_threaded_torch(), keeping_files(run.task.files), contextlib.ExitStack() as stack:
        model = open_learner(run)
        stack.callback(model.get_env().close)
        model.set_logger(configure(str(run.folder / "tensorboard"), ["tensorboard"]))
        stack.callback(model.logger.close)
        if not isinstance(model, OffPolicyAlgorithm):
            # A rollout that Ctrl-C cut short taught nothing, so its steps do not count.
            model.num_timesteps -= model.num_timesteps % _steps_in_rollout(model)
        on_steps(model.num_timesteps)

        checkpoints = _Checkpoints(run, model.num_timesteps, on_steps, on_checkpoint)
        checkpoints.init_callback(model)
        try:
            if (steps_left := run.steps - model.num_timesteps) > 0:
                told = [checkpoints, *callbacks] if callbacks else checkpoints
                model.learn(steps_left, told, _log_interval(model), reset_num_timesteps=False)
            checkpoints.finish()
        except KeyboardInterrupt:
            _save_checkpoint(run, model)
            raise
    draw_learning_curve(run)


def _steps_in_rollout(model: Any) -> int:
    each = model.n_steps if hasattr(model, "rollout_buffer") else model.train_freq.frequency
    return int(each * model.n_envs)


def _log_interval(model: Any) -> int:
    """SB3 counts it in episodes or in rollouts. An entry costs a tenth of a short rollout."""
    if isinstance(model, OffPolicyAlgorithm):
        return _EPISODES_IN_A_LOG_ENTRY
    return math.ceil(_STEPS_IN_A_LOG_ENTRY / _steps_in_rollout(model))


@contextlib.contextmanager
def _single_threaded_torch() -> Iterator[None]:
    """For nets this small, more threads and argument checks only cost time."""
    threads, checks = torch.get_num_threads(), torch.distributions.Distribution._validate_args
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checks)


def _validate(run: Run, model: Any) -> Episodes:
    """Play the validation episodes of each setting in the curriculum's last stage."""
    count = run.hyperparameters.get("validation_episodes", _VALIDATION_EPISODES)
    # But for sets, NumPy answers a small question in a fraction of torch's time.
    policy = run.as_policy(model if run.sees_sets else alike_in_any_batch(run, model))
    seeds, stage = validation_seeds(run.seed, count), run.curriculum[-1]
    parts: list[Episodes] = []
    for place, settings in enumerate(stage):
        known = parts[stage.index(settings)] if settings in stage[:place] else None
        parts.append(known or evaluate(run.task.with_settings(settings), policy, seeds))
    return join_episodes([vars(part) for part in parts])


def _save_checkpoint(run: Run, model: Any) -> None:
    if isinstance(model, OffPolicyAlgorithm):
        with atomic_write(run.replay_buffer_path) as temporary:
            model.save_replay_buffer(temporary)
    with atomic_write(run.checkpoint_path) as temporary:
        model.save(temporary)
    if model.num_timesteps:
        run.imitation_path.unlink(missing_ok=True)


class _Checkpoints(BaseCallback):
    """Between updates: validates, keeps the best policy so far, and saves the latest state."""

    def __init__(
        self, run: Run, steps_done: int, on_steps: Callable[[int], None], on_checkpoint: Report
    ) -> None:
        super().__init__()
        self._run, self._on_steps, self._on_checkpoint = run, on_steps, on_checkpoint
        self._progress = run.read_progress()
        self._validated_steps, self._saved_time = steps_done, time.monotonic()

    def _on_training_start(self) -> None:
        self.locals["validations"] = self._progress  # a user's callbacks share these

    def _on_step(self) -> bool:
        self._on_steps(self.training_env.num_envs)
        return True

    def _on_rollout_start(self) -> None:
        follow_curriculum(self._run, self.model)
        recipe, until_early = self._run.hyperparameters, EARLY_STEPS - self.model.num_timesteps
        if "track" in recipe and 0 <= until_early < _steps_in_rollout(self.model):
            with atomic_write(self._run.early_path) as temporary:
                self.model.save(temporary)
        if "imitation" in recipe or "from" in recipe:
            warm_up = min(recipe.get("critic_warm_up", _CRITIC_WARM_UP_STEPS), self._run.steps / 3)
            freeze_actor(self.model.policy, self.model.num_timesteps < warm_up)
        # A good start is a checkpoint too, so that what is kept never validates worse.
        is_start = "critic_warm_up" in recipe and not (self._progress or self.model.num_timesteps)
        # Validation goes by steps alone, so that the policy kept does not depend on the machine.
        since = self.model.num_timesteps - self._validated_steps
        if is_start or since >= self._run.steps / _VALIDATIONS:
            self._validate_and_save()
        elif time.monotonic() - self._saved_time > _LONGEST_CHECKPOINT_GAP_SECONDS:
            _save_checkpoint(self._run, self.model)
            self._saved_time = time.monotonic()

    def _on_rollout_end(self) -> None:
        if self._run.randomised_flocks:
            normalise_advantages(self.model)

    def finish(self) -> None:
        """Validate the last weights, unless an earlier call of `train` has."""
        if not self._progress or self._progress[-1]["steps"] < self.model.num_timesteps:
            self._validate_and_save()

    def _validate_and_save(self) -> None:
        run, steps = self._run, self.model.num_timesteps
        row = {"steps": float(steps)}
        episodes = _validate(run, self.model)
        for name, estimate in estimate_metrics(episodes).items():
            row[name] = math.nan if estimate.value is None else estimate.value
            self.logger.record(f"validation/{name}", row[name])
        if isinstance(episodes, ScenarioEpisodes):
            for flock, own in episodes.by_flock().items():
                self.logger.record(f"success_by_flock/{flock}", own.success.mean())
        self.logger.dump(steps)

        self._progress.append(row)
        if run.best_of(self._progress) is row:
            with atomic_write(run.policy_path) as temporary:
                self.model.save(temporary)
        _save_checkpoint(run, self.model)
        run.write_progress(self._progress)
        self._validated_steps, self._saved_time = steps, time.monotonic()
        self._on_checkpoint(row)
