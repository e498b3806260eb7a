"""The rollouts and the updates of PPO."""

import contextlib
import math
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import explained_variance
from stable_baselines3.common.vec_env import VecEnv

from shepherd_gym.compiler.jit import Array, kernel
from shepherd_training.sb3.fused.adam import FlatAdam
from shepherd_training.sb3.fused.perceptron import ACTIVATIONS, Perceptron
from shepherd_training.sb3.fused.standard_inputs import StandardInputs

_Figures = tuple[float, ...]

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_STEPS_IN_A_SAMPLE = 8
_PLAIN_POLICY = {"net_arch", "activation_fn", "log_std_init", "ortho_init", "optimizer_kwargs"}
_LOGGED = ("policy_gradient_loss", "approx_kl", "clip_fraction", "value_loss", "entropy_loss")


class FusedPPO(PPO):
    """A faster PPO, which learns as `PPO` does, to rounding, and saves what `PPO.load` opens.

    Only a plain `MlpPolicy` with PPO's plain loss is sped up. Anything else is left to `PPO`.
    """

    standardises = False
    """Whether a sped-up policy learns as if each rollout's observations were standardised."""

    def _setup_model(self) -> None:
        given = self.policy_kwargs
        adam = given.get("optimizer_kwargs", {"eps": 1e-5})  # as SB3's policy would choose
        spaces = self.observation_space, self.action_space
        self._fused = (
            self.policy_class is ActorCriticPolicy
            and given.keys() <= _PLAIN_POLICY
            and given.get("activation_fn", ACTIVATIONS[0]) in ACTIVATIONS
            and adam.keys() <= {"eps", "fused"}
            and all(isinstance(each, gym.spaces.Box) and len(each.shape) == 1 for each in spaces)
            and (self.clip_range_vf, self.target_kl, self.use_sde) == (None, None, False)
            and self.device.type == "cpu"
        )
        if self._fused:
            self.policy_kwargs = given | {"optimizer_class": FlatAdam, "optimizer_kwargs": adam}
        super()._setup_model()
        self.policy_kwargs = given  # these are saved, and must name no class of ours
        if self._fused:
            policy: Any = self.policy
            hidden, self._adam = policy.mlp_extractor, policy.optimizer
            self._actor = Perceptron([*hidden.policy_net, policy.action_net], self._adam)
            self._critic = Perceptron([*hidden.value_net, policy.value_net], self._adam)
            self._log_std, self._log_std_gradient = self._adam.value_and_gradient(policy.log_std)

    def _excluded_save_params(self) -> list[str]:
        own = ["_fused", "_adam", "_actor", "_critic", "_log_std", "_log_std_gradient"]
        return [*super()._excluded_save_params(), *own]

    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        if not self._fused:
            return super().collect_rollouts(env, callback, rollout_buffer, n_rollout_steps)
        buffer = rollout_buffer
        buffer.reset()
        callback.on_rollout_start()
        noise = torch.randn(buffer.actions.shape).numpy()
        buffer.actions[:] = noise * np.exp(self._log_std)
        buffer.log_probs[:] = (-noise * noise / 2 - self._log_std - _LOG_ROOT_TWO_PI).sum(-1)
        for step in range(n_rollout_steps):
            if not self._collect_step(env, callback, buffer, step):
                return False
        for step, observations in enumerate(buffer.observations):
            buffer.values[step] = self._values(observations)
        buffer.pos, buffer.full = n_rollout_steps, True
        last_values = torch.from_numpy(self._values(self._last_obs))
        buffer.compute_returns_and_advantage(last_values, np.asarray(self._last_episode_starts))
        callback.on_rollout_end()
        return True

    def _collect_step(
        self, env: VecEnv, callback: BaseCallback, buffer: RolloutBuffer, step: int
    ) -> bool:
        space: Any = self.action_space
        observations, actions = buffer.observations[step], buffer.actions[step]
        observations[:], buffer.episode_starts[step] = self._last_obs, self._last_episode_starts
        actions += self._actor.forward(observations)  # they hold their noise already
        clipped = actions.clip(space.low, space.high)
        seen, buffer.rewards[step], dones, infos = env.step(clipped)
        self.num_timesteps += env.num_envs
        callback.update_locals(  # under SB3's own names
            {"env": env, "actions": actions, "clipped_actions": clipped, "new_obs": seen}
            | {"rewards": buffer.rewards[step], "dones": dones, "infos": infos}
        )
        if not callback.on_step():
            return False
        for slot in dones.nonzero()[0].tolist():
            info = infos[slot]
            self._update_info_buffer([info], dones[slot : slot + 1])
            if info.get("TimeLimit.truncated") and "terminal_observation" in info:
                [still_to_come] = self._values([info["terminal_observation"]])
                buffer.rewards[step, slot] += self.gamma * still_to_come
        self._last_obs, self._last_episode_starts = seen, dones  # type: ignore[assignment]
        return True

    def _values(self, observations: Any) -> Array:
        return self._critic.forward(np.asarray(observations, np.float32))[:, 0]

    def train(self) -> None:
        if not self._fused:
            super().train()
            return
        self._update_learning_rate(self.policy.optimizer)
        clip_range = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        buffer, figures = self.rollout_buffer, []
        steps, envs = buffer.rewards.shape
        standard = None
        if self.standardises:
            standard = StandardInputs(np.concatenate(buffer.observations[::_STEPS_IN_A_SAMPLE]))
        with ThreadPoolExecutor(1) as second_core:
            for _ in range(self.n_epochs):
                # SB3 shuffles with NumPy's global generator, and numbers its samples env by env.
                env, step = np.divmod(np.random.permutation(steps * envs), steps)  # noqa: NPY002
                for rows in np.split(step * envs + env, range(0, len(env), self.batch_size)[1:]):
                    figures.append(self._set_gradients(rows, clip_range, second_core))
                    networks = self._actor, self._critic
                    with standard.assumed_by(networks) if standard else contextlib.nullcontext():
                        self._adam.step(self.max_grad_norm)
        self._n_updates += self.n_epochs

        logged = dict(zip(_LOGGED, np.mean(figures, axis=0), strict=True))
        policy_loss, _, _, value_loss, entropy_loss = figures[-1]
        logged |= {
            "approx_kl": np.mean(figures[-len(figures) // self.n_epochs :], axis=0)[1],
            "loss": policy_loss + self.ent_coef * entropy_loss + self.vf_coef * value_loss,
            "explained_variance": explained_variance(buffer.values.ravel(), buffer.returns.ravel()),
            "std": np.exp(self._log_std).mean(),
            "clip_range": clip_range,
        }
        for name, value in logged.items():
            self.logger.record(f"train/{name}", value)
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    def _set_gradients(self, rows: Array, clip_range: float, second_core: Executor) -> _Figures:
        """Set the gradients for these samples. It returns the figures that `_LOGGED` names."""
        critic = second_core.submit(self._set_critics_gradient, rows)
        figures = self._set_actors_gradient(rows, clip_range)
        # If the other core is busy, waiting for it would take longer than the work.
        value_loss = self._set_critics_gradient(rows) if critic.cancel() else critic.result()
        entropy = float((self._log_std + _LOG_ROOT_TWO_PI + 0.5).sum())
        return *figures, value_loss, -entropy

    def _set_actors_gradient(self, rows: Array, clip_range: float) -> _Figures:
        buffer = self.rollout_buffer
        slopes = self._actor.forward(_take(buffer.observations, rows))  # mean actions, at first
        log_std_slopes = np.full_like(self._log_std, -self.ent_coef)
        advantages = buffer.advantages.take(rows)
        if self.normalize_advantage and len(rows) > 1:
            _standardise(advantages)
        actions, log_probs = _take(buffer.actions, rows), buffer.log_probs.take(rows)
        figures = _clipped_surrogate(
            slopes, log_std_slopes, self._log_std, actions, log_probs, advantages, clip_range
        )
        if self.policy.log_std.requires_grad:  # else the whole actor is held
            self._actor.backward(slopes)
            self._log_std_gradient[:] = log_std_slopes
        return figures

    def _set_critics_gradient(self, rows: Array) -> float:
        buffer = self.rollout_buffer
        errors = self._values(_take(buffer.observations, rows)) - buffer.returns.take(rows)
        self._critic.backward(errors[:, np.newaxis] * np.float32(2 * self.vf_coef / len(rows)))
        return float(errors @ errors) / len(rows)


def _take(by_step_and_env: Array, rows: Array) -> Array:
    samples = by_step_and_env.reshape(-1, by_step_and_env.shape[-1])
    return samples.take(rows, axis=0).astype(np.float32, copy=False)


@kernel
def _standardise(values: Array) -> None:
    mean = squares = 0.0
    for value in values:
        mean += value / len(values)
    for value in values:
        squares += (value - mean) ** 2
    deviation = math.sqrt(squares / (len(values) - 1))
    for at in range(len(values)):
        values[at] = (values[at] - mean) / (deviation + 1e-8)


@kernel
def _clipped_surrogate(
    means: Array,
    log_std_slopes: Array,
    log_std: Array,
    actions: Array,
    old_log_probs: Array,
    advantages: Array,
    clip_range: float,
) -> tuple[float, float, float]:
    """PPO's policy loss, the change of policy and the share clipped.

    It replaces `means` with the loss's slopes along them, adds to `log_std_slopes`, and uses
    `actions` up.
    """
    count, size = means.shape
    scores = actions  # from here on: deviations from the mean, in spreads
    for axis in range(size):
        sharpness = math.exp(-log_std[axis])
        for row in range(count):
            scores[row, axis] = (actions[row, axis] - means[row, axis]) * sharpness
            means[row, axis] = scores[row, axis] * sharpness

    loss = divergence = clipped = 0.0
    for row in range(count):
        log_ratio = -old_log_probs[row] - size * _LOG_ROOT_TWO_PI
        for axis in range(size):
            log_ratio -= scores[row, axis] ** 2 / 2 + log_std[axis]
        ratio = math.exp(log_ratio)
        gain = ratio * advantages[row]
        capped = min(max(ratio, 1 - clip_range), 1 + clip_range) * advantages[row]
        loss -= min(gain, capped)
        divergence += ratio - 1 - log_ratio
        clipped += abs(ratio - 1) > clip_range
        slope = -gain / count if gain <= capped else 0.0  # along the log of the probability
        for axis in range(size):
            log_std_slopes[axis] += slope * (scores[row, axis] ** 2 - 1)
            means[row, axis] *= slope
    return loss / count, divergence / count, clipped / count
